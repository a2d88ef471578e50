"""What the names of the location's columns say of their coordinates."""

from collections.abc import Mapping
from typing import Any

from .._events.region import Region
from .._events.shapes import LATITUDES, LONGITUDES, axis_of, check_order
from ..errors import DataError, ReadError, warn
from .names import find_columns
from .options import AnyOf, Options
from .table import Table

DEGREES = (AnyOf(*LONGITUDES), AnyOf(*LATITUDES))
"""The columns of longitude and latitude, under any of their usual names."""


def location_columns(table: Table, options: Options) -> list[int]:
    """The positions of x and y, or none."""
    positions = find_columns(table, options.location, "location")
    names = [table.columns[position].strip() for position in positions]
    if positions and not len(positions) == len(set(positions)) == 2:
        raise ReadError(
            f"location is {names}; give two columns, x and then y, such as ('lon', 'lat')"
        )
    try:
        check_order(names, "location")
    except DataError as error:
        raise ReadError(str(error)) from None
    return positions


def is_geographic(names: list[str], settings: Mapping[str, Any]) -> bool | None:
    """The `geographic` of `Events`: as given, or as the region or else the columns' names say."""
    given: bool | None = settings["geographic"]
    if given is not None or [axis_of(name) for name in names] != ["longitude", "latitude"]:
        return given
    if not isinstance(region := settings["region"], Region):
        return True
    if not region.geographic:
        warn(
            f"The columns {names[0]!r} and {names[1]!r} look like degrees, but the region is in a "
            "plane, so distances will be in degrees. Make the region with geographic=True, or "
            "read with geographic=False if that is meant."
        )
    return None
