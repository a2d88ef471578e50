"""The parametric bootstrap: events simulated as the real ones were recorded, and fits of them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _core
from .._events.building import core_state, subset
from .._events.counts import Counts
from .._events.events import Events
from .._events.windows import InFrame
from .._fitting.fitting import Job
from .._fitting.progress import ProgressLine
from .._fitting.result import Fit
from .._model.model import Model
from .._parts.layout import Floats
from .._spec.blueprint import SOURCES
from .._spec.fitted_parts import parts_for_events
from .._spec.matching import matched
from .._spec.preparing import loaded_for, prepared_for
from .._spec.solver import Solver
from ..errors import HawkeryError, TooManyEventsError


def first_times(events: Events) -> Floats:
    """The time of each sequence's first event, or its start if it has none."""
    offsets, times = events._core.offsets, events._core.starts.copy()
    filled = np.diff(offsets) > 0
    times[filled] = events.times[offsets[:-1][filled]]
    return times


def given(model: Model, events: Events) -> NDArray[np.bool_]:
    """Whether each event is history or a given root, and so not the model's to explain."""
    if not model._core.has_zero_baseline:
        return ~events.scored
    return np.asarray(~events.scored | (events.times == first_times(events)[events.sequences]))


def explained(model: Model, events: Events) -> NDArray[np.bool_]:
    """Whether each event is the model's to explain: neither `given` nor a driver's."""
    return ~(given(model, events) | model._is_driver(events.types))


def spread_ties(events: Events, seed: int) -> Events:
    """The events as ``ties="jitter"`` would have read them."""
    step = events.resolution
    changes: dict[str, Any] = {"ties": "jitter", "resolution": step, "seed": seed}
    core = _core.Events.build(**core_state(events._core) | changes)
    return events._derive(core, _remarks=replace(events._remarks, jitter_step=step), _lineage={})


class Replicas:
    """Simulations with the windows, history, roots, clock and treatment of ties of `events`.

    Attributes:
        model: The model that is simulated.
        step: The step to which times are rounded down, or None.
        ties: What is done with the ties that this makes.
        failures: Why each simulation or fit that was left out failed.
    """

    def __init__(self, model: Model, events: Events) -> None:
        core, sequences = events._core, events.sequences
        events = events._derive(core, _lineage={})
        kept, self._anchors = given(model, events), first_times(events)
        self._is_driven = bool(model.drivers) or len(events) < len(core)
        if len(events) < len(core):
            # The events outside the region come again in each simulation, as drivers do.
            kept &= np.arange(len(kept)) < (core.offsets[:-1] + core.n_history)[sequences]
        if events._remarks.start:
            # The window opens with an event because it was guessed from that event.
            firsts = core.offsets[:-1][np.diff(core.offsets) > 0]
            kept[firsts] |= events.times[firsts] == core.starts[sequences[firsts]]
        self._from = core.starts.copy()
        np.maximum.at(self._from, sequences[kept], events.times[kept])
        self._history = events._derive(subset(core, kept, end=self._from))
        state = core_state(core)
        self._frame = {key: state[key] for key in ("start", "end", "open_starts")}
        self.model, self._events, self.ties = _with_law(model, events), events, _treatment(events)
        self.step = events.resolution
        self.failures: list[str] = []

    def draw(self, seed: int) -> Events:
        """One simulation. It fails if it grows far larger than the real events."""
        events = self._events
        drawn = self.model.simulate(
            InFrame(events._core.ends),
            history=self._history,
            drivers=events if self._is_driven else None,
            seed=seed,
            max_events=20 * len(events.times) + 10_000,
        )
        if self.model.blind_time is not None:
            kept = self.model._seen(drawn, seed) | ~drawn.scored
            drawn = drawn._derive(drawn._core, _lineage={})
            drawn._core = subset(drawn._core, kept)
        state = core_state(drawn._core) | self._frame
        state["rows"] = None
        if self.step:
            anchors, earliest = (self._anchors[drawn.sequences], self._from[drawn.sequences])
            times = anchors + np.floor((drawn.times - anchors) / self.step) * self.step
            # A time on the first tick must equal it exactly, to tie with what is given there.
            times = np.where(times < earliest + 1e-3 * self.step, earliest, times)
            times = np.where(
                drawn.scored & ~self.model._is_driver(drawn.types),
                np.minimum(times, drawn.times),
                drawn.times,
            )
            state |= {"times": times, "ties": self.ties, "resolution": self.step, "seed": seed}
        return events._derive(_core.Events.build(**state))

    def many(
        self, count: int, seed: int, fit: Fit | None, progress: bool | None
    ) -> "Iterator[tuple[Events, Fit | None]]":
        """Up to `count` simulations, each fitted as `fit` was. It gives up if half of them fail."""
        seeds = np.random.default_rng(seed).integers(2**63, size=count).tolist()
        with ProgressLine(progress, "Simulating") as line:
            for number, sample_seed in enumerate(seeds):
                line(f"sample {number + 1:,} of {count:,}")
                try:
                    events = self.draw(sample_seed)
                    yield events, None if fit is None else refit(fit, events)
                except HawkeryError as error:
                    radius = self.model.spectral_radius
                    exploded = f"it grew past 20 times the events (spectral radius {radius:.3g})."
                    is_large = isinstance(error, TooManyEventsError)
                    self.failures.append(exploded if is_large else str(error))
                    if 2 * len(self.failures) > count:
                        return


def _with_law(model: Model, events: Events) -> Model:
    """`model`, which draws from the events' marks if it has no law for those that it needs."""
    blueprint = model._blueprint
    if not any(part._marks() for part in blueprint.parts.values()):
        return model
    parts = parts_for_events(blueprint, events)
    law = parts.get("mark_law")
    return model if law == blueprint.mark_law else model._wrap(replace(blueprint, **parts))


def _treatment(events: Events) -> str:
    """The value of ``ties`` with which the events were read, where it made a difference."""
    if events._remarks.jitter_step:
        return "jitter"
    if not events._remarks.had_ties:
        return "keep"
    merged = _core.Events.build(**core_state(events._core), ties="merge")
    return "keep" if merged.n_merged else "merge"


def refit(fit: Fit, events: Events, *, afresh: bool = False) -> Fit:
    """The fit of other events with all that `fit` was given: from its estimate, unless `afresh`."""
    job = _job(fit.model, fit._given, events, fit._solver)
    return (replace(job, init=None) if afresh else job).run(fit._penalty)


def fit_all(model: Model, events: Events) -> Fit:
    """A fit of every parameter of `model`, starting from it. A zero baseline stays."""
    model = prepared_for(model, events)
    unset = {source: model._core.values(source) * np.nan for source in SOURCES}
    if model._core.has_zero_baseline:
        unset["baseline"] = model._core.values("baseline")
    own = (matched if isinstance(events, Counts) else loaded_for)(model, events)
    return _job(model, unset, own, Solver()).run()


def _job(model: Model, values: dict[str, Floats], events: Events, solver: Solver) -> Job:
    """The fit of what is NaN in `values`, with the settings of `model` and starting from it."""
    blueprint = model._blueprint
    parts: dict[str, Any] = {
        role: part._bound(
            {slot.name: slot.pick(values[slot.source]) for slot in part._slots()}, blueprint.layout
        )
        for role, part in blueprint.parts.items()
        if part._slots()
    }
    blueprint = replace(blueprint, branching=values["branching"], **parts)
    return Job(events, blueprint, model, solver, False)
