"""What caused each event."""

from functools import cached_property
from typing import Any, Literal

import numpy as np

from .. import _core
from .._events.building import check_seed, subset
from .._events.columns import event_columns
from .._events.events import Events
from .._events.remarks import count
from .._parts.layout import Floats, Integers, frozen
from .._parts.parts import Immutable
from .._spec.preparing import loaded_for, prepared_for
from .._spec.process import Process
from .._tables.frames import make_frame
from ..errors import warn
from .likelihood import impossible_event

__all__ = ["Parents"]


class Parents(Immutable):
    """The origins of events under a model, from `Model.parents`.

    The chance that an event came from the background, or from one earlier event, is that term's
    share of its intensity. Arrays follow the order of the events, and include history.
    """

    __module__ = "hawkery"

    def __init__(self, model: Process, events: Events) -> None:
        self._model = prepared_for(model, events)
        self._events = events = events._seen_by(model._blueprint.parts)
        self._background = frozen(self._checker().background())
        scored = events.scored
        if model.drivers:
            scored = scored & ~model._is_driver(loaded_for(self._model, events).types)
        if len(impossible := np.flatnonzero(np.isnan(self._background) & scored)):
            warn(impossible_event(events, int(impossible[0])))

    @property
    def events(self) -> Events:
        """The events whose origins these are."""
        return self._events

    @property
    def background(self) -> Floats:
        """The chance that each event has no parent: 1 for given roots, and NaN for history.

        It is NaN for drivers too.
        """
        return self._background

    @property
    def likely(self) -> Integers:
        """The index of each event's likeliest parent.

        It is -1 where the background is likelier than any one event, and for history.
        """
        return frozen(self._likely[0])

    @property
    def probability(self) -> Floats:
        """The chance that each event's origin is the one in `likely`; NaN for history."""
        return frozen(self._likely[1])

    def sample(self, *, seed: int = 0) -> Integers:
        """One random family tree: each event's parent, or -1 for background and for history."""
        return self._checker().sample(check_seed(seed))

    def decluster(self, *, seed: int = 0) -> Events:
        """Stochastic declustering: keep each event with its chance of having no parent.

        The windows stay, history goes, and ``rows`` still leads to the source.
        """
        events = self._events._in_memory()
        kept = np.random.default_rng(check_seed(seed)).random(len(events.times)) < self._background
        note = f"Declustering kept {kept.sum():,} of {count(len(events))}."
        core, remarks = subset(events._core, kept), events._remarks.adding(note)
        return events._derive(core, _remarks=remarks)

    def to_frame(self, backend: Literal["pandas", "polars", "pyarrow"] | None = None) -> Any:
        """The events' frame, with ``background``, ``likely_parent`` and ``probability``."""
        return make_frame(self._columns(), backend, zone=self._events.timezone)

    def __repr__(self) -> str:
        roots = np.nansum(self._background)
        return f"<Parents: about {roots:,.1f} of {count(len(self._events))} are background>"

    def _columns(self) -> dict[str, Any]:
        columns = dict(event_columns(self._events))
        origins = {
            "background": self.background,
            "likely_parent": self.likely,
            "probability": self.probability,
        }
        # A mark may have one of these names.
        return {f"mark_{k}" if k in origins else k: v for k, v in columns.items()} | origins

    def _checker(self) -> _core.Checker:
        return _core.Checker(self._model._core, loaded_for(self._model, self._events)._core)

    @cached_property
    def _likely(self) -> tuple[Integers, Floats]:
        return self._checker().likely()
