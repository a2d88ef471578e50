"""The next event, and the excitation, as they could be known before each event came."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from .. import _core
from .._events.columns import event_columns
from .._events.events import Events
from .._events.labels import Label
from .._events.remarks import count
from .._parts.layout import Floats, frozen
from .._spec.baseline_alignment import tabulated_until
from .._spec.preparing import loaded_for, prepared_for
from .._spec.process import Process
from .._tables.frames import make_frame
from ..errors import ParameterError

__all__ = ["Prediction"]

LONGEST_WAIT = 40
"""A function of time is tabulated this many expected waits ahead."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Prediction:
    """What a model expects of the next event, from `Model.predict_next` or `Tracker.predict_next`.

    For events, each array has a first axis over all of them, with NaN for history, drivers and
    given roots.

    Attributes:
        wait: The expected time to the next event, in the model's unit, from the event before or
            the window's start. It supposes that no driver comes and no observed state changes
            until then, and is infinite if no event need ever come.
        probabilities: The chance of each type, given the time at which the event comes.
        type_names: The labels of the types, in the order of the last axis.
        waited: The time that each event did take, to compare with `wait`; None from a tracker.
    """

    __module__ = "hawkery"
    wait: Any
    probabilities: Floats
    type_names: tuple[Label, ...]
    waited: Any = None
    _events: Events | None = field(default=None, repr=False)

    @property
    def likeliest(self) -> Any:
        """The label of the likeliest type; None where there is no prediction."""
        labels = np.array([*self.type_names, None], object)
        best = np.nan_to_num(self.probabilities).argmax(axis=-1)
        return labels[np.where(np.isnan(self.probabilities[..., 0]), -1, best)]

    def to_frame(self, backend: Literal["pandas", "polars", "pyarrow"] | None = None) -> Any:
        """The events' frame, with ``waited``, ``wait``, ``likeliest`` and ``p_`` for each type."""
        zone = None if self._events is None else self._events.timezone
        return make_frame(self._columns(), backend, zone=zone)

    def _columns(self) -> dict[str, Any]:
        if self._events is None:
            raise ParameterError("a tracker's prediction has no events; read its attributes")
        added = {"waited": self.waited, "wait": self.wait}
        if len(self.type_names) > 1:
            added["likeliest"] = np.array(
                ["" if own is None else str(own) for own in self.likeliest]
            )
            added |= {
                f"p_{name}": self.probabilities[:, k] for k, name in enumerate(self.type_names)
            }
        # A mark may have one of these names.
        own = event_columns(self._events).items()
        return {f"mark_{k}" if k in added else k: v for k, v in own} | added

    def __repr__(self) -> str:
        if np.ndim(self.wait):
            return f"<Prediction of {count(int(np.sum(~np.isnan(self.wait))))}>"
        chance = self.probabilities.max()
        return f"<Prediction: a wait of {self.wait:.4g}; {self.likeliest!r} has {chance:.0%}>"


def far_enough(
    model: Process, first: float, last: float, reach: float, wait: Any, under: Callable[[Any], Any]
) -> Any:
    """`wait`, or if the model has a function of time, that `under` a table that is long enough."""
    for _ in range(24):
        if (longer := tabulated_until(model, first, last + reach)) is model:
            break
        wait = under(longer._core)
        needed = LONGEST_WAIT * float(np.fmax.reduce(np.ravel(wait), initial=0.0))
        if needed <= reach:
            break
        # A table that ends in a silence gives infinity. This ratio keeps out of step with cycles.
        reach = min(1.5 * needed, 6 * reach) if needed < np.inf else 1.618034 * reach
    return wait


def predict_next(model: Process, events: Events) -> Prediction:
    model = prepared_for(model, events)
    aligned = loaded_for(model, events)
    wait, probabilities = _core.predict_next(model._core, aligned._core)
    if len(aligned):
        first, last = float(aligned._core.starts.min()), float(aligned._core.ends.max())
        reach = (
            LONGEST_WAIT * float(np.sum(aligned._core.ends - aligned._core.starts)) / len(aligned)
        )
        wait = far_enough(
            model, first, last, reach, wait, lambda own: _core.predict_next(own, aligned._core)[0]
        )
    starts, is_first = (
        aligned._core.starts[aligned.sequences],
        np.diff(aligned.sequences, prepend=-1) != 0,
    )
    since = np.where(is_first, starts, np.maximum(np.roll(aligned.times, 1), starts))
    return Prediction(
        wait=frozen(wait),
        probabilities=frozen(probabilities.reshape(-1, model.n_types)),
        type_names=model.type_names,
        waited=frozen(np.where(np.isnan(wait), np.nan, aligned.times - since)),
        _events=aligned,
    )


def excitation(model: Process, events: Events, child: Any) -> Floats:
    model = prepared_for(model, events)
    code = None if child is None else model._layout.index(child)
    sums = _core.excitation(model._core, loaded_for(model, events)._core, code)
    return sums.reshape(-1, model.n_types, model._core.kernel.terms)
