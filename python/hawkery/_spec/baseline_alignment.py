"""A model with its baseline made ready for some events, sequences or times."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._baselines.base import Varying, windows
from .._events.labels import Label, listing
from .._parts.parts import Baseline
from .._time.clock import Clock
from ..errors import ParameterError
from .process import AnyProcess, Process


def _with(model: AnyProcess, baseline: Baseline, clock: Clock | None = None) -> AnyProcess:
    if baseline is model._blueprint.baseline:
        return model
    return model._wrap(replace(model._blueprint, baseline=baseline, clock=clock or model._clock))


def align_baseline(model: AnyProcess, events: Any, *, scored: bool = True) -> AnyProcess:
    """`model` on the origin and the sequences of `events`, and for their windows if `scored`.

    The baseline moves and the events do not, so that results stay in the events' frame.
    """
    baseline, clock, events_clock = model._blueprint.baseline, model._clock, events._clock
    modulation = model._blueprint.modulation
    if not (isinstance(baseline, Varying) or (modulation and modulation._uses_origin)):
        return model
    if events_clock.origin is not None and (events_clock.origin, events_clock.zone) != (
        clock.origin,
        clock.zone,
    ):
        clock = replace(events_clock, unit=clock.unit or events_clock.unit)
    if modulation:
        modulation = modulation._in_frame(clock)._for_sequences(events.sequence_names)
    baseline = baseline._in_frame(clock)._for_sequences(events.sequence_names)
    if scored:
        (starts, ends), scale = windows(events), events_clock.conversion(clock)[0]
        baseline = baseline._extended_to(starts.min() * scale, ends.max() * scale)
        baseline._warn_of_unseen(starts * scale, ends * scale)
        if modulation:
            modulation = modulation._extended_to(starts.min() * scale, ends.max() * scale)
            modulation._warn_of_unseen(starts * scale, ends * scale)
    if modulation is not model._blueprint.modulation:
        parts: dict[str, Any] = {"baseline": baseline, "modulation": modulation, "clock": clock}
        return model._wrap(replace(model._blueprint, **parts))
    return _with(model, baseline, clock)


def extend_baseline(model: AnyProcess, start: Any, end: Any, *, at: Any = None) -> AnyProcess:
    """`model`, ready for the times from `start` to `end`, which may be one for each sequence.

    `at` holds the only times at which its rate matters, if it is not integrated.
    """
    baseline = model._blueprint.baseline
    if modulation := model._blueprint.modulation:
        extended = modulation._extended_to(float(np.min(start)), float(np.max(end)))
        if extended is not modulation:
            model = model._wrap(replace(model._blueprint, modulation=extended))
    if not isinstance(baseline, Varying):
        return model
    starts, ends = np.array(start, np.float64, ndmin=1), np.array(end, np.float64, ndmin=1)
    if at is not None:
        baseline._warn_of_unseen(at, at)
    elif len(starts) == len(ends):
        baseline._warn_of_unseen(starts, ends)
    else:
        baseline._warn_of_unseen(starts.min(keepdims=True), ends.max(keepdims=True))
    return _with(model, baseline._extended_to(float(starts.min()), float(ends.max())))


def tabulated_until(model: AnyProcess, start: float, end: float) -> AnyProcess:
    """Like `extend_baseline`, with no warning of times that may never be reached."""
    blueprint = model._blueprint
    baseline = blueprint.baseline._extended_to(start, end)
    modulation = blueprint.modulation and blueprint.modulation._extended_to(start, end)
    if baseline is blueprint.baseline and modulation is blueprint.modulation:
        return model
    return model._wrap(replace(blueprint, baseline=baseline, modulation=modulation))


def known_sequences(model: Process) -> tuple[Label, ...] | None:
    """The labels of the sequences, if the baseline or the modulation differs between them."""
    modulation = model._blueprint.modulation
    return model._blueprint.baseline._sequences or (modulation._sequences if modulation else None)


def for_simulation(
    model: AnyProcess, names: Sequence[Label] | None, count: int | None
) -> tuple[AnyProcess, Sequence[Label] | None]:
    """`model` for sequences with no history, and their labels: by default its baseline's."""
    baseline, modulation = model._blueprint.baseline, model._blueprint.modulation
    if (known := known_sequences(model)) is None:
        return model, names
    is_lone = names is None and len(known) == 1
    if names is None and not is_lone and count not in (None, len(known)):
        what = "covariates" if baseline._sequences else "states"
        raise ParameterError(
            f"n_sequences is {count}, but the {what} are known for {len(known)} sequences, "
            f"{listing(known, 4)}; leave it out, or give end as a mapping by sequence"
        )
    if modulation and (moved := modulation._for_sequences(names or known)) is not modulation:
        model = model._wrap(replace(model._blueprint, modulation=moved))
    if is_lone:
        return model, known
    return _with(model, baseline._for_sequences(names or known)), names or known
