"""A model with its baseline made ready for some events, sequences or times."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from .._events.labels import Label, listing
from .._model.parts import Baseline
from .._time.clock import Clock
from ..errors import ParameterError
from .base import Varying, windows

if TYPE_CHECKING:
    from .._model.model import Model


def _with(model: "Model", baseline: Baseline, clock: Clock | None = None) -> "Model":
    if baseline is model._blueprint.baseline:
        return model
    return model._wrap(replace(model._blueprint, baseline=baseline, clock=clock or model._clock))


def facing(model: "Model", events: Any, *, scored: bool = True) -> "Model":
    """`model` on the origin and the sequences of `events`, and for their windows if `scored`.

    The baseline moves and the events do not, so that results stay in the events' frame.
    """
    baseline, clock, own = model._blueprint.baseline, model._clock, events._clock
    if not isinstance(baseline, Varying):
        return model
    if own.origin is not None and (own.origin, own.zone) != (clock.origin, clock.zone):
        clock = replace(own, unit=clock.unit or own.unit)
    baseline = baseline._in_frame(clock)._for_sequences(events.sequence_names)
    if scored:
        (starts, ends), scale = windows(events), own.conversion(clock)[0]
        baseline = baseline._covering(starts.min() * scale, ends.max() * scale)
    return _with(model, baseline, clock)


def spanning(model: "Model", start: float, end: float) -> "Model":
    """`model`, ready for the times from `start` to `end`."""
    return _with(model, model._blueprint.baseline._covering(start, end))


def for_simulation(
    model: "Model", names: Sequence[Label] | None, count: int | None
) -> tuple["Model", Sequence[Label] | None]:
    """`model` for sequences with no history, and their labels: by default its baseline's."""
    baseline = model._blueprint.baseline
    if (known := baseline._sequences) is None or (names is None and len(known) == 1):
        return model, names or known
    if names is None and count not in (None, len(known)):
        raise ParameterError(
            f"n_sequences is {count}, but the covariates are known for {len(known)} sequences, "
            f"{listing(known, 4)}; leave it out, or give end as a mapping by sequence"
        )
    return _with(model, baseline._for_sequences(names or known)), names or known
