"""Which column of the events each part of a model means."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, TypeVar

from .._events.events import Events
from .._events.labels import listing
from ..errors import DataError, ParameterError
from .layout import Floats, as_numbers

if TYPE_CHECKING:
    from .parts import Part

_Events = TypeVar("_Events", bound=Events)

UNNAMED = "mark"
"""What events call a mark that was given no name."""


def check_mark(mark: Any) -> str | None:
    """The name of a column, or None for the only one."""
    if not isinstance(mark, str | None):
        raise ParameterError(f"mark is {repr(mark)[:80]}; it must be the name of a column")
    return mark


def finite_setting(value: Any, name: str) -> float:
    """One finite number."""
    number = as_numbers(value, name)
    if number.ndim or not math.isfinite(number):
        raise ParameterError(f"{name} is {repr(value)[:80]}; it must be one finite number")
    return float(number)


def only_mark(events: Events, taken: Iterable[str | None] = ()) -> str:
    """The one mark of `events` that is not `taken`."""
    names = [name for name in events.marks if name not in set(taken)]
    if UNNAMED in names or len(names) == 1:
        return UNNAMED if UNNAMED in names else names[0]
    if names:
        raise DataError(
            f"the events have the marks {listing(names)}; say which one is meant, "
            f"as in mark={names[0]!r}"
        )
    raise DataError("the model needs a mark, which the events lack; give mark as you read them")


def column(events: Events, name: str | None) -> Floats:
    """The values of a mark, for history too."""
    name = only_mark(events) if name is None else name
    if name not in events.marks:
        have = f"theirs are {listing(events.marks)}" if events.marks else "they have none"
        raise DataError(f"the model needs the mark {name!r}, which the events lack; {have}")
    return events.marks[name]


def scored_column(events: Events, name: str | None) -> Floats:
    """The values of a mark inside the windows."""
    name = only_mark(events) if name is None else name
    column(events, name)
    return events._scored_mark(name)


def acting_marks(parts: Mapping[str, "Part"]) -> list[str | None]:
    """The marks on which the times depend."""
    return [name for role, part in parts.items() if role != "mark_law" for name in part._marks()]


def drawn_marks(parts: Mapping[str, "Part"]) -> tuple[str | None, ...]:
    """The marks that the mark law draws."""
    return parts["mark_law"]._marks() if "mark_law" in parts else ()


def named_alike(parts: Mapping[str, "Part"]) -> dict[str, Any]:
    """`parts`, of which those that name no mark take the one that the rest leave no doubt of."""
    acting, drawn = set(acting_marks(parts)), set(drawn_marks(parts))
    names = acting - drawn if None in drawn else (acting - {None}) or drawn
    if len(names) != 1 or (name := names.pop()) is None:
        return dict(parts)
    return {role: part._with_mark(name) for role, part in parts.items()}


def with_unnamed_mark(events: _Events, parts: Mapping[str, "Part"]) -> _Events:
    """`events`, with their only mark renamed if `parts` have one that they do not name."""
    is_only_drawn = (
        None in drawn_marks(parts) and len(events.marks.keys() - drawn_marks(parts)) == 1
    )
    if not (None in acting_marks(parts) or is_only_drawn):
        return events
    if UNNAMED in events.marks or not len(events.times):
        return events
    name = only_mark(events, drawn_marks(parts))
    return events._with_mark_names([UNNAMED if k == name else k for k in events.marks])
