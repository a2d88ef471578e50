"""What is asked of the core's choice of strengths by held-out likelihood, and its record."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._events.events import Events
from .._events.splitting import divide_sequences

FEW_EVENTS = 100
_COLUMNS = ("l1", "l2", "nuclear", "held_out", "n_edges", "converged")
_SHAPE_COLUMNS = ("n_bases", "smoothness", "ridge")


@dataclass(frozen=True)
class Tuning:
    """What the core reports. `columns` has a row for each trial.

    `sample` is the number of events that the trials saw, if that was not all of them.
    """

    strengths: dict[str, float]
    columns: dict[str, list[Any]]
    n_held_out: int
    sample: int | None


@dataclass(frozen=True)
class Path:
    """What a search tried. `names` are the strengths that it chose."""

    names: tuple[str, ...]
    split: str
    columns: dict[str, list[Any]]
    cautions: list[str]


def default_split(events: Events) -> str:
    return "sequence" if not np.isfinite(events.end).all() or events.n_sequences >= 5 else "time"


def held_out_sequences(events: Events, share: float, seed: int) -> list[int]:
    """Those of ``events.split(sequences=share, seed=seed)``, so that users can repeat a trial."""
    return divide_sequences(events.sequence_names, share, seed)[1]


def path_of(tuning: Tuning, names: tuple[str, ...], split: str, has_shapes: bool) -> Path:
    columns = {key: tuning.columns[key] for key in _COLUMNS + _SHAPE_COLUMNS * has_shapes}
    cautions = []
    if tuning.n_held_out < FEW_EVENTS:
        cautions.append(
            f"The penalty was chosen on only {tuning.n_held_out} held-out events, so the choice is "
            "mostly chance. Raise held_out, or give the strength as a number."
        )
    if failed := columns["converged"].count(False):
        cautions.append(
            f"Of the {len(columns['converged'])} fits that chose the penalty, {failed} did not "
            "converge, so the choice may be off. See fit.penalty.path(), or give the strength as a "
            "number."
        )
    if tuning.sample:
        cautions.append(
            f"The penalty was chosen on a sample of {tuning.sample:,} events, and carried over to "
            "all of them by a rule of thumb. Compare it with half and twice as much on test events."
        )
    return Path(names, split, columns, cautions)
