"""tick's ADM4 with given penalties."""

from typing import Any

from tick.hawkes import HawkesADM4

from harness.adapters.tick import THREADS, _fit_exponential
from harness.penalised import PenalisedFitting
from harness.problems import Trial


def fit(problem: PenalisedFitting) -> Trial[Any]:
    """Its updates set `ratio / C` and `(1 - ratio) / C` against the whole log-likelihood."""
    total = problem.l1 + problem.nuclear
    return _fit_exponential(
        problem,
        HawkesADM4,
        C=1 / total,
        lasso_nuclear_ratio=problem.l1 / total,
        n_threads=THREADS,
    )
