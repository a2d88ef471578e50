"""A spread, a background and a region as the parts of one model."""

from typing import Any, Self

from .. import _core
from .._events.locating import as_region
from .._events.region import Region
from .._parts.context import FitContext
from .._parts.parts import Part, check_part
from ..errors import ParameterError
from ._backgrounds import Background, Smoothed
from ._spreads import Spread


class RegionPart(Part):
    """The region that a model's baseline is for, as a part that is saved and compared."""

    _role = "region"
    _kind = "plane"

    def __init__(self, region: Region) -> None:
        self._region = region

    @staticmethod
    def of(region: Region) -> "RegionPart":
        """The part of the kind that suits `region`."""
        return GeographicPart(region) if region.geographic else RegionPart(region)

    def _settings(self) -> dict[str, Any]:
        return {"region": self._region}

    def _saved_settings(self) -> dict[str, Any]:
        return {"rings": list(self._region.rings)}

    @classmethod
    def _from_saved_settings(cls, settings: dict[str, Any]) -> Self:
        return cls(Region._wrap(_core.described_region(cls._kind, **settings)))

    def _facts(self, fit: FitContext) -> list[tuple[str, str]]:
        return [("Region", self._region._show())]

    def __repr__(self) -> str:
        return repr(self._region)


class GeographicPart(RegionPart):
    """A region in degrees, which is saved with the name of its map."""

    _kind = "geographic"

    def _saved_settings(self) -> dict[str, Any]:
        return super()._saved_settings() | {"projection": "lambert_azimuthal_equal_area"}


def spatial_parts(spread: Any, background: Any, region: Any) -> dict[str, Any]:
    """The parts by role, from the arguments as users give them. There are none with no spread."""
    if spread is None:
        if background is not None or region is not None:
            raise ParameterError(
                f"{'region' if background is None else 'background'} was given, but no spread; "
                "give one too, such as spread=hawkery.space.Gaussian()"
            )
        return {}
    spread = check_part(spread, Spread, "hawkery.space.Gaussian()")
    background = Smoothed() if background is None else background
    background = check_part(background, Background, "hawkery.space.Uniform()")
    if (region := background._region if region is None else as_region(region, None)) is None:
        return {"spread": spread, "background": background}
    return {"spread": spread, **in_region(background, region)}


def in_region(background: Background, region: Region) -> dict[str, Any]:
    """The parts that put a model with this background in `region`."""
    return {"background": background._in_region(region), "region": RegionPart.of(region)}
