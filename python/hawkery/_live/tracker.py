"""Following a model's intensity as events arrive."""

import math
import threading
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._baselines.base import Varying
from .._events.events import Events
from .._events.labels import are_positions, as_label, listing, positions
from .._model.model import Model
from .._parts.layout import Floats
from .._parts.marking import UNNAMED, acting_marks
from .._scoring.prediction import Prediction, far_enough
from .._simulating.forecasting import Forecast, length_until
from .._simulating.given import driver_events, observed, require_states, with_states
from .._simulating.simulation import check_count, optional_count, pick_seed
from .._spec.baseline_alignment import (
    align_baseline,
    extend_baseline,
    for_simulation,
    known_sequences,
)
from .._spec.horizon import with_longest_delay
from .._time.clock import Clock
from ..errors import DataError, HawkeryError, LateEventError, ParameterError
from .stream import NO_EVENTS, Frame, Stream, as_columns, events_clock, first_clock
from .times import SingleTimes, is_single, stream_times

if TYPE_CHECKING:
    from .._core import Tracker as CoreTracker

# The core takes a power law with so many scales in its horizon to have none.
_ENDLESS = 2e20
_NUMBERS = (float, int, np.floating, np.integer)
_LABELS = (str, int, np.integer, type(None))


@dataclass(frozen=True, eq=False, slots=True)
class Observation:
    """What the model made of events, given all that came before each: floats for one event, and
    arrays for a batch.

    Attributes:
        surprise: ``gap - log(intensity)``, which is minus the event's term in the log-likelihood.
        intensity: That of the event's type, just before it. NaN for a root or a driver.
        gap: The number of events, of any type, expected since the one before. If the model is
            right, gaps are independent and exponential with mean 1.
    """

    __module__ = "hawkery"
    surprise: Any
    intensity: Any
    gap: Any


_set_surprise, _set_intensity, _set_gap = (
    vars(Observation)[name].__set__ for name in ("surprise", "intensity", "gap")
)


