"""The bandwidths of a smoothed background, chosen on held-out events."""

import math
import warnings
from dataclasses import replace
from typing import TYPE_CHECKING

from ..errors import DataError, HawkeryWarning
from ..space import Smoothed

if TYPE_CHECKING:
    from .fitting import Job, Regulariser

NEIGHBOURS = (1, 2, 5, 10, 20, 50, 100, 200)
WIDTHS = tuple(2.0**k / 200 for k in range(-4, 8))
"""The least bandwidths that are tried, as shares of the square root of the region's area."""
TRAINING = 0.8
FEWEST = 25

_Choice = tuple[int, float]


def with_chosen_bandwidths(job: "Job", penalty: "Regulariser | None") -> "Job":
    """`job` with a number for each ``"auto"`` of its background.

    Each candidate is fitted to the earlier events, from the estimate before it, and scored on the
    later ones. The walk starts at the defaults, and ends where no next candidate is better.
    """
    background, region = job.blueprint.background, job.events.region
    if not (isinstance(background, Smoothed) and background._is_open()) or region is None:
        return job
    if len(job.events) < FEWEST:
        raise DataError(
            f"there are {len(job.events)} events, and choosing a bandwidth needs {FEWEST}; give "
            "neighbours and min_bandwidth as numbers"
        )
    training, test = job.events.split(fraction=TRAINING)
    rough = replace(job, events=training, solver=replace(job.solver, tol=0.01))
    widths = [share * math.sqrt(region.area) for share in WIDTHS]
    ranks = NEIGHBOURS if background.neighbours == "auto" else (background.neighbours,)
    best = (5 if len(ranks) > 1 else ranks[0], widths[WIDTHS.index(1 / 200)])
    if background.min_bandwidth != "auto":
        widths = [background.min_bandwidth or best[1]]
        best = (best[0], widths[0])
    scores: dict[_Choice, float] = {}

    def score(choice: _Choice) -> float:
        nonlocal rough
        if choice not in scores:
            blueprint = replace(job.blueprint, background=Smoothed(*choice))
            fit = replace(rough, blueprint=blueprint).run(penalty)
            with warnings.catch_warnings(action="ignore", category=HawkeryWarning):
                is_sound = fit.ending != "degenerate"
                scores[choice] = fit.model.log_likelihood(test) if is_sound else -math.inf
            rough = replace(rough, init=fit.model) if fit.converged else rough
        return scores[choice]

    while True:
        row, column = ranks.index(best[0]), widths.index(best[1])
        near = [(rank, best[1]) for rank in ranks[max(row - 1, 0) : row + 2]]
        # Below the distances to the neighbours, the least bandwidth has next to no effect.
        near += [(best[0], width) for width in widths[max(column - 1, 0) : column + 3]]
        if (better := max([best, *near], key=score)) == best:
            break
        best = better
    trials = tuple((*choice, value) for choice, value in scores.items())
    chosen = Smoothed(*best)._replaced(_trials=trials)
    return replace(job, blueprint=replace(job.blueprint, background=chosen))
