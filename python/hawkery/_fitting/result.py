"""A fitted model, with how far to trust it."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from .. import _core
from .._cluster.session import Session
from .._events.counts import Counts
from .._events.events import Events
from .._model.model import Model
from .._parts.context import FitContext
from .._parts.layout import Floats, frozen
from .._parts.parts import Immutable
from .._scoring.inhibition import signs_of_inhibition
from .._spec.blueprint import SOURCES, Blueprint
from .._spec.solver import Solver
from .._storing.store import Store
from .._tables.frames import make_frame
from .._tables.html import fragment
from .._tables.summary import Summary
from ..errors import ConvergenceWarning, DataError, DataWarning, HawkeryWarning, warn
from . import cautions, coarseness, forecasting, places
from .on_demand import OnDemand
from .selection import Selection

if TYPE_CHECKING:
    from .._checking.bootstrap import Bootstrap
    from .._checking.check import Check
    from .._checking.gain import Gain
    from .._simulating.forecasting import Forecast
    from .fitting import Regulariser
    from .posterior import Posterior
    from .sampling import Drawn

__all__ = ["Fit"]


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """What the core reports. `bounds` holds a source, an index, and whether it is the upper."""

    log_likelihood: float
    objective: float
    converged: bool
    ending: str
    distance: float
    iterations: int
    passes: float
    n_parameters: int
    history: Floats
    bounds: list[tuple[str, int, bool]]
    collapsed: list[int]
    truncation: tuple[float, float] | None
    unconfirmed_gain: float = 0.0
    has_chance_maxima: bool = False


@dataclass(frozen=True, kw_only=True)
class Truncation:
    """What a truncated E-step left out.

    Attributes:
        width: The longest delay that it used.
        mass: The share of the kernel beyond that delay.
    """

    width: float
    mass: float


class Fit(Immutable):
    """What `fit` returns. Print it for a summary."""

    __module__ = "hawkery"
    _model: Model
    _events: Events
    _solver: Solver
    _penalty: "Regulariser | None"
    _outcome: Outcome
    _given: dict[str, Floats]
    """Each source's values as they were given, with NaN for those that were estimated."""
    _steps: dict[str, Floats]
    """Each source's values at each iteration."""
    _kernel_advice: str | None = None
    """What a check that blames the kernel should say, if the function that fitted takes none."""
    _prior_names: Mapping[str, str] = MappingProxyType({})
    """Other names by which priors may know the parameters."""

    _selection: Selection | None = None

    def __init__(self) -> None:
        raise TypeError("a Fit comes from hawkery.fit(events)")

    @property
    def model(self) -> Model:
        """The estimate."""
        return self._model

    @property
    def events(self) -> Events:
        """The events that were fitted."""
        return self._events

    @property
    def log_likelihood(self) -> float:
        """That of the times and types under `model`, with no penalty or truncation in it."""
        return self._outcome.log_likelihood

    @cached_property
    def mark_log_likelihood(self) -> float:
        """That of the marks under the model's law; NaN if it has none, or an empirical one."""
        return self._model.mark_log_likelihood(self._events)

    @property
    def objective(self) -> float:
        """What was maximised: the log-likelihood, less any penalty, plus the log of any prior."""
        return self._outcome.objective

    @property
    def penalty(self) -> Any:
        """The penalty or prior, with the number that each ``"auto"`` chose; or None."""
        return self._penalty and self._penalty._shown()

    @property
    def converged(self) -> bool:
        """Whether the estimate is an optimum. If not, `cautions` says why."""
        return self._outcome.converged

    @property
    def ending(self) -> str:
        """Why the search ended.

        It is ``"converged"``, ``"boundary"``, ``"degenerate"``, ``"iteration limit"``,
        ``"stalled"`` or ``"interrupted"``.
        """
        return self._outcome.ending

    @property
    def iterations(self) -> int:
        """The number of iterations."""
        return self._outcome.iterations

    @property
    def passes(self) -> float:
        """All the work, the search included, in passes over the events. A sample counts in part."""
        return self._outcome.passes

    @property
    def history(self) -> Floats:
        """The objective at the start and after each iteration."""
        return frozen(self._outcome.history)

    @cached_property
    def trace(self) -> Mapping[str, Floats]:
        """Each parameter by name, with a first axis of iterations. It is empty for large models."""
        if not len(self._steps["branching"]) + len(self._steps["baseline"]):
            return MappingProxyType({})
        size = len(self._given["branching"]) + len(self._given["baseline"])
        count = (len(self._steps["branching"]) + len(self._steps["baseline"])) // size
        rows = {k: v.reshape(count, len(self._given[k])) for k, v in self._steps.items()}
        steps = [self._by_name({k: v[n] for k, v in rows.items()}, 0.0) for n in range(count)]
        return MappingProxyType({k: frozen(np.array([s[k] for s in steps])) for k in steps[0]})

    @property
    def selection(self) -> Any:
        """What `auto_fit` tried, in order, as a data frame; None for any other fit.

        The columns are ``change``, ``kept``, ``n_parameters``, ``held_out`` (the log-likelihood
        of each held-out event), its ``gain`` over the best until then, the standard ``error`` of
        that gain, ``seconds``, and the ``call`` of `fit`.
        """
        return self._selection and make_frame(self._selection.columns(), None)

    @property
    def call(self) -> str | None:
        """The plain call of `fit` that gives what `auto_fit` chose; None for any other fit."""
        return self._selection.call if self._selection else None

    @property
    def truncation(self) -> Truncation | None:
        """What a truncated E-step left out; None for the others."""
        cut = self._outcome.truncation
        return None if cut is None else Truncation(width=cut[0], mass=cut[1])

    @property
    def n_parameters(self) -> int:
        """The number of free parameters, including those estimated at zero."""
        return self._outcome.n_parameters

    @property
    def aic(self) -> float:
        """``2 * n_parameters - 2 * log_likelihood``; lower is better. NaN if it has no meaning."""
        return self._criterion(2.0)

    @property
    def bic(self) -> float:
        """Like `aic`, with the log of the number of events in place of the first 2.

        For `Counts`, it is the number of counts if that is less.
        """
        given = self._events.counts[self._model._is_driver(np.arange(self._model.n_types))]
        size = len(events := self._events) - int(given.sum())
        if isinstance(events, Counts):
            size = min(size, events.n_bins * (events.n_types - len(given)))
        return self._criterion(math.log(max(size, 1)))

    @cached_property
    def standard_errors(self) -> Mapping[str, Any]:
        """By parameter name, in each one's shape, from the observed information.

        They are NaN for values that are fixed, at zero, at a bound or not identified.
        """
        derived = {k: math.nan if e is None else e for k, (_, e) in self._derived().items()}
        slots, errors = self._model._blueprint.slots, self._errors[0]
        return OnDemand(derived, list(slots), lambda name: self._named(name, errors, math.nan))

    @property
    def robust_errors(self) -> Mapping[str, Any]:
        """Like `standard_errors`, but they hold when the events do not follow the model.

        They are a sandwich over consecutive blocks of the events, or over the sequences if there
        are 30 or more. Blocks are lengthened while their scores depend on each other.
        """
        return self._robust.standard_errors

    def covariance(
        self, robust: bool = False, backend: Literal["pandas", "polars", "pyarrow"] | None = None
    ) -> Any:
        """The covariance matrix of the estimated values, as a data frame.

        Its labels are such as ``decay`` and ``branching[child, parent]``. They are the index of a
        pandas frame, and the first column of any other. With `robust`, it is that of
        `robust_errors`. It is NaN where a value has no error.
        """
        from .uncertainty import covariance

        return covariance(self._robust if robust else self, backend)

    def intervals(
        self, level: float = 0.95, *, robust: bool = False
    ) -> Mapping[str, tuple[Any, Any]]:
        """Each parameter's lower and upper bounds, from its standard error or its `robust` one.

        They also hold ``"spectral_radius"``, and ``"half_life"``: the median delay of each term of
        the kernel. With few events, or near a bound, those of `posterior` are better.
        """
        from .uncertainty import intervals

        return intervals(self._robust if robust else self, level)

    def test_edges(
        self,
        backend: Literal["pandas", "polars", "pyarrow"] | None = None,
        *,
        robust: bool = False,
        progress: bool | None = None,
    ) -> Any:
        """Test, for each estimated edge, that its parent has no effect on its child.

        The data frame has ``parent``, ``child``, ``estimate``, ``standard_error``, ``statistic``
        (twice the log-likelihood that is lost without the edge), ``p_value`` and ``q_value``. Of
        the edges with a `q_value` up to 0.05, about 5% at most are false. The tests and their
        estimates leave out any penalty.

        Args:
            backend: The kind of frame: by default the first installed of pandas, Polars and Arrow.
            robust: Whether to allow for a wrong model, by `robust_errors`.
            progress: Whether to show progress. By default, long runs do on a terminal.
        """
        from .uncertainty import edge_columns

        return make_frame(edge_columns(self, bool(robust), progress), backend)

    @property
    def cautions(self) -> tuple[str, ...]:
        """Every reason to doubt the fit, each with a next step."""
        warned = dict.fromkeys([*self._inhibition, *(message for message, _ in self._warnings)])
        if isinstance(self._events, Counts):
            coarse = coarseness.of_counts(self)
        else:
            coarse = cautions.coarse_clock(self) or coarseness.clock_bias(self)
        chosen = self._selection.cautions() if self._selection else []
        return (*warned, *chosen, *cautions.weak_maximum(self), *coarse, *places.cautions(self))

    def table(self, backend: Literal["pandas", "polars", "pyarrow"] | None = None) -> Any:
        """One row for each value, in the first installed of pandas, Polars and Arrow.

        The columns are ``parameter``, ``parent``, ``child``, ``term``, ``estimate``,
        ``standard_error`` and ``status``: "estimated", "fixed", "at zero" or "at a bound".
        """
        from .estimates import columns

        return make_frame(columns(self), backend)

    def check(
        self,
        *,
        test: Events | None = None,
        n_samples: int | None = None,
        seed: int = 0,
        progress: bool | None = None,
    ) -> "Check":
        """Test whether the model describes its events, allowing for the fit and for the clock.

        Args:
            test: Held-out events, on which the `gain` is reported too.
            n_samples: The number of simulations to fit: by default 199, falling to 39 for large
                data. With 0, p-values come from formulas, which allow for neither.
            seed: The seed of the simulations.
            progress: Whether to show progress. By default, long checks do on a terminal.
        """
        from .._checking.check import Check

        gain = None if test is None else self.gain(test)
        options: dict[str, Any] = {"n_samples": n_samples, "seed": seed, "progress": progress}
        return Check(self.model, self.events, fit=self, gain=gain, **options)

    def gain(self, test: Events) -> "Gain":
        """The log-likelihood of held-out events, less that under a Poisson fit of `events`."""
        from .._checking.gain import Gain

        return Gain(self.model, test, self.events)

    def bootstrap(
        self, n_samples: int = 200, *, seed: int = 0, progress: bool | None = None
    ) -> "Bootstrap":
        """Intervals for the parameters, from fits of events simulated by the model."""
        from .._checking.bootstrap import Bootstrap

        return Bootstrap(self, n_samples, seed=seed, progress=progress)

    def posterior(
        self,
        n_draws: int = 2000,
        *,
        prior: Any = None,
        seed: int = 0,
        method: Literal["nuts", "laplace", "auto"] = "nuts",
        chains: int = 4,
        warm_up: int = 150,
        target_accept: float = 0.85,
        progress: bool | None = None,
    ) -> "Posterior":
        """Draw the estimated parameters from their posterior, and warn if the draws are in doubt.

        Args:
            n_draws: The number of draws, over all the chains.
            prior: `Priors`, or a mapping from parameter names to those of `hawkery.priors`. They
                join the fit's own penalty. The other parameters get weak priors, whose scales come
                from the events.
            seed: The seed of the draws.
            method: ``"nuts"`` takes about ten passes over the events for each draw. ``"laplace"``
                is a normal approximation, which takes about thirty in all and suits many events.
                ``"auto"`` takes it if it is close, or if the problem is large.
            chains: The number of chains, which run in parallel.
            warm_up: The draws with which each chain tunes itself, and which it discards.
            target_accept: The chance of acceptance that steps are tuned to. A higher one is
                slower, and diverges less.
            progress: Whether to show progress. By default, long runs do on a terminal.
        """
        from .sampling import sample

        options: dict[str, Any] = {"chains": chains, "warm_up": warm_up, "progress": progress}
        options |= {"method": method, "target_accept": target_accept}
        posterior = sample(self, n_draws, prior=prior, seed=seed, **options)
        for message in posterior.cautions:
            warn(message, ConvergenceWarning)
        return posterior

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
    ) -> "Forecast":
        """What comes in the time `horizon` after the events, with the error of the parameters.

        The paths come from draws of the `posterior`, which has the fit's own priors and weak ones
        for the rest. The arguments that are not described here are those of `Model.forecast`,
        which takes the parameters as known.

        Args:
            horizon: A number in the model's unit, a timedelta, text such as ``"7d"``, or a date.
            events: The history: by default the events that were fitted.
            n_draws: The draws among which the paths are shared: by default 200, falling to 20
                for long histories and large models.
        """
        options: dict[str, Any] = {"events": events, "sequence": sequence, "start": start}
        options |= {"n_paths": n_paths, "n_draws": n_draws, "seed": seed}
        options |= {"max_events": max_events, "threads": threads}
        options |= {k: v for k, v in (("drivers", drivers), ("states", states)) if v is not None}
        return self._forecast(self, horizon, **options)

    def forecast_each(
        self,
        horizon: Any,
        *,
        events: Events | None = None,
        level: float = 0.9,
        n_paths: int = 1000,
        n_draws: int | None = None,
        seed: "int | np.random.Generator | None" = None,
        max_events: int | None = None,
        threads: int | None = None,
        backend: Literal["pandas", "polars", "pyarrow"] | None = None,
        drivers: Any = None,
        states: Any = None,
    ) -> Any:
        """The table of `Model.forecast_each`, with the error of the parameters as in `forecast`.

        Its means and quantiles are then from paths.
        """
        settings = {"n_paths": n_paths, "seed": seed, "max_events": max_events, "threads": threads}
        settings |= {"drivers": drivers, "states": states}
        columns = forecasting.forecast_each(self, horizon, events, level, n_draws, **settings)
        return make_frame(columns, backend)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        check: "Check | bool" = True,
        forecast: "Forecast | None" = None,
    ) -> None:
        """Write one self-contained HTML page of estimates, checks and plots.

        `check` is a result of `check` to show, True to run it, or False to leave it out. A
        `forecast` from the fit's events is shown with its figures and its fan.
        """
        from .._report import write

        write(self, path, check, None if forecast is None else (forecast, None))

    def edges(
        self, backend: Literal["pandas", "polars", "pyarrow"] | None = None, *, above: float = 0.0
    ) -> Any:
        """The model's `Model.edges`: a data frame of ``parent``, ``child`` and ``weight``."""
        return self._model.edges(backend, above=above)

    def __repr__(self) -> str:
        return str(self._summary())

    def _repr_html_(self) -> str:
        return fragment(self._summary())

    def __getstate__(self) -> dict[str, Any]:
        state = {name: vars(self)[name] for name in _STATE if name in vars(self)}
        return state | {"version": 1, "_outcome": vars(self._outcome)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] != 1:
            raise DataError("this fit was pickled by a newer hawkery; upgrade to load it")
        vars(self).update({name: state[name] for name in _STATE if name in state})
        self._outcome = Outcome(**state["_outcome"])

    # What follows is for the rest of the package.

    @classmethod
    def _wrap(
        cls,
        core: _core.Fit,
        blueprint: Blueprint,
        events: Events,
        solver: Solver,
        penalty: "Regulariser | None",
    ) -> Self:
        fit = object.__new__(cls)
        vars(fit).update(
            _model=Model._wrap(blueprint, core.model),
            _events=events,
            _solver=solver,
            _penalty=penalty,
            _outcome=Outcome(**core.outcome()),
            _given={source: core.given(source) for source in SOURCES},
            _steps={source: core.trace(source) for source in SOURCES},
        )
        return fit

    @property
    def _context(self) -> FitContext:
        model = self._model
        return FitContext(
            self._events, model._core, model.kernel, model.unit, self.objective, self._given
        )

    def _forecast(self, source: "Fit | Posterior", horizon: Any, **options: Any) -> "Forecast":
        """This kind of fit's forecast, from draws of its own or of a posterior."""
        return forecasting.forecast(source, horizon, **options)

    def _forecast_models(
        self, events: Events, seed: int, n_paths: int, n_draws: int | None = None
    ) -> list[Model]:
        """The draws for a forecast after `events`."""
        count = forecasting.number_of_draws(self._model, events, n_draws, n_paths)
        return forecasting.drawn_from_fit(self, count, seed)

    def _modelled(self, events: Events) -> Events:
        """Those of `events` that this kind of fit would have taken."""
        return events

    def _draw_models(self, count: int, *, seed: int = 0, progress: bool | None = None) -> "Drawn":
        """`count` models from this fit's uncertainty, for a forecast. It gives no warnings."""
        from .sampling import draw_models

        return draw_models(self, count, seed, progress)

    def _summary(self, *, robust: bool = False) -> Summary:
        """What is printed, as data. With `robust` it has robust errors, however small."""
        from .summarising import summarise

        summary = summarise(self, robust)
        return self._selection.added_to(summary) if self._selection else summary

    @cached_property
    def _warnings(self) -> list[tuple[str, type[HawkeryWarning]]]:
        abrupt = coarseness.abrupt_start(self) if isinstance(self._events, Counts) else []
        return [*cautions.warnings(self), *((message, DataWarning) for message in abrupt)]

    @cached_property
    def _inhibition(self) -> list[str]:
        if isinstance(self._events, Counts):
            return []
        return signs_of_inhibition(self.model, self.events, has_remedy=not self._kernel_advice)

    def _no_inference(self) -> str | None:
        """Why AIC, BIC and standard errors have no meaning, if they have none."""
        if self._penalty is not None and self._penalty._is_active():
            return "a penalty or prior biases the estimate"
        if self.ending == "degenerate":
            return f"the {'spread' if places.has_collapsed(self) else 'kernel'} is degenerate"
        return None if math.isfinite(self.log_likelihood) else "the log-likelihood is not finite"

    def _derived(self) -> dict[str, tuple[float, float | None]]:
        """Estimates that the core does not hold, with their errors; None for fixed ones."""
        law = self._model._blueprint.mark_law
        return law._estimates() if law else {}

    def _derived_from(self, model: Model) -> dict[str, float]:
        """The values of `_derived` under another estimate."""
        return {k: v for k, (v, _) in model.mark_law._estimates().items()} if model.mark_law else {}

    def _criterion(self, cost: float) -> float:
        if self._no_inference():
            return math.nan
        return cost * self.n_parameters - 2 * self.log_likelihood

    def _by_name(self, values: Mapping[str, Floats], off_mask: float) -> dict[str, Any]:
        return {name: self._named(name, values, off_mask) for name in self._model._blueprint.slots}

    def _named(self, name: str, values: Mapping[str, Floats], off_mask: float) -> Any:
        slot = self._model._blueprint.slots[name]
        missing = off_mask if slot.source == "branching" else math.nan
        return self._model._layout.shaped(slot.pick(values[slot.source]), slot.per, missing)

    @contextmanager
    def _session(self, *, local: bool = False) -> Iterator[tuple[Any, _core.Solver]]:
        """The events and the solver, as the core takes them for further passes."""
        solver = self._solver
        # One pass over events in memory takes less time than sending them would.
        is_open = getattr(solver.client, "status", None) == "running"
        if local or not (is_open and isinstance(self._events, Store)):
            solver = replace(solver, client=None)
        with Session(self._events, self._model._blueprint, solver) as session:
            yield session.core, solver._to_core()

    @cached_property
    def _information(self) -> _core.Information:
        template = self._model._blueprint.template().with_values(**self._given)
        with self._session() as (events, solver):
            return _core.Information(events, template, self._model._core, solver)

    @cached_property
    def _robust(self) -> Self:
        """This fit, with robust errors wherever it has standard ones."""
        if self._no_inference():
            return self
        twin, kind = object.__new__(type(self)), type(self)
        for name, value in vars(self).items():
            if not isinstance(getattr(kind, name, None), cached_property):
                vars(twin)[name] = value
        with self._session(local=True) as (events, solver):
            vars(twin)["_information"] = self._information.robust(events, solver)
        return twin

    @cached_property
    def _relative_errors(self) -> dict[str, Floats]:
        """Those of the spectral radius and of the half-lives."""
        from .uncertainty import relative_errors

        return relative_errors(self)

    @cached_property
    def _errors(self) -> tuple[dict[str, Floats], str | None]:
        """The standard errors of each source, and why some or all are missing."""
        if reason := self._no_inference():
            return {k: np.full(len(v), np.nan) for k, v in self._given.items()}, reason
        information = self._information
        errors = {k: information.standard_errors(k, len(v)) for k, v in self._given.items()}
        return errors, information.problem

    def _covariance(self, names: Sequence[str]) -> Floats:
        """The covariance matrix of all the values of these parameters, in order."""
        places = [
            (slot.source, int(index))
            for slot in (self._model._blueprint.slots[name] for name in names)
            for index in slot.pick(np.arange(len(self._given[slot.source]))).flat
        ]
        if self._no_inference():
            return np.full((len(places), len(places)), np.nan)
        return self._information.covariance(places).reshape(len(places), len(places))


_STATE = ("_model", "_events", "_solver", "_penalty", "_given", "_steps", "_errors", "_selection")
