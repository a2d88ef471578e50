"""One forecast for each sequence of counts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._events.counts import Counts
from .._spec.process import Process
from .._tables.frames import label_array
from .forecasting import Forecast
from .simulation import pick_seed


class EachOfCounts:
    """Like `EachForecast`, with a `Forecast` from each sequence's weighted history."""

    def __init__(
        self, models: Sequence[Process], counts: Counts, horizon: Any, *, seed: Any, **settings: Any
    ) -> None:
        self._models, self._counts, self._horizon = models, counts, horizon
        self._seeds = np.random.default_rng(pick_seed(seed)).integers(
            2**63, size=counts.n_sequences
        )
        self._settings: dict[str, Any] = settings | {"draws": models if len(models) > 1 else None}

    def _forecast(self, place: int) -> Forecast:
        own, seed = self._counts._select([place]), int(self._seeds[place])
        return Forecast(self._models[0], own, self._horizon, seed=seed, **self._settings)

    def counts(self, sequences: Sequence[int]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """The count in each path of the sequences at these places, and how many were capped."""
        found = [(own.counts.sum(axis=1), own.n_capped) for own in map(self._forecast, sequences)]
        return np.array([counts for counts, _ in found]), np.array([n for _, n in found])

    def columns(self, low: float, high: float) -> dict[str, Any]:
        """The columns of `Model.forecast_each`."""
        rows = []
        for place, series in enumerate(self._counts._core.series):
            own, observed = self._forecast(place), int(np.nansum(series.values[series.n_history :]))
            bounds = observed + own.quantile([low, 0.5, high], total=True)
            is_exact = own._exact_mean is not None
            error = 0.0 if is_exact else own._error_of_mean(own.counts.sum(axis=1))
            mean = observed + own.mean.sum()
            rows.append((observed, mean, error, *bounds, own.p_none, is_exact, own.n_capped))
        names = "observed mean mean_error lower median upper p_none exact n_capped".split()  # noqa: SIM905
        columns = dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))
        return {"sequence": label_array(self._counts.sequence_names), **columns}
