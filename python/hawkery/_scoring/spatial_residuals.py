"""Residuals in space: counts by cell, and the distances from parents to their children."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._events.building import subset
from .._events.events import Events
from .._parts.layout import Floats
from .._spec.grid import N_POINTS, Grid, cells_for, region_of
from .._spec.process import Process
from .statistics import UNTESTED, Test, chi_square_log_tail, kolmogorov_smirnov

FEWEST_EXPECTED = 5.0
"""Cells that expect fewer events are pooled for the chi-square test."""


@dataclass(frozen=True)
class Places:
    """A model with a spread, and events that are aligned with it.

    Attributes:
        explained: Whether each event is scored, and neither a driver's nor a given root.
    """

    model: Process
    events: Events
    explained: NDArray[np.bool_]

    def grid(self, cell: Any, label: Any) -> Grid:
        n_points = max(N_POINTS, 20 * len(self.events))
        cells = cells_for(self.model, cell, label, min(2500, 16 + len(self.events) / 2), n_points)
        return Grid(cells, region_of(self.model, "a grid"), *self._counts(cells))

    def distances(self, seed: int) -> Floats:
        return _core.Checker(self.model._core, self.events._core).distance_ranks(seed)

    def tests(self) -> dict[str, Test]:
        """Pearson's test of the counts in coarse cells, and that of the distances' uniformity."""
        n_events = len(self.events)
        cells = cells_for(self.model, None, None, 2 * math.sqrt(n_events) + 4, 50 * n_events + 4000)
        expected, observed = self._counts(cells)
        # The pool takes the cells from the least up, until it too expects enough.
        order = np.argsort(expected)
        expected, observed = expected[order], observed[order]
        n_few = np.searchsorted(expected, FEWEST_EXPECTED)
        cut = max(n_few, np.searchsorted(expected.cumsum(), FEWEST_EXPECTED) + 1)
        expected, observed = (np.append(own[cut:], own[:cut].sum()) for own in (expected, observed))
        places = UNTESTED
        if len(expected) > 2:
            # The differences are uncorrelated, and the expected counts are their variances.
            statistic = float(((observed - expected) ** 2 / expected).sum())
            p_value = math.exp(chi_square_log_tail(statistic, len(expected)))
            places = Test(statistic=statistic / len(expected), p_value=p_value)
        ranks = self.distances(0)
        ranks = np.sort(np.minimum(ranks[~np.isnan(ranks)], 1 - 1e-16))
        found = kolmogorov_smirnov(-np.log1p(-ranks))
        distances = Test(statistic=found.statistic * math.sqrt(len(ranks)), p_value=found.p_value)
        return {"places": places, "distances": distances}

    def _counts(self, cells: _core.Cells) -> tuple[Floats, Any]:
        events = self.events._core
        return cells.expected(self.model._core, events), cells.observed(
            subset(events, self.explained)
        )
