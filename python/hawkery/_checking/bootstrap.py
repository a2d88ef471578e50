"""Intervals for a fit's parameters, from fits of simulated events."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any, Literal

import numpy as np

from .._events.building import check_seed
from .._events.counts import Counts
from .._events.remarks import count
from .._fitting.estimates import columns, rows
from .._fitting.result import Fit
from .._limits import MOST_SAMPLES, check_at_most, ensure_memory
from .._parts.layout import Floats, frozen
from .._parts.parts import Immutable
from .._simulating.simulation import check_count
from .._spec.fitted_parts import without_roots
from .._spec.preparing import loaded_for
from .._tables.frames import make_frame
from .._tables.summary import Table
from ..errors import ConvergenceWarning, HawkeryError, HawkeryWarning, ParameterError, warn
from .count_replicas import CountReplicas
from .replicas import Replicas

__all__ = ["Bootstrap"]

MOST_ROWS = 30


class Bootstrap(Immutable):
    """Estimates from events simulated by a fitted model, from `Fit.bootstrap`.

    Results are mappings by parameter name, which also hold ``"spectral_radius"``.
    """

    __module__ = "hawkery"

    def __init__(
        self, fit: Fit, n_samples: int = 200, *, seed: int = 0, progress: bool | None = None
    ) -> None:
        if (wanted := check_count(n_samples, "n_samples")) < 2:
            raise ParameterError("n_samples is 1; an interval needs at least 2, and better 200")
        check_at_most(wanted, "n_samples", MOST_SAMPLES, "a few thousand settle any interval")
        n_values = sum(map(len, fit._given.values()))
        what = f"a bootstrap of {wanted:,} samples of {n_values:,} values"
        ensure_memory(wanted * (24 * n_values + 1000), what, "give a smaller n_samples")
        if isinstance(fit.events, Counts):
            replicas: Replicas = CountReplicas(fit.model, fit.events)
        else:
            replicas = Replicas(fit.model, loaded_for(fit.model, fit.events))
        self._fit, rows, n_short = fit, [], 0
        for _, refitted in replicas.many(wanted, check_seed(seed), fit, progress):
            assert refitted is not None
            try:
                rows.append(_values(fit, refitted))
            except HawkeryError as error:
                replicas.failures.append(str(error))
                continue
            n_short += not refitted.converged
        if 2 * len(replicas.failures) >= wanted:
            raise ParameterError(
                f"too many of the simulations failed, the first because {replicas.failures[0]}"
            )
        self._rows = {source: np.array([row[source] for row in rows]) for source in rows[0]}
        if replicas.failures:
            warn(
                f"{len(replicas.failures):,} of {wanted:,} simulations were left out, so the "
                f"intervals may be too narrow. The first failed because {replicas.failures[0]}",
                HawkeryWarning,
            )
        if n_short > 0.05 * len(rows):
            warn(
                f"{n_short:,} of {len(rows):,} fits of the simulations did not converge, and count "
                "as they stood. The data may not pin down so many parameters; fix some.",
                ConvergenceWarning,
            )
        self._warn_of_bias()

    @property
    def n_samples(self) -> int:
        """The number of simulations that were fitted."""
        return len(self._rows["spectral_radius"])

    @property
    def samples(self) -> Mapping[str, Floats]:
        """Each parameter in its shape, with a first axis of samples."""
        each = [
            self._by_name({source: rows[n] for source, rows in self._rows.items()})
            for n in range(self.n_samples)
        ]
        return MappingProxyType({k: frozen(np.array([one[k] for one in each])) for k in each[0]})

    @property
    def standard_errors(self) -> Mapping[str, Any]:
        """The standard deviation of the samples."""
        with np.errstate(invalid="ignore"):
            return self._by_name({k: rows.std(axis=0, ddof=1) for k, rows in self._rows.items()})

    @property
    def bias(self) -> Mapping[str, Any]:
        """The median of the samples less the estimate from which they were simulated."""
        estimates, medians = _values(self._fit), self._quantile(0.5)
        with np.errstate(invalid="ignore"):
            return self._by_name({k: medians[k] - estimates[k] for k in estimates})

    def intervals(self, level: float = 0.95) -> Mapping[str, tuple[Any, Any]]:
        """The lower and upper bounds between which the share `level` of the samples lie."""
        low, high = map(self._by_name, self._bounds(level))
        return MappingProxyType({name: (low[name], high[name]) for name in low})

    def table(
        self, level: float = 0.95, backend: Literal["pandas", "polars", "pyarrow"] | None = None
    ) -> Any:
        """`Fit.table`, with the intervals in the columns ``lower`` and ``upper``."""
        slots = self._fit.model._blueprint.slots.values()
        bounds = {
            name: np.concatenate(
                [*(slot.pick(values[slot.source]).ravel() for slot in slots), values["derived"]]
            )
            for name, values in zip(("lower", "upper"), self._bounds(level), strict=True)
        }
        return make_frame(columns(self._fit) | bounds, backend)

    def __repr__(self) -> str:
        fit, (low, high) = self._fit, self._bounds(0.95)
        labels = [*map(str, fit.model.type_names), ""] if fit.model.n_types > 1 else ["", ""]
        radius = (values["spectral_radius"][0] for values in (_values(fit), low, high))
        lines, hidden = [("spectral_radius", "", "", *map("{:.4g}".format, radius))], 0
        for name, slot in fit.model._blueprint.slots.items():
            found = rows(fit, slot, errors=False)
            numbers = (found.estimate, *(slot.pick(v[slot.source]).ravel() for v in (low, high)))
            free = np.flatnonzero(found.status != 1)
            hidden += len(free[MOST_ROWS:])
            for k in free[:MOST_ROWS]:
                term = f"{name}[{found.term[k]}]" if found.term[k] >= 0 else name
                cells = (f"{column[k]:.4g}" for column in numbers)
                lines.append((term, labels[found.parent[k]], labels[found.child[k]], *cells))
        for k, (name, (value, error)) in enumerate(fit._derived().items()):
            cells = (f"{x:.4g}" for x in (value, low["derived"][k], high["derived"][k]))
            lines += [] if error is None else [(name, "", "", *cells)]
        headers: tuple[str, ...] = ("parameter", "parent", "child", "estimate", "lower", "upper")
        if fit.model.n_types == 1:
            headers, *lines = ((row[0], *row[3:]) for row in (headers, *lines))
        title = f"95% intervals from {count(self.n_samples, 'simulation')}"
        footer = f"table() has the other {hidden:,}." if hidden else ""
        return str(Table(title, headers, tuple(lines), len(headers) - 3, footer))

    def _quantile(self, q: float) -> dict[str, Floats]:
        # The ranks q * (n + 1) give the level on average; NumPy's default falls short of it.
        with np.errstate(invalid="ignore"):
            return {
                k: np.quantile(rows, q, axis=0, method="weibull") if rows.size else rows[0]
                for k, rows in self._rows.items()
            }

    def _bounds(self, level: float) -> tuple[dict[str, Floats], dict[str, Floats]]:
        if not (isinstance(level, float | np.floating) and 0 < level < 1):
            raise ParameterError(f"level is {level!r}; it must be between 0 and 1, such as 0.95")
        return self._quantile((1 - level) / 2), self._quantile((1 + level) / 2)

    def _by_name(self, values: Mapping[str, Floats]) -> Mapping[str, Any]:
        radius = {"spectral_radius": float(values["spectral_radius"][0])}
        derived = dict(zip(self._fit._derived(), values["derived"].tolist(), strict=True))
        return MappingProxyType(self._fit._by_name(values, 0.0) | radius | derived)

    def _warn_of_bias(self) -> None:
        """Percentile intervals double a bias, so say when there is one for a whole parameter."""
        if self.n_samples < 20:
            return
        estimates, (low, high) = _values(self._fit), self._bounds(0.8)
        names = []
        for name, slot in self._fit.model._blueprint.slots.items():
            values, a, b = (slot.pick(each[slot.source]) for each in (estimates, low, high))
            outside = (values < a) | (values > b)
            if outside.sum() > 0.5 * np.count_nonzero(outside | (b > a)):
                names.append(name)
        if names:
            warn(
                f"The fits of the simulations are biased in {', '.join(names)}, so the estimate "
                "is too, and the intervals may miss the truth; see bias. A coarse clock, a penalty "
                "or few events can cause this.",
                HawkeryWarning,
            )


def _values(fit: Fit, sample: Fit | None = None) -> dict[str, Floats]:
    """The estimates of `fit`, or the same ones from the fit of a simulation."""
    model = (sample or fit).model
    if sample and model.mark_law:
        law = model.mark_law._refitted(without_roots(sample.events, model._blueprint))
        model = model._wrap(replace(model._blueprint, mark_law=law))
    known = fit._derived_from(model)
    values = {source: model._core.values(source) for source in fit._given}
    values["derived"] = np.array([known[name] for name in fit._derived()], float)
    return values | {"spectral_radius": np.array([model.spectral_radius])}
