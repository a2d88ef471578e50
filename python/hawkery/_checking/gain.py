"""How much better than a Poisson process a model predicts."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from .._events.counts import Counts
from .._events.events import Events
from .._events.remarks import count
from .._model.model import Model
from .._parts.layout import Floats, frozen
from .._parts.parts import Immutable
from .._spec.preparing import loaded_for, prepared_for
from ..errors import DataError
from .replicas import explained, given

__all__ = ["Gain"]

BATCHES = 20


class Gain(Immutable):
    """A model's log-likelihood less a Poisson process's, from `Fit.gain` or `Model.gain`.

    The Poisson process has one constant rate for each type: that of the training events. Beside a
    model with a spread, it is uniform over the region.
    For `Counts`, ``by_bin`` takes the place of `by_event`.
    """

    __module__ = "hawkery"
    _log_area = 0.0

    def __new__(cls, model: Any = None, events: Any = None, training: Any = None) -> "Gain":
        from .count_gain import CountGain

        return super().__new__(CountGain if isinstance(events, Counts) else cls)

    def __init__(self, model: Model, events: Events, training: Events | None = None) -> None:
        self._model, self._events = prepared_for(model, events), events
        counts, length = _tally(model, events)
        seen, seen_for = (counts, length) if training is None else _tally(model, training)
        if not counts.any():
            raise DataError("there is no event to score; hold out a part that has some")
        if len(unseen := np.flatnonzero((counts > 0) & (seen == 0))):
            raise DataError(
                f"the type {model.type_names[unseen[0]]!r} has no training event, so a Poisson "
                "process rules it out; split later, or leave the type out"
            )
        self._rates, self._n_events = seen / seen_for, int(counts.sum())
        logs = counts[counts > 0] @ np.log(self._rates[counts > 0])
        self._log_area = math.log(region.area) if (region := self._model.region) else 0.0
        logs -= self._log_area * self._n_events
        self._poisson = float(logs - self._rates.sum() * length)
        self._log_likelihood = model.log_likelihood(events)

    @property
    def total(self) -> float:
        """The difference between the two log-likelihoods."""
        return self._log_likelihood - self._poisson

    @property
    def per_event(self) -> float:
        """`total` over `n_events`, in nats. Its exponential is the probability gain."""
        return self.total / self._n_events

    @property
    def n_events(self) -> int:
        """The number of events that were scored."""
        return self._n_events

    @cached_property
    def by_event(self) -> Floats:
        """The gain from each event and the wait for it; NaN for history and given roots.

        It adds up to `total`, less the gain from the quiet after each sequence's last event.
        """
        aligned = loaded_for(self._model, self._events)
        starts, sequences = aligned._core.starts, aligned.sequences
        # A wait runs from the event before, passing over those outside the region.
        kept = slice(None) if aligned.inside is None else aligned.inside
        opens, before = np.diff(sequences[kept], prepend=-1) > 0, np.zeros(len(sequences))
        before[kept] = np.where(opens, -np.inf, np.roll(aligned.times[kept], 1))
        scored = ~given(self._model, aligned)
        waits = (aligned.times - np.maximum(before, starts[sequences]))[scored]
        # A driver's event has only the wait for it.
        rates = np.where(
            self._model._is_driver(np.arange(len(self._rates))),
            1.0,
            self._rates / math.exp(self._log_area),
        )
        poisson = np.log(rates[aligned.types[scored]]) - self._rates.sum() * waits
        gains = np.full(len(scored), np.nan)
        gains[scored] = self._model.log_likelihood_terms(self._events).events[scored] - poisson
        return frozen(gains)

    @cached_property
    def standard_error(self) -> float:
        """That of `per_event`, from 20 consecutive batches of events; NaN below 100 events."""
        if self._n_events < 5 * BATCHES or not math.isfinite(self.total):
            return math.nan
        batches = np.array_split(self.by_event[~np.isnan(self.by_event)], BATCHES)
        spread = np.std([batch.mean() for batch in batches], ddof=1) / math.sqrt(BATCHES)
        return float(spread * sum(map(len, batches)) / self._n_events)

    def __repr__(self) -> str:
        return f"<Gain: {self._words()}>"

    def _words(self) -> str:
        error = "" if math.isnan(self.standard_error) else f" ± {self.standard_error:.2g}"
        return (
            f"{self.per_event:.3g}{error} nats an event over a Poisson process, "
            f"on {count(self._n_events)}"
        )


def _tally(model: Model, events: Events) -> tuple[Floats, float]:
    """The scored events of each type, and the time for which they were observed."""
    aligned = loaded_for(prepared_for(model, events, scored=False), events)
    length = float((aligned._core.ends - aligned._core.starts).sum())
    if not 0 < length < math.inf:
        raise DataError(
            f"the windows' length is {length:g}, for which a Poisson process has no rate; give "
            "the events a finite end, or compare held-out log_likelihood between models"
        )
    counts = np.bincount(aligned.types[explained(model, aligned)], minlength=model.n_types)
    return counts.astype(float), length
