"""Estimating a model from a stream, in one pass."""

import math
import threading
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _core
from .._events.events import Events
from .._events.labels import check_names, code
from .._fitting.result import Fit
from .._fitting.starting import starting_template
from .._kernels import Basis, Exponential, Kernel
from .._model.model import Model
from .._parts.marking import acting_marks
from .._parts.parts import Part
from .._simulating.simulation import optional_count
from .._spec.blueprint import Blueprint
from .._spec.capabilities import require
from .._spec.fitted_parts import parts_for_events
from .._time.clock import Clock, check_unit
from ..errors import ConvergenceWarning, DataError, ParameterError, warn
from .stream import Frame, Stream, as_columns, events_clock, first_clock
from .times import is_single, stream_times


class Online(Stream):
    """Estimate a Hawkes model from one stream of events, in one pass and little memory.

    The first events are held and fitted together. From then on each batch moves the estimate by
    stepwise EM, and is let go. A call that fails changes nothing. It can be pickled, copied and
    shared between threads.

    Args:
        kernel: As for `fit`, like the five after it: what is given is fixed, and the rest is
            estimated. A `mark_law` is only passed on to the model, so it must be complete.
        type_names: The labels of the types: by default those of `init`, or of the first batch.
        unit: The unit of time: by default that of `init`, or of the first batch.
        half_life: The time after which what events tell counts half as much: a number, a
            timedelta, or text such as ``"7d"``. By default nothing is forgotten.
        warm_up: The number of events in the first fit: by default 50 for each estimated
            parameter, and at least 5,000.
        init: A `Fit` or a `Model` to go on from, in place of that first fit. It counts for its
            own events, or for `warm_up`, and gives its form to the parts that are left out.
            Or starting values by name, as for `fit`.
    """

    __module__ = "hawkery"
    _core: Any  # A `_core.Online`, or None until the first events.
    _estimate: Model | None

    def __init__(
        self,
        kernel: Kernel | None = None,
        *,
        baseline: Any = None,
        branching: Any = None,
        mask: Any = None,
        productivity: Any = None,
        mark_law: Any = None,
        type_names: Iterable[Any] | None = None,
        unit: str | None = None,
        half_life: Any = None,
        warm_up: int | None = None,
        init: Fit | Model | Mapping[str, Any] | None = None,
    ) -> None:
        if not isinstance(init, Fit | Model | Mapping | None):
            raise ParameterError(
                f"init is a {type(init).__name__}; give a Fit, a Model, or a mapping by name"
            )
        start = init.model if isinstance(init, Fit) else init
        parts = {"kernel": kernel, "baseline": baseline, "productivity": productivity}
        if isinstance(start, Model):
            known = start._blueprint
            if known.drivers or known.spread or known.link or known.modulation or known.blind_time:
                require("online fitting", known, known.template())
            parts = {k: _unset(known.parts.get(k)) if v is None else v for k, v in parts.items()}
            mark_law, unit = mark_law or known.mark_law, unit or start.unit
            if type_names is None and not start._is_unlabelled():
                type_names = start.type_names
            if mask is None and known.layout.keys is not None:
                layout, ones = known.layout, np.ones(len(known.branching))
                is_large = layout.n_types > 2000
                mask = layout.sparse(ones) if is_large else layout.shaped(ones, "pair", 0.0)
        parts["kernel"] = parts["kernel"] or Exponential()
        self._parts = parts | {"branching": branching, "mask": mask, "mark_law": mark_law}
        self._settings: dict[str, Any] = {
            "type_names": None if type_names is None else check_names(type_names, "type_names"),
            "unit": None if unit is None else check_unit(unit),
            "half_life": half_life,
            "warm_up": optional_count(warm_up, "warm_up"),
            "init": start,
            "init_events": len(init.events) if isinstance(init, Fit) else None,
        }
        self._half_life(Clock(unit or "s"))
        self._clear()

    @property
    def model(self) -> Model:
        """The estimate. Until `warm_up` events have come, it is an ordinary fit to them all."""
        with self._lock:
            if self._core is None:
                if isinstance(init := self._settings["init"], Model):
                    return init
                raise DataError("there is no estimate before any event; give some to update")
            if self._estimate is None:
                core, stuck = self._core.model()
                self._estimate = Model._wrap(self._blueprint, core)
                if stuck:
                    warn(
                        f"The estimate of {' and '.join(stuck)} is at a bound. The data do not pin "
                        "it down; fix it at a plausible value, or try another model.",
                        ConvergenceWarning,
                    )
            return self._estimate

    def update(self, times: Any, types: Any = None, *, marks: Any = None) -> None:
        """Learn from one event or a batch. The arguments are those of `Tracker.update`.

        Raises:
            errors.LateEventError: If an event is before `time`. No event is then taken.
        """
        with self._atomic():
            self._estimate = None
            if isinstance(times, Events):
                if types is not None or marks is not None:
                    raise DataError("Events have their own types and marks; give no others")
                if self._core is None:
                    self._begin(times)
                self._take_events(times)
                return
            if is_single(times):
                times, types, marks = as_columns(times, types, marks)
            if self._core is None:
                if not len(times):
                    return
                self._begin(self._first_events(times, types, marks))
            self._take_columns(self._frame.columns(times, types, marks, self._core.time))

    def advance(self, time: Any) -> None:
        """Move on to `time`, with no event before it."""
        with self._atomic():
            if self._core is None:
                raise DataError(
                    "there are no events yet; to set the start, give the first as Events"
                )
            self._estimate = None
            self._advance(self._read_time(time, "time"))

    def __repr__(self) -> str:
        time = self.time
        until = "not started" if time is None else f"at {self._frame.clock.show(time)}"
        return f"<Online: {until}, after {self.n_events:,} events>"

    def __getstate__(self) -> dict[str, Any]:
        with self._lock:
            state = {"version": 1, "parts": self._parts, "settings": self._settings}
            if self._core is None:
                return state
            form = self._blueprint
            parts = {"layout": form.layout, "branching": form.branching, **form.parts}
            return state | {
                "form": parts,
                "clock": form.clock.to_data(),
                "core": self._core.save(),
                "closed": self._closed,
            }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state["version"] != 1:
            raise DataError("this online fit was pickled by a newer hawkery; upgrade to load it")
        self._parts, self._settings = state["parts"], state["settings"]
        self._clear()
        if "core" in state:
            self._adopt(Blueprint(clock=Clock.from_data(state["clock"]), **state["form"]))
            self._core.restore(state["core"])
            self._closed = state.get("closed")

    def _clear(self) -> None:
        self._lock, self._core = threading.RLock(), None
        self._estimate = None

    def _half_life(self, clock: Clock) -> float:
        given = self._settings["half_life"]
        half_life = math.inf if given is None else clock.duration(given, "half_life")
        if not half_life > 0:
            raise ParameterError(f"half_life is {given!r}; it must be above 0")
        return half_life

    def _first_events(self, times: Any, types: Any, marks: Any) -> Events:
        """The first arrays as events, from which the types, the marks and the frame are taken."""
        init, names = self._settings["init"], self._settings["type_names"]
        clock = init._clock if isinstance(init, Model) else Clock()
        clock = first_clock(replace(clock, unit=self._settings["unit"]), times)
        if types is not None and is_single(types):
            types = [types] * len(times)
        if names is None and isinstance(init, Model) and init.n_types > 1:
            names = init.type_names
        if types is not None:
            types = code(types, names, "type")
        events = Events(
            stream_times(clock, times, "times", None), types, marks=marks, type_names=names
        )
        return events._derive(events._core, _clock=clock)

    def _begin(self, events: Events) -> None:
        clock, init = events_clock(events, self._settings["unit"]), self._settings["init"]
        names = self._settings["type_names"] or events.type_names
        if isinstance(init, Model) and init.n_types > len(names):
            names = init.type_names
        blueprint = Blueprint.of(names, clock, **self._parts)
        require("online fitting", blueprint)
        acting = replace(blueprint, mark_law=None)
        parts = parts_for_events(acting, events._in_clock(clock, keep_origin=True))
        # A law of the first batch's marks would pass for one of the whole stream's.
        law = blueprint.mark_law
        try:
            _ = law and law._to_core()
        except ParameterError:
            raise ParameterError(
                "a mark_law is not estimated online; give all its values"
            ) from None
        self._adopt(replace(replace(blueprint, **parts), mark_law=law))

    def _adopt(self, blueprint: Blueprint) -> None:
        template, init = blueprint.template(), self._settings["init"]
        marks = tuple(dict.fromkeys(map(str, acting_marks(blueprint.parts))))
        self._blueprint = blueprint
        self._frame = Frame(blueprint.clock, blueprint.layout.names, marks)
        self._core = _core.Online(
            template,
            half_life=self._half_life(blueprint.clock),
            warm_up=self._settings["warm_up"],
            init=None if init is None else starting_template(init, blueprint, template),
            init_events=self._settings["init_events"],
        )


def _unset(part: Part | None) -> Part | None:
    """A part of the same form, with its parameters left to be estimated."""
    if isinstance(part, Basis):
        return part
    return part and part._replaced(_values={}, _layout=None)