class Tracker(Stream):
    """The state of a model on one stream of events, from `Model.tracker`.

    Times are dates, or numbers in the model's unit and the frame of the first events given.
    A call that fails changes nothing. It can be pickled, copied and shared between threads.
    """

    __module__ = "hawkery"
    _core: "CoreTracker"
    _has_set_state = False

    def __init__(
        self, model: Model, history: Events | None, *, start: Any = None, sequence: Any = None
    ) -> None:
        if history is not None:
            if not isinstance(history, Events):
                raise DataError(
                    f"history is a {type(history).__name__}; give hawkery.Events(times, ...)"
                )
            index = history._sequence_index(sequence)
            history = history._select([index]) if history.n_sequences > 1 else history
            sequence = history.sequence_names[0]
        known = known_sequences(model) or (0,)
        if sequence is None and len(known) > 1:
            part = "baseline" if model._blueprint.baseline._sequences else "modulation"
            raise DataError(f"give sequence, as the {part} has several: {listing(known)}")
        self._model, self._sequence = model, known[0] if sequence is None else as_label(sequence)
        self._lock = threading.RLock()
        with self._atomic():
            self._begin(model._clock if history is None else events_clock(history, model.unit))
            if history is not None:
                self._take_events(history, as_history=True)
            if start is not None:
                self._settle(start)
                self._core.remember(NO_EVENTS, self._read_time(start, "start"))

    @property
    def model(self) -> Model:
        """The model."""
        return self._model

    @property
    def log_likelihood(self) -> float:
        """That of the stream, from its start to `time`."""
        with self._lock:
            return self._core.log_likelihood

    def update(self, times: Any, types: Any = None, *, marks: Any = None) -> Observation:
        """Take one event or a batch, and tell how surprising each was.

        Args:
            times: One time, an array of them, or `Events`. Events also move `time` to the end of
                their window, and their history counts only if the stream has not started.
            types: One label, or one for each event. A model of one type needs none. Where the
                labels are text, an integer is a position in `type_names`.
            marks: A value for each event, or a mapping of such by name.

        Raises:
            errors.LateEventError: If an event is before `time`. No event is then taken.
        """
        with self._lock:
            if (seen := self._observe(times, types, marks)) is not None:
                return seen
        with self._atomic():
            if isinstance(times, Events):
                if types is not None or marks is not None:
                    raise DataError("Events have their own types and marks; give no others")
                self._settle(times)
                results = self._take_events(times) or [self._core.update(NO_EVENTS)]
                return Observation(*map(np.concatenate, zip(*results, strict=True)))
            if single := is_single(times):
                times, types, marks = as_columns(times, types, marks)
            self._settle(times)
            arrays, order = self._take_columns(
                self._frame.columns(times, types, marks, self._core.time)
            )
        if order is not None:
            for values in arrays:
                values[order] = values.copy()
        return Observation(*(float(values[0]) if single else values for values in arrays))

    def advance(self, time: Any) -> None:
        """Move on to `time`, with no event before it."""
        with self._atomic():
            self._settle(time)
            self._advance(self._read_time(time, "time"))

    def set_state(self, *values: Any, at: Any = None) -> None:
        """Take the observed state of a modulation, which holds until it is set again.

        Until the first call, the path in the model applies.

        Args:
            values: The state, or one for each `States` in the modulation. None leaves one as it is.
            at: The time of the change, to which the tracker moves on. By default it is `time`.
        """
        factors = observed(self._model)
        if len(values) != len(factors):
            raise ParameterError(
                f"the model has {len(factors)} observed state(s), but {len(values)} are given; "
                "give one value for each States in its modulation"
            )
        codes = [
            None if value is None else positions([as_label(value)], own.labels, "state")[0]
            for value, own in zip(values, factors, strict=True)
        ]
        with self._atomic():
            if at is not None:
                self.advance(at)
            self._now()
            for rank, code in enumerate(codes):
                if code is not None:
                    self._core.set_state(rank, code)
                    self._has_set_state = True

    def predict_next(self, at: Any = None) -> Prediction:
        """The expected wait from `time` to the next event, and the chance of each type.

        The chances are those of an event that comes at once, or else at the time or times `at`.
        """
        with self._atomic():
            now = self._now()
            self._ready(now, now)
            wait = self._core.wait()
            wait = far_enough(
                self._endless, now, now, 1.0, wait, lambda own: self._core.under(own).wait()
            )
            rates = self.intensity(at)
        with np.errstate(invalid="ignore"):
            shares = rates / rates.sum(axis=-1, keepdims=True)
        return Prediction(wait=wait, probabilities=shares, type_names=self._model.type_names)

    def intensity(self, at: Any = None) -> Floats:
        """The intensity of each type just after `time`, with the latest events counted.

        With `at`, it is the intensity just before each of those times, if no event comes until
        then. The shape is (D,) for one time, and otherwise (len(at), D).
        """
        with self._atomic():
            if at is None:
                times = np.array([math.nextafter(self._now(), math.inf)])
            else:
                times = stream_times(self._frame.clock, at, "at", self._core.time)
                times = np.require(times, np.float64, ["C", "A"])
            if len(times):
                self._ready(times.min(), times.max())
            values = self._core.intensity(times)
        return values if at is None or is_single(at) else values.reshape(-1, self.model.n_types)

    def forecast(
        self,
        horizon: Any,
        *,
        start: Any = None,
        n_paths: int = 1000,
        seed: "int | np.random.Generator | None" = None,
        max_events: int | None = None,
        threads: int | None = None,
        drivers: Any = None,
        states: Any = None,
    ) -> Forecast:
        """What comes in the time `horizon` after `time`. See `Model.forecast`."""
        with self._lock:
            clock = self._frame.clock
            begins = self._now() if start is None else self._read_time(start, "start")
            if begins < self._now():
                raise self._late(LateEventError(begins, self._now()))
            state = self.__getstate__()
        settings = {
            "start": begins,
            "n_paths": check_count(n_paths, "n_paths"),
            "seed": pick_seed(seed),
            "max_events": optional_count(max_events, "max_events"),
            "threads": optional_count(threads, "threads"),
        }
        if drivers is not None or states is not None:
            settings |= {"drivers": drivers, "states": states}
        return _forecast(state, length_until(horizon, clock, begins), settings)

    def __repr__(self) -> str:
        time = self.time
        until = "not started" if time is None else f"at {self._frame.clock.show(time)}"
        return f"<Tracker: {until}, after {self.n_events:,} events>"

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            # A function's table depends on the last call and on the machine, so no state names it.
            is_spanned = self._endless is not self._untabulated
            core = self._core.under(self._untabulated._core) if is_spanned else self._core
            return {
                "version": 1,
                "model": self._model,
                "sequence": self._sequence,
                "clock": self._frame.clock.to_data(),
                "core": core.save(),
                "closed": self._closed,
                "has_set_state": self._has_set_state,
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] != 1:
            raise DataError("this tracker was pickled by a newer hawkery; upgrade to load it")
        self._model, self._sequence = state["model"], state["sequence"]
        self._lock = threading.RLock()
        self._begin(Clock.from_data(state["clock"]))
        self._core.restore(state["core"])
        self._closed = state.get("closed")
        self._has_set_state = state.get("has_set_state", False)

    def _observe(self, time: Any, label: Any, marks: Any) -> Observation | None:
        """Take one event of a common kind without making arrays. None leaves it to the batches."""
        times, core = self._single_times, self._core
        if times is None or not isinstance(label, _LABELS):
            return None
        if not (isinstance(time, float) and time < times.plain_below):
            time = times.read(time, core)
        if time is None:
            return None
        kind = self._codes.get(label)
        if kind is None or type(label) is bool:
            return None
        names, given = self._frame.mark_names, None
        if marks is not None or names:
            if type(marks) is dict:
                given = []
                for name in names:
                    if not isinstance(value := marks.get(name), _NUMBERS):
                        return None
                    given.append((name, value))
            elif len(names) == 1 and isinstance(marks, _NUMBERS):
                given = [(names[0], marks)]
            else:
                return None
        try:
            surprise, intensity, gap = core.observe(time, kind, given)
        except (HawkeryError, OverflowError):
            return None
        # A frozen class sets its fields slowly, and this is a third of the call.
        seen = object.__new__(Observation)
        _set_surprise(seen, surprise)
        _set_intensity(seen, intensity)
        _set_gap(seen, gap)
        return seen

    def _begin(self, clock: Clock) -> None:
        """Start afresh, in this frame."""
        model = self._model
        marks = tuple(dict.fromkeys(k or UNNAMED for k in acting_marks(model._blueprint.parts)))
        self._frame = Frame(clock, model.type_names, marks)
        self._codes: dict[Any, int] = {k: n for n, k in enumerate(model.type_names)}
        if are_positions(range(model.n_types), model.type_names):
            self._codes |= {n: n for n in range(model.n_types)}
        self._codes |= {None: 0} if model.n_types == 1 else {}
        nothing = Events([], start=0.0, end=1.0, sequence_names=[self._sequence])
        self._aligned = align_baseline(
            model, nothing._derive(nothing._core, _clock=clock), scored=False
        )
        kernel = model._blueprint.kernel
        longest = _ENDLESS * float(np.max(model.kernel.scale)) if kernel._extends else 0.0
        self._endless = with_longest_delay(self._aligned, longest)
        self._single_times: SingleTimes | None = SingleTimes(clock)
        blueprint = self._endless._blueprint
        modulation = blueprint.modulation
        shapes = [blueprint.baseline, *(modulation._factors if modulation else ())]
        if any(isinstance(own, Varying) and own._is_checked_at_each_use() for own in shapes):
            # Only the batches tabulate a function, or warn of a bin that the fit never saw.
            modulation = modulation and modulation._each(
                lambda own: own._untabulated() if isinstance(own, Varying) else own
            )
            baseline = blueprint.baseline._untabulated()
            blueprint = replace(blueprint, baseline=baseline, modulation=modulation)
            self._endless, self._single_times = Model._wrap(blueprint), None
        self._untabulated = self._endless
        self._core = _core.Tracker(self._endless._core)

    def _settle(self, first: Any) -> None:
        """Take the frame from the first events or time, if these are the first."""
        if self._core.time is None:
            is_events = isinstance(first, Events)
            clock = self._frame.clock
            new = events_clock(first, self.model.unit) if is_events else first_clock(clock, first)
            if new.origin is None:
                new = replace(clock, unit=new.unit)
            if new != clock:
                self._begin(new)

    def _ready(self, start: float, end: float) -> None:
        now = self._core.time
        model = extend_baseline(self._endless, start if now is None else min(now, start), end)
        if model is not self._endless:
            self._endless, self._core = model, self._core.under(model._core)

    def _now(self) -> float:
        if (now := self._core.time) is None:
            raise ParameterError("the tracker has no time yet; give it events, or a start")
        return now


def _forecast(state: dict[str, Any], horizon: float, settings: dict[str, Any]) -> Forecast:
    """The forecast from a tracker's state, which is all that it needs to be pickled."""
    tracker = object.__new__(Tracker)
    tracker.__setstate__(state)
    options, clock, name = dict(settings), tracker._frame.clock, [tracker._sequence]
    start, model, states = settings["start"], tracker._aligned, options.pop("states", None)
    if states is None:
        require_states(model, {0: start + horizon}, is_stale=tracker._has_set_state)
    else:
        model = for_simulation(with_states(model, states), name, 1)[0]
    options["drivers"] = driver_events(
        model, options.get("drivers"), clock, name, start, start + horizon
    )
    model = extend_baseline(with_longest_delay(model, horizon), start, start + horizon)
    forecast = object.__new__(Forecast)
    vars(forecast).update(
        _model=model,
        _clock=tracker._frame.clock,
        _start=start,
        _horizon=horizon,
        _n_paths=settings["n_paths"],
        _core=tracker._core.forecast(model._core, horizon, **options),
        _remake=partial(_forecast, state, horizon, settings),
    )
    return forecast
