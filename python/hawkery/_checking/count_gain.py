"""How much better than a Poisson process a model predicts counts."""

import math
from functools import cached_property

import numpy as np

from .._events.counts import Counts
from .._events.events import Events
from .._model.model import Model
from .._parts.layout import Floats, frozen
from .._scoring.bins import BinResiduals, impossible_bin, poisson_terms
from .._spec.matching import matched
from ..errors import DataError, warn
from .gain import BATCHES, Gain


class CountGain(Gain):
    """A `Gain` on counts, with `by_bin` in place of `by_event`."""

    def __init__(self, model: Model, events: Counts, training: Events | None = None) -> None:
        residuals = BinResiduals(model, events)
        counts, scored = residuals.counts, residuals.scored
        seen = counts if training is None else matched(model, training)
        totals = counts.values[scored].sum(axis=0) * residuals._is_own
        if not totals.any():
            raise DataError("there is no event to score; hold out a part that has some")
        if len(unseen := np.flatnonzero((totals > 0) & (seen.counts == 0))):
            raise DataError(
                f"the type {model.type_names[unseen[0]]!r} has no training event, so a Poisson "
                "process rules it out; split later, or leave the type out"
            )
        if len(impossible := np.flatnonzero(residuals.log_likelihood == -np.inf)):
            warn(impossible_bin(events, int(impossible[0])))
        poisson = poisson_terms(counts, seen.counts / seen._totals()[1].sum(), residuals._is_own)
        self._by_bin, self._n_events = frozen(residuals.log_likelihood - poisson), int(totals.sum())
        self._log_likelihood = float(residuals.log_likelihood[scored].sum())
        self._poisson, self._sizes = (
            float(poisson[scored].sum()),
            counts.values[scored] @ residuals._is_own,
        )

    @property
    def by_bin(self) -> Floats:
        """The gain from each bin, which adds up to `total`; NaN for those that are not scored."""
        return self._by_bin

    @cached_property
    def by_event(self) -> Floats:
        raise DataError("counts have a gain for each bin, and none for each event; use by_bin")

    @cached_property
    def standard_error(self) -> float:
        """That of `per_event`, from 20 consecutive batches of bins; NaN below 40 bins."""
        if len(self._sizes) < 2 * BATCHES or not math.isfinite(self.total):
            return math.nan
        excess = self._by_bin[~np.isnan(self._by_bin)] - self.per_event * self._sizes
        sums = [batch.sum() for batch in np.array_split(excess, BATCHES)]
        return float(np.std(sums, ddof=1) * math.sqrt(BATCHES) / self._n_events)
