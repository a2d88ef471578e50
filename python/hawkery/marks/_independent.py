"""Several laws at once."""

from collections.abc import Iterable
from typing import Any, Self

import numpy as np

from .. import _core
from .._events.events import Events
from .._parts.layout import Layout
from .._parts.parts import check_part
from .._parts.saved import part_data, part_from
from ..errors import ParameterError
from ._base import MarkLaw


class Independent(MarkLaw):
    """Laws of different marks, such as a magnitude and a location, that hold side by side.

    A list of laws stands for this wherever a ``mark_law`` is taken.
    """

    __module__ = "hawkery.marks"
    _kind = "independent"

    def __init__(self, laws: Iterable[MarkLaw] = ()) -> None:
        self._laws: tuple[MarkLaw, ...] = ()
        for given in laws if isinstance(laws, Iterable) else [laws]:
            law = check_part(given, MarkLaw, "those in hawkery.marks")
            self._laws += law.laws if isinstance(law, Independent) else (law,)
        if not self._laws or len(set(self.columns)) < len(self.columns):
            raise ParameterError(
                f"the laws are for the marks {list(self.columns)}; give at least one law, and "
                "name a different mark in each"
            )

    @property
    def laws(self) -> tuple[MarkLaw, ...]:
        """The laws, in the order given."""
        return self._laws

    def _build(self) -> _core.MarkLaw:
        return _core.independent_law([law._to_core() for law in self._laws])

    def _marks(self) -> tuple[str | None, ...]:
        return tuple(name for law in self._laws for name in law._marks())

    def _with_mark(self, name: str) -> Self:
        return type(self)(law._with_mark(name) for law in self._laws)

    def _for_events(self, events: Events) -> Self:
        return type(self)(law._for_events(events) for law in self._laws)

    def _refitted(self, events: Events) -> Self:
        return type(self)(law._refitted(events) for law in self._laws)

    def _drawn(self, random: np.random.Generator) -> Self:
        return type(self)(law._drawn(random) for law in self._laws)

    def _after_fit(self, core: _core.Model) -> Self:
        return type(self)(law._after_fit(core) for law in self._laws)

    def _settings(self) -> dict[str, Any]:
        return {"laws": self._laws}

    def _saved_settings(self) -> dict[str, Any]:
        return {"laws": [part_data(law, Layout((0,))) for law in self._laws]}

    @classmethod
    def _from_saved_settings(cls, settings: dict[str, Any]) -> Self:
        return cls(part_from("mark_law", law, Layout((0,))) for law in settings["laws"])

    def _cautions(self) -> list[str]:
        return [message for law in self._laws for message in law._cautions()]

    def _estimates(self) -> dict[str, tuple[float, float | None]]:
        return {name: pair for law in self._laws for name, pair in law._estimates().items()}

    def _describe(self) -> str:
        return "; ".join(law._describe() for law in self._laws)
