"""Axes over a region, and what maps draw on them."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from .._events.events import Events
from .._events.locating import located
from .._events.region import Region
from .._parts.layout import Floats
from ._axes import COLOURS, GREY, label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAP = (6.4, 5.0)
MOST_DOTS = 200_000


def _degrees(value: float, letters: str) -> str:
    value = round(value if abs(value) <= 180 else (value + 180) % 360 - 180, 6)
    return f"{abs(value):g}°{letters[int(value < 0)] if abs(value) not in (0, 180) else ''}"


class Canvas:
    """Axes that show a region's outline, with equal distances equally long at its middle."""

    def __init__(self, ax: "Axes", region: Region, title: str = "") -> None:
        from matplotlib.patches import PathPatch
        from matplotlib.path import Path

        self.ax, self._region = ax, region
        rings = (Path(np.vstack([ring, ring[:1]]), closed=True) for ring in region.rings)
        outline = Path.make_compound_path(*rings)
        self._outline = PathPatch(outline, fill=False, edgecolor="#333333", linewidth=0.8, zorder=3)
        ax.add_patch(self._outline)
        self._frame(np.concatenate(region.rings))
        ax.set_aspect(self.aspect(region))
        ax.set_title(title, fontsize="medium")
        ax.locator_params(nbins=5)
        if region.geographic:
            ax.xaxis.set_major_formatter(lambda value, _: _degrees(value, "EW"))
            ax.yaxis.set_major_formatter(lambda value, _: _degrees(value, "NS"))
        else:
            ax.set(xlabel="x", ylabel="y")

    @staticmethod
    def aspect(region: Region) -> float:
        """The length of a unit of y over that of a unit of x."""
        return 1 / math.cos(math.radians(sum(region.bounds[2:]) / 2)) if region.geographic else 1.0

    def levels(self, x: Floats, y: Floats, values: Floats, name: str, decades: int = 5) -> None:
        """Values of 0 or more; if they vary much, on a logarithmic scale of up to `decades`."""
        from matplotlib.colors import LogNorm, Normalize

        values = values.reshape(len(y) - 1, len(x) - 1)
        middles = np.stack(np.meshgrid((x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2), axis=-1)
        shown = values[self._region.contains(middles) & np.isfinite(values)]
        low, high = (shown.min(), shown.max()) if shown.any() else (0.0, 1.0)
        norm, extend = Normalize(0, 2 * high if low > 0.99 * high else high), "neither"
        if high > 20 * low and shown.any():
            floor = max(np.quantile(shown[shown > 0], 0.02), high / 10**decades)
            floor = min(floor, high / 10)
            norm, extend, values = LogNorm(floor, high), "min", np.maximum(values, floor)
        self._mesh(x, y, values, name, extend, norm=norm, cmap="magma_r")

    def signed(self, x: Floats, y: Floats, values: Floats, name: str) -> None:
        """Standard scores, in blue and red."""
        self._mesh(x, y, values, name, "both", vmin=-4, vmax=4, cmap="RdBu_r")

    def events(self, events: Events) -> None:
        """A dot for each event, by type, and larger for a larger first mark."""
        points, scored = self._points(events), events.scored
        order = np.arange(len(points))[:: math.ceil(max(len(points), 1) / MOST_DOTS)]
        sizes = np.full(len(points), np.clip(12_000 / max(len(order), 1), 1.5, 14))
        title = f"{len(events):,} events" + (
            ", of which a sample is drawn" * (len(order) < len(points))
        )
        name, marks = next(iter(events.marks.items()), (None, None))
        if marks is not None and len(marks) and np.ptp(marks) > 0:
            sizes *= (110 / sizes) ** ((marks - marks.min()) / np.ptp(marks)) ** 2
            title += f"\nsized by {label(name)} from {marks.min():.3g} to {marks.max():.3g}"
        groups: list[tuple[Any, str, str | None]] = [(~scored, GREY, "not scored")]
        if 1 < events.n_types <= len(COLOURS):
            names = enumerate(events.type_names)
            groups += [(scored & (events.types == k), COLOURS[k], label(own)) for k, own in names]
        else:
            groups.append((scored, COLOURS[0], None))
        style: dict[str, Any] = {"alpha": 0.5, "linewidths": 0, "rasterized": len(order) > 2000}
        for chosen, colour, text in groups:
            if len(own := order[chosen[order]]):
                self.ax.scatter(
                    points[own, 0], points[own, 1], s=sizes[own], color=colour, label=text, **style
                )
        # Events outside are shown, but not so far out that the region would be lost.
        x0, x1, y0, y1 = self._region.bounds
        near = np.abs(points - [(x0 + x1) / 2, (y0 + y1) / 2]) <= [x1 - x0, y1 - y0]
        self._frame(np.concatenate([*self._region.rings, points[near.all(axis=1)]]))
        self.ax.set_title(title, fontsize="medium")
        if self.ax.get_legend_handles_labels()[0]:
            key = self.ax.legend(loc="upper right", fontsize="small", framealpha=0.85)
            for handle in key.legend_handles:
                handle.set_sizes([20])  # type: ignore[union-attr]

    def dots(self, events: Events) -> None:
        """The scored events, so that they show on any colour."""
        points = self._points(events)[events.scored][:MOST_DOTS]
        x, y = points.T
        size = np.clip(3000 / max(len(points), 1), 2, 16)
        self.ax.scatter(x, y, s=size, color=COLOURS[5], edgecolors="black", linewidths=0.3)

    def _points(self, events: Events) -> Floats:
        return self._region._unwrapped(located(events)[0])

    def _frame(self, points: Floats) -> None:
        margin = 0.02 * np.ptp(points, axis=0)
        (x0, y0), (x1, y1) = points.min(axis=0) - margin, points.max(axis=0) + margin
        self.ax.set(xlim=(x0, x1), ylim=(y0, y1))

    def _mesh(
        self, x: Floats, y: Floats, values: Floats, name: str, extend: str, **style: Any
    ) -> None:
        mesh = self.ax.pcolormesh(x, y, values, rasterized=True, **style)
        mesh.set_clip_path(self._outline)
        bar = self.ax.inset_axes((1.03, 0.0, 0.035, 1.0))
        self.ax.figure.colorbar(mesh, cax=bar, extend=extend).set_label(name, fontsize="small")
