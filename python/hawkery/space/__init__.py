"""The parts of a model of places as well as times.

With a ``spread`` and a ``background``, the intensity of type ``i`` for each unit of area is::

    baseline[i] * background(x)
        + sum(branching[i, type[n]] * productivity(mark[n]) * kernel(t - t[n]) * spread(x - x[n]))

The background integrates to 1 over the region, so ``baseline`` stays a rate for the whole region.
``branching`` counts children anywhere, and fewer are seen near an edge. Distances are in the
units of the locations, or in km if those are longitudes and latitudes.
"""

from ._backgrounds import Background, Raster, Smoothed, Uniform
from ._spreads import Gaussian, PowerLaw, Spread

__all__ = ["Background", "Gaussian", "PowerLaw", "Raster", "Smoothed", "Spread", "Uniform"]


def __dir__() -> list[str]:
    return list(__all__)
