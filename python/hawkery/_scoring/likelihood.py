"""A model's likelihood, intensity and compensator on events."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _core
from .._cluster.session import Session
from .._events.counts import Counts
from .._events.events import Events
from .._parts.layout import Floats
from .._spec.baseline_alignment import extend_baseline
from .._spec.horizon import extend_horizon
from .._spec.matching import matched
from .._spec.preparing import loaded_for, prepared_for
from .._spec.process import Process
from .._spec.solver import Solver, check_solver
from .._storing.store import Store
from ..errors import DataError, warn
from .bins import BinResiduals, impossible_bin
from .in_space import intensity_at


@dataclass(frozen=True, eq=False, kw_only=True)
class Terms:
    """The log-likelihood in pieces, which add up to it.

    Attributes:
        events: For each event, its log intensity less the compensator of all types since the
            event before. It is 0 for history. For `Counts` there is a term for each bin instead.
        quiet: For each sequence, minus that compensator from its last event to its end.
    """

    events: Floats
    quiet: Floats


def _evaluator(model: Process, aligned: Events, solver: Solver | None) -> _core.Evaluator:
    return _core.Evaluator(model._core, aligned._core, check_solver(solver)._to_core())


def local_score(model: _core.Model, aligned: Events, solver: Solver) -> float:
    """The log-likelihood on this machine, with no warning if it is minus infinity."""
    if isinstance(aligned, Store | Counts):
        core: _core.Store = aligned._core
        return core.log_likelihood(model, solver._to_core())[0]
    return _core.Evaluator(model, aligned._core, solver._to_core()).log_likelihood()[0]


def blind_mark_log_likelihood(model: Process, events: Events) -> float:
    """That of the marks given the times, which under a blind time depends on the true rate."""
    model = prepared_for(model, events)
    return _evaluator(model, loaded_for(model, events), None).blind_mark_log_likelihood()


def log_likelihood(model: Process, events: Events, solver: Solver | None) -> float:
    model = prepared_for(model, events)
    aligned = matched(model, events)
    solver = check_solver(solver)
    if isinstance(aligned, Store | Counts) or solver.client is not None:
        with Session(aligned, model._blueprint, solver) as session:
            value, impossible = session.core.log_likelihood(model._core, solver._to_core())
    else:
        value, impossible = _evaluator(model, aligned, solver).log_likelihood()
    if impossible is not None:
        warn(impossible_event(events, impossible, is_clipped=model.link == "relu"))
    return float(value)


def terms(model: Process, events: Events, solver: Solver | None) -> Terms:
    if isinstance(events, Counts):
        by_bin = BinResiduals(model, events, solver).log_likelihood
        if len(impossible := np.flatnonzero(by_bin == -np.inf)):
            warn(impossible_bin(events, int(impossible[0])))
        return Terms(
            events=np.where(np.isnan(by_bin), 0, by_bin), quiet=np.zeros(events.n_sequences)
        )
    model = prepared_for(model, events)
    each, quiet = _evaluator(model, loaded_for(model, events), solver).event_terms()
    if len(impossible := np.flatnonzero(each == -np.inf)):
        warn(impossible_event(events, int(impossible[0])))
    return Terms(events=each, quiet=quiet)


def impossible_event(events: Events, index: int, *, is_clipped: bool = False) -> str:
    """The message for an event that nothing can explain."""
    if isinstance(events, Counts):
        return impossible_bin(events, index)
    where = f"at {events._clock.show(events.times[index])} (row {events.rows[index]}"
    if events.n_sequences > 1:
        where += f", sequence {events.sequence_names[events.sequences[index]]!r}"
    if is_clipped:
        return (
            f"The event of type {events.type_names[events.types[index]]!r} {where}) has zero "
            "intensity, so the log-likelihood is -inf: the link clips its rate to 0 then. To score "
            "new events, fit with link=Softplus(scale), which is never 0."
        )
    return (
        f"The event of type {events.type_names[events.types[index]]!r} {where}) has zero "
        "intensity, so the log-likelihood is -inf: its type has no baseline then, and no earlier "
        "event can be its parent. Give the type a positive baseline, as a fit with "
        "penalty=GammaPrior(baseline_shape=2) does, or leave the event out."
    )


def at_times(
    function: str,
    model: Process,
    events: Events,
    at: Any,
    sequence: Any,
    solver: Solver | None,
    locations: Any = None,
) -> Floats:
    """The ``"intensity"`` or the ``"compensator"`` of each type at times in the events' frame."""
    model = prepared_for(model, events, scored=False)
    aligned = loaded_for(model, events)
    index = events._sequence_index(sequence)
    times = events._clock.times(at, "at")
    if not (finite := np.isfinite(times)).all():
        raise DataError(f"at holds {times[finite.argmin()]}; every time must be finite")
    # The events were converted by the same two operations, so a time at an event stays at it.
    scale, shift = events._clock.conversion(aligned._clock)
    times = times * scale + shift
    model = extend_horizon(model, aligned, float(times.max())) if len(times) else model
    start = aligned._core.starts[index]
    points = times if function == "intensity" else None
    covered = np.append(times, start)
    if locations is not None:
        covered = np.concatenate([covered, aligned._core.starts, aligned._core.ends])
    model = extend_baseline(model, covered.min(), covered[covered < np.inf].max(), at=points)
    if locations is not None:
        return intensity_at(model, aligned, index, times, locations, solver)
    values = getattr(_evaluator(model, aligned, solver), function)(index, times)
    return np.reshape(values, (len(times), model.n_types))
