"""Draws from a posterior, their summaries and their diagnostics."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._events.events import Events
from .._limits import ensure_memory
from .._model.model import Model
from .._parts.layout import Floats, Slot, frozen
from .._parts.parts import Immutable
from .._simulating.forecasting import Forecast
from .._tables.frames import make_frame
from .._tables.html import fragment
from .._tables.summary import Summary
from ..errors import DataError, ParameterError
from .derived import check_level, derived_slots, derived_values
from .estimates import columns
from .forecasting import number_of_draws
from .on_demand import OnDemand
from .posterior_summary import doubts, summarise
from .result import Fit

__all__ = ["Posterior"]


@dataclass(frozen=True, kw_only=True)
class Run:
    """What the core reports, with the number of draws that were asked for and their seed."""

    method: str
    chains: int
    diverged: NDArray[np.bool_]
    n_saturated: int
    misfit: float
    n_held: int
    n_draws: int
    seed: int


class Posterior(Immutable):
    """Draws of a fit's parameters given its events, from `Fit.posterior`. Print it for a summary.

    Results are mappings by parameter name. They also hold ``"spectral_radius"``, ``"half_life"``
    (the median delay of each term of the kernel), and the estimates of the mark law.
    """

    __module__ = "hawkery"
    _fit: Fit
    _run: Run
    _rows: dict[str, Floats]
    """By source, a row for each draw of each chain in turn. Derived ones are added when used."""

    def __init__(self) -> None:
        raise TypeError("a Posterior comes from fit.posterior()")

    @property
    def method(self) -> str:
        """``"nuts"`` or ``"laplace"``."""
        return self._run.method

    @property
    def n_draws(self) -> int:
        """The number of draws, over all the chains."""
        return self._run.n_draws

    @property
    def n_divergent(self) -> int:
        """The draws whose path diverged. More than about 1% biases the rest."""
        return int(self._run.diverged.sum())

    @cached_property
    def draws(self) -> Mapping[str, Floats]:
        """Each parameter in its shape, with a first axis of draws, chain after chain."""
        return OnDemand({}, list(self._slots), lambda name: self._stacked(name)[: self.n_draws])

    @cached_property
    def r_hat(self) -> Mapping[str, Any]:
        """The spread of all draws over that within a chain: near 1 if they agree; NaN if fixed."""
        return self._by_name(lambda source: self._mixing(source)[0])

    @cached_property
    def ess(self) -> Mapping[str, Any]:
        """The number of independent draws that these are worth; NaN for a fixed value."""
        return self._by_name(lambda source: self._mixing(source)[1])

    @property
    def cautions(self) -> tuple[str, ...]:
        """Every reason to doubt the draws, each with a next step."""
        return tuple(self._cautions(strict=True))

    def intervals(self, level: float = 0.95) -> Mapping[str, tuple[Any, Any]]:
        """The lower and upper bounds between which the share `level` of the draws lie."""
        tail = (1 - check_level(level)) / 2
        low = self._by_name(lambda source: self._quantile(source, tail), 0.0)
        high = self._by_name(lambda source: self._quantile(source, 1 - tail), 0.0)
        return OnDemand({}, list(self._slots), lambda name: (low[name], high[name]))

    def table(
        self, level: float = 0.95, backend: Literal["pandas", "polars", "pyarrow"] | None = None
    ) -> Any:
        """The rows of `Fit.table`, as a data frame.

        After ``parameter``, ``parent``, ``child``, ``term`` and the fit's ``estimate`` come
        ``mean``, ``sd``, ``median``, ``lower``, ``upper``, ``r_hat`` and ``ess``.
        """
        names = [*self._fit.model._blueprint.slots, *self._fit._derived()]
        parts = [self._statistics(name, check_level(level)) for name in names]
        labels = columns(self._fit, errors=False)
        del labels["standard_error"], labels["status"]
        numbers = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        return make_frame(labels | numbers, backend)

    def forecast(
        self,
        horizon: Any,
        *,
        events: Events | None = None,
        sequence: Any = None,
        start: Any = None,
        n_paths: int = 1000,
        n_draws: int | None = None,
        seed: "int | np.random.Generator | None" = None,
        max_events: int | None = None,
        threads: int | None = None,
        drivers: Any = None,
        states: Any = None,
    ) -> Forecast:
        """`Fit.forecast`, from `n_draws` of these draws, spread evenly over them."""
        options: dict[str, Any] = {"events": events, "sequence": sequence, "start": start}
        options |= {"n_paths": n_paths, "n_draws": n_draws, "seed": seed}
        options |= {"max_events": max_events, "threads": threads}
        options |= {k: v for k, v in (("drivers", drivers), ("states", states)) if v is not None}
        return self._fit._forecast(self, horizon, **options)

    def to_arviz(self) -> Any:
        """The draws by chain, and which diverged, as ArviZ's ``from_dict`` makes them.

        It needs ArviZ: ``pip install "hawkery[arviz]"``.
        """
        try:
            import arviz
        except ImportError:
            raise ImportError('to_arviz needs ArviZ; pip install "hawkery[arviz]"') from None
        chains, labels = self._run.chains, list(self._fit.model.type_names)
        draws, dims = {}, {}
        for name, slot in self._slots.items():
            values = self._stacked(name)
            draws[name] = values.reshape(chains, -1, *values.shape[1:])
            axes = {"all": [], "child": ["child"], "pair": ["child", "parent"]}[slot.per]
            dims[name] = axes + [f"{name}_{k}" for k in ("term", "node")[: len(slot.tail)]]
        diverged = self._run.diverged.reshape(chains, -1)
        groups: dict[str, Any] = {"posterior": draws, "sample_stats": {"diverging": diverged}}
        options: dict[str, Any] = {"coords": {"child": labels, "parent": labels}, "dims": dims}
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups, **options)
        return arviz.from_dict(groups, **options)

    def __repr__(self) -> str:
        return str(self._summary())

    def _repr_html_(self) -> str:
        return fragment(self._summary())

    def __getstate__(self) -> dict[str, Any]:
        return {"version": 1, "fit": self._fit, "rows": self._rows, "run": vars(self._run)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] != 1:
            raise DataError("this posterior was pickled by a newer hawkery; upgrade to load it")
        self._fit, self._rows, self._run = state["fit"], state["rows"], Run(**state["run"])

    # What follows is for the rest of the package.

    @classmethod
    def _of(cls, fit: Fit, rows: dict[str, Floats], run: Run) -> Self:
        posterior = object.__new__(cls)
        posterior._fit, posterior._rows, posterior._run = fit, rows, run
        return posterior

    def _summary(self) -> Summary:
        return summarise(self)

    def _cautions(self, *, strict: bool) -> list[str]:
        """With `strict`, the draws are to give intervals, and not only to spread a forecast."""
        return doubts(self, strict)

    def _forecast_models(
        self, events: Events, seed: int, n_paths: int, n_draws: int | None = None
    ) -> list[Model]:
        """The draws for a forecast after `events`."""
        count = number_of_draws(self._fit.model, events, n_draws, n_paths)
        if self.n_draws < 2:
            raise ParameterError("the posterior has one draw; a forecast needs 100 or so")
        return self._models(min(count, self.n_draws))

    def _models(self, count: int) -> list[Model]:
        """The models of `count` draws, spread evenly over them. Beyond `n_draws` they repeat."""
        places = np.arange(count) * self.n_draws // max(count, 1)
        made = {place: self._model(place) for place in np.unique(places).tolist()}
        return [made[place] for place in places.tolist()]

    def _model(self, draw: int) -> Model:
        blueprint = self._fit.model._blueprint
        template = self._template
        if (law := blueprint.mark_law) is not None:
            # The marks have a likelihood of their own, so their law is drawn apart.
            drawn = law._drawn(np.random.default_rng([self._run.seed, draw]))
            if drawn is not law:
                blueprint = replace(blueprint, mark_law=drawn)
                template = blueprint.template()
        values = {source: self._rows[source][draw] for source in self._fit._given}
        return Model._wrap(blueprint, template.with_values(**values).complete())

    @cached_property
    def _template(self) -> _core.Template:
        return self._fit.model._blueprint.template()

    @cached_property
    def _slots(self) -> dict[str, Slot]:
        """Every name, where those that the core does not hold are sources of their own."""
        model = self._fit.model
        known = {name: Slot(name, name, "all") for name in self._fit._derived()}
        return model._blueprint.slots | derived_slots(model) | known

    def _values(self, source: str) -> Floats:
        if source not in self._rows:
            names, rows = list(derived_slots(self._fit.model)), []
            for draw in range(len(self._run.diverged)):
                model = self._model(draw)
                row = {name: derived_values(model, name) for name in names}
                known = self._fit._derived_from(model)
                rows.append(row | {k: np.array([known[k]]) for k in self._fit._derived()})
            self._rows = {k: np.array([row[k] for row in rows]) for k in rows[0]} | self._rows
        return self._rows[source]

    def _stacked(self, name: str) -> Floats:
        """All the draws of a parameter, in its shape."""
        slot, layout = self._slots[name], self._fit.model._layout
        rows = self._values(slot.source)
        places = slot.pick(np.arange(rows.shape[1], dtype=float))
        places = np.asarray(layout.shaped(places, slot.per, -1.0)).astype(np.int64)
        what = f"a dense array of {len(rows):,} draws of {name}"
        ensure_memory(8 * len(rows) * places.size, what, "use table(), or fewer draws")
        values = rows[:, places]
        if (places < 0).any():
            values[:, places < 0] = 0.0 if slot.source == "branching" else np.nan
        return frozen(values)

    def _by_name(self, read: Callable[[str], Floats], off_mask: float = np.nan) -> OnDemand:
        def shaped(name: str) -> Any:
            slot = self._slots[name]
            missing = off_mask if slot.source == "branching" else np.nan
            return self._fit.model._layout.shaped(slot.pick(read(slot.source)), slot.per, missing)

        return OnDemand({}, list(self._slots), shaped)

    def _quantile(self, source: str, chance: float) -> Floats:
        # Interpolation would make NaN of draws that are infinite, as a spectral radius can be.
        rows = self._values(source)[: self.n_draws]
        return np.asarray(np.quantile(rows, chance, axis=0, method="inverted_cdf"))

    def _mixing(self, source: str) -> tuple[Floats, Floats]:
        known: dict[str, tuple[Floats, Floats]] = vars(self).setdefault("_mixed", {})
        if source not in known:
            rows = self._values(source)
            varies = (rows != rows[0]).any(axis=0) & ~np.isnan(rows).any(axis=0)
            r_hat, ess = np.full((2, rows.shape[1]), np.nan)
            if self.method == "laplace":
                ess[varies] = len(rows)
            else:
                draws, chains = rows.T[varies].ravel(), self._run.chains
                r_hat[varies], ess[varies] = _core.mixing(draws, int(varies.sum()), chains)
            known[source] = r_hat, ess
        return known[source]

    def _statistics(self, name: str, level: float) -> dict[str, Floats]:
        """The numbers of `table` for each value of one parameter."""
        slot, tail = self._slots[name], (1 - level) / 2
        rows = self._values(slot.source)[: self.n_draws]
        with np.errstate(invalid="ignore", over="ignore"):
            shifted = rows - np.nan_to_num(rows[0], posinf=0.0)
            found = {"mean": rows.mean(axis=0), "sd": shifted.std(axis=0)}
        chances = {"median": 0.5, "lower": tail, "upper": 1 - tail}
        found |= {key: self._quantile(slot.source, chance) for key, chance in chances.items()}
        found["r_hat"], found["ess"] = self._mixing(slot.source)
        return {key: slot.pick(values).ravel() for key, values in found.items()}
