"""Events as named columns, for frames and CSV."""

from typing import TYPE_CHECKING, Any

from .._tables.frames import label_array

if TYPE_CHECKING:
    from .events import Events


def event_columns(events: "Events") -> dict[str, Any]:
    """The columns that describe each event."""
    columns: dict[str, Any] = {"time": events.times}
    if events.origin is not None:
        columns["date"] = events.dates()
    if events.type_names != (0,):
        columns["type"] = label_array(events.type_names)[events.types]
    if events.sequence_names != (0,):
        columns["sequence"] = label_array(events.sequence_names)[events.sequences]
    if (region := events.region) is not None and (points := events.locations) is not None:
        names = ("longitude", "latitude") if region.geographic else ("x", "y")
        columns |= dict(zip(names, points.T.copy(), strict=True))
    last = {name.removesuffix("s"): values for name, values in events._lineage.items()}
    if not (scored := events.scored).all():
        last = {"scored": scored, **last}
    for name, values in events.marks.items():
        while name in columns or name in last:
            name = f"mark_{name}"
        columns[name] = values
    return columns | last
