"""A model's results for each event of a store, in batches, and tests of all its residuals."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._events.events import Events
from .._parts.layout import Floats, frozen
from .._spec.matching import matched
from .._spec.preparing import prepared_for
from .._spec.process import Process
from .._storing.columns import check_size
from .._storing.store import Store
from ..errors import DataError
from . import statistics
from .residuals import Residuals
from .statistics import FEWEST, MOST_LAGS, UNTESTED, Test

CELLS = 1 << 21
"""The cells of the histograms of all types together."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Scored:
    """One batch of a store, with an entry for each of its events in every array.

    The entries are NaN for history, and for the roots that a zero baseline takes as given.

    Attributes:
        events: The batch, with the model's types and unit.
        intensity: The intensity of each event's own type.
        background: The chance that each event has no parent; NaN under a link or a modulation.
        gaps: The compensator of each event's type since the event of that type before it.
    """

    events: Events
    intensity: Floats
    background: Floats
    gaps: Floats
    _censored: Floats


def evaluate(model: Process, store: Store, size: int | None) -> Iterator[Scored]:
    """The results for `store` as it is now."""
    if not isinstance(model, Process):
        raise DataError(f"model is a {type(model).__name__}; give a Model, such as fit.model")
    model = prepared_for(model, store)
    aligned = matched(model, store._for_fit())
    cursor = aligned._cursor(size)

    def batches() -> Iterator[Scored]:
        while (found := cursor.scored(model._core)) is not None:
            intensity, background, gaps, censored = map(frozen, found[2])
            events = aligned._part(found[0], found[1])
            yield Scored(
                events=events,
                intensity=intensity,
                background=background,
                gaps=gaps,
                _censored=censored,
            )

    return batches()


class Tally:
    """What the tests need of a long series of values from 0 to 1."""

    def __init__(self, n_cells: int) -> None:
        self.counts = np.zeros(n_cells, np.int64)
        # Of the values less one half: their first and last few, their sum, and that of their
        # products at each lag.
        self.head = self.tail = np.empty(0)
        self.total, self.products = 0.0, np.zeros(MOST_LAGS + 1)

    def add(self, values: Floats) -> None:
        size = len(self.counts)
        np.add.at(self.counts, np.minimum(values * size, size - 1).astype(np.intp), 1)
        centred = values - 0.5
        self._extend(centred, centred, float(centred.sum()), _lagged_products(centred))

    def follow(self, later: "Tally") -> None:
        """Add a series that comes after this one."""
        self.counts += later.counts
        self._extend(later.head, later.tail, later.total, later.products)

    def _extend(self, head: Floats, tail: Floats, total: float, products: Floats) -> None:
        head = head[:MOST_LAGS]
        across = _lagged_products(np.concatenate([self.tail, head]))
        self.products += products + across - _lagged_products(self.tail) - _lagged_products(head)
        self.head = np.concatenate([self.head, head])[:MOST_LAGS]
        self.tail = np.concatenate([self.tail, tail[-MOST_LAGS:]])[-MOST_LAGS:]
        self.total += total

    def kolmogorov_smirnov(self) -> Test:
        """The distance is measured at the edges of the cells."""
        if (count := int(self.counts.sum())) < FEWEST:
            return UNTESTED
        edges = np.arange(1, len(self.counts) + 1) / len(self.counts)
        distance = float(np.abs(self.counts.cumsum() / count - edges).max())
        return Test(statistic=distance, p_value=statistics.kolmogorov_tail(distance, count))

    def ljung_box(self) -> Test:
        if (count := int(self.counts.sum())) < 2 * FEWEST:
            return UNTESTED
        mean, lags = self.total / count, np.arange(min(MOST_LAGS, count // 5) + 1)
        ends = np.concatenate([[0.0], (self.head + self.tail[::-1]).cumsum()])[lags]
        sums = self.products[lags] - mean * (2 * self.total - ends) + (count - lags) * mean**2
        squares = (sums[1:] / sums[0]) ** 2 if sums[0] > 0 else np.ones(len(lags) - 1)
        statistic = count * (count + 2) * float(np.sum(squares / (count - lags[1:])))
        tail = statistics.chi_square_log_tail(statistic, len(squares))
        return Test(statistic=statistic, p_value=math.exp(tail))


def _lagged_products(values: Floats) -> Floats:
    lags = range(MOST_LAGS + 1)
    return np.array([np.einsum("i,i", values[k:], values[: max(len(values) - k, 0)]) for k in lags])


class StoredResiduals(Residuals):
    """The residuals of a store. One pass makes its tests; `Store.evaluate` gives the gaps."""

    def __init__(self, model: Process, store: Store) -> None:
        self._model, self._store, self._type_names = model, store._for_fit(), model.type_names
        n_cells = max(CELLS // model.n_types, 256)
        self._tallies = [Tally(n_cells) for _ in model.type_names]
        self._sums = np.zeros(model.n_types)
        for batch in evaluate(model, self._store, None):
            scored = ~np.isnan(batch.gaps)
            gaps, types = batch.gaps[scored], batch.events.types[scored]
            self._sums += np.bincount(types, gaps, model.n_types)
            order = np.argsort(types.astype(np.min_scalar_type(model.n_types)), kind="stable")
            cuts = np.bincount(types, minlength=model.n_types).cumsum()[:-1]
            by_type = np.split(statistics.uniforms(gaps[order]), cuts)
            for tally, values in zip(self._tallies, by_type, strict=True):
                tally.add(values)
            self._censored = batch._censored
        if not np.isfinite(self._censored).all():
            raise DataError(
                "the model expects infinitely many events in the window; give the events a "
                "finite end, or the model a zero baseline"
            )

    def __getattr__(self, name: str) -> Any:
        """The arrays with an entry for each event are made only if they are asked for."""
        if name not in ("_by_event", "_types"):
            raise AttributeError(f"residuals have no attribute {name!r}")
        check_size(self._store._core.n_stored)
        parts = [
            (part.gaps, part.events.types) for part in evaluate(self._model, self._store, None)
        ]
        self._by_event, self._types = (
            frozen(np.concatenate(part)) for part in zip(*parts, strict=True)
        )
        return getattr(self, name)

    @property
    def expected(self) -> Floats:
        """The number of events of each type that the model expects: all its compensators."""
        return np.asarray(self._censored + self._sums)

    @cached_property
    def ks(self) -> Test:
        """The Kolmogorov-Smirnov test of the gaps of all types together."""
        return self._joined.kolmogorov_smirnov()

    @cached_property
    def ks_by_type(self) -> tuple[Test, ...]:
        """The same test of each type alone."""
        return tuple(tally.kolmogorov_smirnov() for tally in self._tallies)

    @cached_property
    def independence(self) -> Test:
        """The Ljung-Box test, at 10 lags, of the gaps made uniform, one type after another."""
        return self._joined.ljung_box()

    def __len__(self) -> int:
        """The number of gaps."""
        return int(self._joined.counts.sum())

    @cached_property
    def _joined(self) -> Tally:
        joined = Tally(len(self._tallies[0].counts))
        for tally in self._tallies:
            joined.follow(tally)
        return joined
