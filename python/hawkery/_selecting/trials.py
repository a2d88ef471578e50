"""One candidate, fitted and scored, and what it gains over another."""

import math
import warnings
from dataclasses import dataclass

import numpy as np

from .._events.counts import Counts
from .._events.events import Events
from .._fitting.fitting import fit
from .._fitting.progress import Watcher
from .._fitting.result import Fit
from .._parts.layout import Floats
from .._spec.solver import Solver
from ..errors import DataError, HawkeryWarning
from .holding_out import Split
from .recipe import Recipe, call

PRIOR = call("GammaPrior", baseline_shape=1.5)
"""Half an event more for each rate of the baseline, which keeps it above 0."""
_BLOCKS = 50
_ERRORS = 2.0
_LEAST_GAIN = 2.0
"""A needless part gains about 1 by chance, however many events there are."""


@dataclass(frozen=True)
class Trial:
    """A fit to the training events. `scores` are those of consecutive held-out blocks."""

    recipe: Recipe
    fit: Fit
    scores: Floats

    def gain_over(self, other: "Trial") -> tuple[float, float]:
        """The difference in held-out log-likelihood, and its standard error."""
        gains = self.scores - other.scores
        error = math.sqrt(len(gains) * gains.var(ddof=1)) if len(gains) > 1 else 0.0
        return float(gains.sum()), error

    def beats(self, other: "Trial") -> bool:
        """Whether it gains beyond the error."""
        gain, error = self.gain_over(other)
        return gain > max(_ERRORS * error, _LEAST_GAIN)


def run(recipe: Recipe, split: Split, solver: Solver, watcher: Watcher) -> Trial:
    """Fits `recipe` to the training events, and scores it on the others."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HawkeryWarning)
        recipe, result = fitted(recipe, split.training, solver, watcher)
        if result.ending == "degenerate":
            raise DataError("its kernel collapsed on one delay")
        scores = _block_scores(result, split.held_out)
    if not np.isfinite(scores).all():
        raise DataError("it gives a held-out event no chance")
    return Trial(recipe, result, scores)


def fitted(recipe: Recipe, events: Events, solver: Solver, watcher: Watcher) -> tuple[Recipe, Fit]:
    """The fit of `recipe`, with the `PRIOR` if a later event could otherwise be impossible."""
    result = fit(events, **recipe.arguments(), solver=solver, progress=watcher.as_argument())
    if recipe.get("l1") == "auto":
        recipe = recipe.changed({"l1": float(f"{result.penalty.l1:.3g}")})
    is_free = np.isnan(result._given["baseline"])
    is_safe = recipe.get("prior") or recipe.get("link")
    if not is_safe and (result.model._core.values("baseline")[is_free] == 0).any():
        return fitted(recipe.changed({"prior": PRIOR}), events, solver, watcher)
    return recipe, result


def _block_scores(result: Fit, held_out: Events) -> Floats:
    """The log-likelihood of blocks with equal numbers of events, which are nearly independent."""
    terms, scored = result.model.log_likelihood_terms(held_out), held_out.scored
    if isinstance(held_out, Counts):
        parts = np.array_split(terms.events[scored], min(_BLOCKS, held_out.n_bins))
        return np.array([part.sum() for part in parts])
    ranks = np.maximum(np.cumsum(scored) - 1, 0)
    blocks = ranks * min(_BLOCKS, len(held_out)) // len(held_out)
    lasts = np.maximum(held_out._core.offsets[1:] - 1, 0)
    size = int(blocks[-1]) + 1
    return np.bincount(blocks, terms.events, size) + np.bincount(blocks[lasts], terms.quiet, size)
