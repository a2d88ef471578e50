"""The release R1, driven as this tree is. It has no `fit_each`, and so takes a loop."""

from pathlib import Path
from typing import Any

import hawkery as hk
from harness.adapters import hawkery as ours
from harness.adapters.hawkery import simulate, track
from harness.problems import Fitting, Trial

__all__ = ["fit", "simulate", "track"]

if Path(hk.__file__).resolve().is_relative_to(Path(__file__).resolve().parents[3] / "python"):
    raise ImportError(f"{hk.__file__} is this tree's hawkery, and not the release's")


def fit(problem: Fitting) -> Trial[Any]:
    """`hk.fit`."""
    if not problem.each:
        return ours.fit(problem)
    samples = problem.sample.apart()

    def run() -> list[hk.Fit]:
        events = (hk.Events(sample.times, start=0.0, end=sample.end) for sample in samples)
        return [hk.fit(sequence, hk.Exponential()) for sequence in events]

    return Trial(run, lambda fits: ours.read_each(fits, problem))
