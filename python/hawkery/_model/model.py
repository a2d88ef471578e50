"""A Hawkes model with every value set."""

import math
import os
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np

from .._events.counts import Counts
from .._events.events import Events, check_events
from .._events.labels import check_names, listing
from .._files import write_text
from .._parts.layout import Floats
from .._parts.parts import brief
from .._scoring import in_space, likelihood, prediction
from .._scoring.bins import BinResiduals
from .._scoring.parents import Parents
from .._scoring.prediction import Prediction
from .._scoring.residuals import Residuals
from .._simulating.each import forecast_columns
from .._simulating.forecasting import Forecast
from .._simulating.simulation import simulate
from .._spec.blueprint import Blueprint
from .._spec.fitted_parts import without_roots
from .._spec.process import Process
from .._spec.solver import Solver
from .._storing.store import Store
from .._tables.frames import make_frame
from .._time.clock import Clock
from ..errors import DataError, ParameterError, ReadError
from ..space import Uniform
from .edge_table import edge_columns

if TYPE_CHECKING:
    from .._checking.check import Check
    from .._checking.gain import Gain
    from .._live import Tracker

__all__ = ["Model", "load"]


class Model(Process):
    """An immutable Hawkes model. The intensity of type ``i`` at time ``t`` is::

        baseline[i] + sum(branching[i, type[n]] * productivity(mark[n]) * kernel.pdf(t - time[n]))

    over the events ``n`` before ``t``. Events are matched to it by the labels of their types,
    and converted to its unit.

    Args:
        baseline: The rate of events with no parent: a number, an array or a mapping by type,
            or a baseline that varies in time.
        branching: The expected children of one parent, indexed [child, parent]. With a SciPy
            sparse array, only the stored entries are edges.
        kernel: The density of the delay, with every parameter given.
        productivity: The factor by which a parent's mark multiplies its children.
        mark_law: The distribution of the marks, or a list of those of different marks.
        link: ``"relu"`` or a `Softplus`, through which that sum passes. The branching and the
            weights of a mixture may then be negative.
        modulation: A factor on the whole rate: `LastEvent`, `States`, the shape of a varying
            baseline, or a list of these.
        drivers: The labels of types that excite others, but are given and not scored. Their
            baselines, and the branching into them, become 0.
        spread: The density of a child's place around its parent's, from `hawkery.space`.
        background: With a spread, where events with no parent fall: by default uniformly.
        region: With a spread, the `Region` that the baseline is for. By default it is that of
            the events to which the model is applied.
        blind_time: The time after each event in which those with smaller marks are missed. It
            needs one type and an exponential `mark_law`.
        type_names: The labels of the types: by default 0, 1 and so on.
        unit: The unit of time of the parameters.
        origin: The date of time 0.
        timezone: The zone in which dates are shown.
    """

    __module__ = "hawkery"

    def __init__(
        self,
        baseline: Any,
        branching: Any,
        kernel: Any,
        *,
        productivity: Any = None,
        mark_law: Any = None,
        link: Any = None,
        modulation: Any = None,
        drivers: Any = None,
        spread: Any = None,
        background: Any = None,
        region: Any = None,
        blind_time: Any = None,
        type_names: Iterable[Any] | None = None,
        unit: str | None = None,
        origin: Any = None,
        timezone: str | None = None,
    ) -> None:
        blueprint = Blueprint.of(
            None if type_names is None else check_names(type_names, "type_names"),
            Clock.of(np.empty(0), unit=unit, origin=origin, timezone=timezone, time_format=None),
            baseline=baseline,
            branching=branching,
            kernel=kernel,
            productivity=productivity,
            mark_law=mark_law,
            link=link,
            blind_time=blind_time,
            modulation=modulation,
            drivers=drivers,
            spread=spread,
            background=Uniform() if background is None and spread is not None else background,
            region=region,
        )
        self._adopt(blueprint)

    def simulate(
        self,
        end: Any = None,
        *,
        start: Any = None,
        n_events: int | None = None,
        history: Events | None = None,
        n_sequences: int | None = None,
        stationary: bool = False,
        burn_in: Any = None,
        seed: "int | np.random.Generator | None" = None,
        method: Literal["auto", "cluster", "thinning", "inversion"] = "auto",
        max_events: int | None = None,
        threads: int | None = None,
        drivers: Any = None,
        states: Any = None,
    ) -> Events:
        """Draw sorted events, with their `parents`, `generations` and `delays`.

        Under a link or a modulation no event has a parent, and those three are None.

        Args:
            end: A time or a date, one for each sequence, or a length such as ``"7d"``.
            start: By default 0, or the end of the history.
            n_events: End each sequence at this count, if it comes before `end`.
            history: Events to continue. They become the history of the result.
            n_sequences: The number of independent sequences. All continue a history of one.
            stationary: Start as if the process had always been running. The events of the
                burn-in become the history of the result.
            burn_in: The length of that burn-in, instead of one chosen from the kernel.
            seed: One seed gives one result, whatever the threads. By default it is fresh.
            method: All are exact, and ``"auto"`` is the fastest.
            max_events: The total past which `errors.TooManyEventsError` is raised. By default
                it is 200 million if the spectral radius is below 1, and otherwise 10 million.
            threads: The most threads to use.
            drivers: The events of the model's drivers that are to come: times by label, or
                `Events`, whose other types are ignored. A model with drivers needs them. With a
                spread, any of these events that are outside the region are drivers too.
            states: The path of the modulation's observed state, as `States`, or one value to
                hold; a list if it has several. By default it is the model's own.
        """
        return simulate(
            self,
            end,
            start=start,
            n_events=n_events,
            history=history,
            n_sequences=n_sequences,
            stationary=stationary,
            burn_in=burn_in,
            seed=seed,
            method=method,
            max_events=max_events,
            threads=threads,
            drivers=drivers,
            states=states,
        )

    def forecast(
        self,
        events: Events,
        horizon: Any,
        *,
        sequence: Any = None,
        start: Any = None,
        n_paths: int = 1000,
        seed: "int | np.random.Generator | None" = None,
        max_events: int | None = None,
        threads: int | None = None,
        drivers: Any = None,
        states: Any = None,
    ) -> Forecast:
        """What comes in the time `horizon` after the end of the window of `events`.

        The parameters are taken as known. `Fit.forecast` includes their error.

        Args:
            events: The history.
            horizon: A number in the model's unit, a timedelta, text such as ``"7d"``, or the
                date at which the forecast ends.
            sequence: The label of the sequence to continue, if there are several.
            start: A later time to forecast from, if no event came until then.
            n_paths: The number of sample paths.
            seed: The seed of the paths. By default it is fresh.
            max_events: The count at which a path stops; it is kept, and counted in `n_capped`.
                By default the paths share 50 million, or 10 million if the model is explosive.
            threads: The most threads to use.
            drivers: The events of the model's drivers that are to come: times by label, or
                `Events`, whose other types are ignored. A model with drivers needs them. With a
                spread, any of these events that are outside the region are drivers too.
            states: The path of the modulation's observed state, as `States`, or one value to
                hold; a list if it has several. It is needed beyond the model's own path.
        """
        return Forecast(
            self,
            events,
            horizon,
            sequence=sequence,
            start=start,
            n_paths=n_paths,
            seed=seed,
            max_events=max_events,
            threads=threads,
            drivers=drivers,
            states=states,
        )

    def forecast_each(
        self,
        events: Events,
        horizon: Any,
        *,
        level: float = 0.9,
        n_paths: int = 1000,
        seed: "int | np.random.Generator | None" = None,
        max_events: int | None = None,
        threads: int | None = None,
        drivers: Any = None,
        states: Any = None,
        backend: Literal["pandas", "polars", "pyarrow"] | None = None,
    ) -> Any:
        """A data frame of the size that each sequence will have, `horizon` after its own end.

        With an infinite horizon that is the final size of each cascade. Its mean is then exact
        for any kernel, and so are its quantiles if there is one type and no productivity. The
        parameters are taken as known. The other arguments are those of `forecast`.

        The columns are ``sequence``; ``observed``, its events so far; the ``mean`` of its size,
        those included, with the Monte Carlo ``mean_error``; ``lower``, ``median`` and ``upper``,
        of which the outer two bound the central `level`; ``p_none``, the chance of no further
        event; ``exact``, which is true if no figure is from paths; and ``n_capped``.
        """
        settings = {"n_paths": n_paths, "seed": seed, "max_events": max_events, "threads": threads}
        settings |= {"drivers": drivers, "states": states}
        return make_frame(forecast_columns([self], events, horizon, level, **settings), backend)

    def tracker(
        self, history: Events | None = None, *, start: Any = None, sequence: Any = None
    ) -> "Tracker":
        """An object that takes events as they arrive, and gives surprises and forecasts.

        Args:
            history: Earlier events, which excite but are not scored.
            start: The time from which the stream is watched: by default the end of the
                history, or else the first time given.
            sequence: The label of the sequence, if the history or the baseline has several.
        """
        from .._live import Tracker

        return Tracker(self, history, start=start, sequence=sequence)

    def log_likelihood(self, events: Events, *, solver: Solver | None = None) -> float:
        """The sum of the log intensities at the events, less the integral of all intensities.

        ``solver=Solver(e_step="exact")`` sums over all pairs of events, here and below.
        """
        return likelihood.log_likelihood(self, events, solver)

    def mark_log_likelihood(self, events: Events) -> float:
        """That of the marks under `mark_law`, which `log_likelihood` leaves out.

        History and given roots do not count. It is NaN if there is no law, or an empirical one.
        """
        if self.mark_law is None:
            return math.nan
        check_events(events)
        if self.blind_time is not None:
            return likelihood.blind_mark_log_likelihood(self, events)
        return float(self.mark_law.log_likelihood(without_roots(events, self._blueprint)))

    def log_likelihood_terms(
        self, events: Events, *, solver: Solver | None = None
    ) -> likelihood.Terms:
        """`log_likelihood` as ``events``, one term for each, and ``quiet``, one a sequence."""
        return likelihood.terms(self, events, solver)

    def intensity(
        self,
        events: Events,
        at: Any,
        *,
        locations: Any = None,
        sequence: Any = None,
        solver: Solver | None = None,
    ) -> Floats:
        """The intensity of each type just before each time, of shape (len(at), D).

        `at` holds dates, or numbers in the events' frame. Give `sequence` if there are several.
        With a spread it is the rate in the whole region, or with `locations` of shape (n, 2), the
        rate for each unit of area there. A single time or location then serves for all.
        """
        return likelihood.at_times("intensity", self, events, at, sequence, solver, locations)

    def background_density(self, locations: Any) -> Any:
        """The background at each of the (n, 2) `locations`. It integrates to 1 over the region."""
        return in_space.background_density(self, locations)

    def compensator(
        self, events: Events, at: Any, *, sequence: Any = None, solver: Solver | None = None
    ) -> Floats:
        """The integral of `intensity` from the window's start to each time."""
        return likelihood.at_times("compensator", self, events, at, sequence, solver)

    def predict_next(self, events: Events) -> Prediction:
        """For each event, from those before it: the expected wait, and the chance of each type."""
        return prediction.predict_next(self, events)

    def excitation(self, events: Events, *, child: Any = None) -> Floats:
        """Features of the past at each event, indexed [event, parent, term].

        Each is the sum of productivity times one term's density over the earlier events of one
        type. It does not depend on the event's own type, so it can serve to predict that. Times
        ``amplitudes[i]``, the entries of an event add up to the excitation of type ``i``.

        Args:
            events: Each one, history included, gets a row.
            child: The type whose kernels are meant, if they differ by child or pair.
        """
        return prediction.excitation(self, events, child)

    @overload
    def residuals(self, events: Counts) -> BinResiduals: ...  # type: ignore[overload-overlap]
    @overload
    def residuals(self, events: Events) -> Residuals: ...
    def residuals(self, events: Events) -> Residuals | BinResiduals:
        """The gaps between events of each type, rescaled by its compensator, with their tests.

        For `Counts`, it is each bin's ``expected`` count, ``standardised`` error and
        ``log_likelihood``, with a ``table()``.
        """
        if isinstance(events, Counts):
            return BinResiduals(self, events)
        if isinstance(events, Store):
            from .._scoring.stored import StoredResiduals

            return StoredResiduals(self, events)
        return Residuals(self, events)

    def parents(self, events: Events) -> Parents:
        """What caused each event: its chance of being background, and its likely parent."""
        return Parents(self.without_blind_time(), events)

    def check(
        self,
        events: Events,
        *,
        n_samples: int | None = None,
        seed: int = 0,
        progress: bool | None = None,
    ) -> "Check":
        """Test whether the model describes events that it was not fitted to; see `Fit.check`."""
        from .._checking.check import Check

        return Check(self, events, n_samples=n_samples, seed=seed, progress=progress)

    def gain(self, events: Events, *, training: Events | None = None) -> "Gain":
        """The log-likelihood of `events`, less that under a Poisson process.

        That has the rates of `training`, or by default those of `events`, which favours it.
        """
        from .._checking.gain import Gain

        return Gain(self, events, training)

    def with_baseline(self, baseline: Any) -> "Model":
        """This model with another baseline, such as one that reaches further in time."""
        return Model._wrap(self._blueprint.with_baseline(baseline))

    def with_states(self, *states: Any) -> "Model":
        """This model with other paths of its observed states, as for held-out events.

        Give one `States(times, values)` for each in its modulation. The factors stay the model's.
        """
        if (modulation := self._blueprint.modulation) is None:
            raise ParameterError("the model has no modulation, so it takes no states")
        return Model._wrap(replace(self._blueprint, modulation=modulation._with_states(states)))

    def edges(
        self, backend: Literal["pandas", "polars", "pyarrow"] | None = None, *, above: float = 0.0
    ) -> Any:
        """The edges whose branching exceeds `above` in size, strongest first, as a data frame.

        The columns are ``parent``, ``child`` and ``weight``, which is the branching. The frame
        is of the first installed of pandas, Polars and Arrow, and can be a fit's ``mask``.
        """
        return make_frame(edge_columns(self, above), backend)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON for `load`. An old file is replaced only by a complete one."""
        from .._spec import saving

        write_text(path, saving.to_json(self._blueprint))

    def __repr__(self) -> str:
        blueprint = self._blueprint
        shown: dict[str, Any] = {
            "baseline": self.baseline,
            "branching": self.branching if self.n_types <= 4 else blueprint.branching,
            **{role: part for role, part in blueprint.parts.items() if role != "baseline"},
        }
        arguments = [f"{name}={brief(value)}" for name, value in shown.items()]
        if not self._is_unlabelled():
            arguments.append(f"type_names=[{listing(self.type_names, 6)}]")
        return f"Model({', '.join(arguments)}{f', unit={self.unit!r}' if self.unit else ''})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Model):
            return NotImplemented
        a, b = self._blueprint, other._blueprint
        same_frame = a.layout.same_as(b.layout) and a.clock == b.clock
        return same_frame and np.array_equal(a.branching, b.branching) and a.parts == b.parts

    def __hash__(self) -> int:
        return hash(self.type_names)

    def __getstate__(self) -> dict[str, Any]:
        blueprint = self._blueprint
        state = {"layout": blueprint.layout, "branching": blueprint.branching, **blueprint.parts}
        return {"version": 1, "clock": self._clock.to_data(), "parts": state}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] != 1:
            raise DataError("this model was pickled by a newer hawkery; upgrade to load it")
        self._adopt(Blueprint(clock=Clock.from_data(state["clock"]), **state["parts"]))

    # What follows is for the rest of the package.

    def _event_rates(self, events: Events) -> tuple[Floats, Floats]:
        """With a spread: at every event, the background's part of its intensity, and the whole."""
        return in_space.event_rates(self, events)

    def _to_data(self) -> dict[str, Any]:
        """What `save` writes, as plain data."""
        import json

        from .._spec import saving

        return dict(json.loads(saving.to_json(self._blueprint)))


def load(path: str | os.PathLike[str]) -> Model:
    """The model that `Model.save` wrote, in this release or any earlier one."""
    from .._spec import saving

    content = saving.read(path)
    try:
        return Model._wrap(saving.from_json(content))
    except (ValueError, TypeError, OverflowError) as error:
        # A part may keep a setting of the wrong kind until the core is built from it.
        raise ReadError(f"{os.fspath(path)} cannot be loaded as a model: {error}") from None
