"""Counts like the real ones, simulated by a model in continuous time."""

from typing import Any

import numpy as np

from .. import _core
from .._events.bins import Bins
from .._events.count_views import imputed
from .._events.counts import Counts
from .._events.events import Events
from .._events.windows import InFrame
from .._model.model import Model
from .._scoring.bins import BinResiduals
from ..errors import DataError
from .replicas import Replicas

MOST_EVENTS = 5_000_000
"""A simulation's cost follows its events, and not the bins."""


class CountReplicas(Replicas):
    """Simulations in the bins of `counts`, with their history and the same counts unobserved."""

    def __init__(self, model: Model, counts: Counts) -> None:
        if (total := np.nansum(counts.values)) > MOST_EVENTS:
            raise DataError(
                f"the counts add up to {total:,.0f}, and simulations of more than {MOST_EVENTS:,} "
                "events would take too long; use robust_errors, or n_samples=0 for a check"
            )
        self.model, self._counts, self.failures = model, counts, []
        scored = np.split(
            BinResiduals(model, counts).scored,
            np.cumsum([len(own.values) for own in counts._core.series])[:-1],
        )
        # The bins before the first that is scored are given, and the rest are drawn.
        self._n_given = [int(own.argmax()) if own.any() else len(own) for own in scored]
        self._values = imputed(counts._core, model._core)

    def _scattered(self, rng: np.random.Generator, lengths: list[int]) -> Events:
        """Events that lie at random in the first so many bins of each sequence."""
        counts, times, types, sequences = self._counts, [], [], []
        for index, (own, n_given) in enumerate(zip(counts._core.series, lengths, strict=True)):
            values = self._values[index][:n_given].ravel()
            cells = np.repeat(
                np.arange(len(values)), (values + rng.random(len(values))).astype(int)
            )
            bins, codes = np.divmod(cells, counts.n_types)
            times.append(own.edges[bins] + np.diff(own.edges)[bins] * rng.random(len(bins)))
            types.append(codes)
            sequences.append(np.full(len(bins), index))
        series = list(zip(counts._core.series, lengths, strict=True))
        core = _core.Events.build(
            np.concatenate(times),
            types=(np.concatenate(types).astype(np.uint32), counts.n_types),
            sequences=(np.concatenate(sequences).astype(np.uint32), counts.n_sequences),
            start=np.array([own.edges[0] for own, _ in series]),
            end=np.array([own.edges[n_given] for own, n_given in series]),
        )
        names: dict[str, Any] = {
            "type_names": counts.type_names,
            "sequence_names": counts.sequence_names,
        }
        return Events._wrap(core, clock=counts._clock, **names)

    def draw(self, seed: int) -> Counts:
        """One simulation. It fails if it grows far larger than the real counts."""
        counts, n_types = self._counts, self._counts.n_types
        rng, whole = np.random.default_rng(seed), [len(values) for values in self._values]
        drawn = self.model.simulate(
            InFrame(counts._core.ends),
            history=self._scattered(rng, self._n_given),
            drivers=self._scattered(rng, whole) if self.model.drivers else None,
            seed=seed,
            max_events=20 * int(np.nansum(counts.values)) + 10_000,
        )
        offsets, series = drawn._core.offsets, []
        for index, (own, n_given) in enumerate(
            zip(counts._core.series, self._n_given, strict=True)
        ):
            part = slice(offsets[index], offsets[index + 1])
            bins = np.searchsorted(own.edges[1:-1], drawn.times[part], "right")
            values = np.bincount(bins * n_types + drawn.types[part], minlength=own.values.size)
            values = np.where(np.isnan(own.values), np.nan, values.reshape(-1, n_types))
            values[:n_given] = own.values[:n_given]
            series.append(own._replace(values=values))
        return counts._derive(Bins(series))
