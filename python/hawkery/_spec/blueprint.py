"""The parts of a model put together, whether or not all their values are set."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np

from .. import _core
from .._baselines import Scaled
from .._events.events import Events
from .._events.labels import Label
from .._events.locating import located
from .._kernels import Exponential, Kernel
from .._modulation import Link, Modulation, as_link, as_modulation
from .._parts.drivers import Drivers
from .._parts.layout import (
    Floats,
    Layout,
    Slot,
    as_numbers,
    frozen,
    in_order,
    is_sparse,
    sparse_entries,
)
from .._parts.marking import named_alike
from .._parts.parts import Baseline, Constant, MarkLaw, Part, Productivity, check_part
from .._time.clock import Clock
from ..errors import ParameterError
from ..marks import Independent
from ..space import Background, Spread
from ..space._placing import RegionPart, in_region, spatial_parts
from .blind_time import BlindTime

SOURCES = _core.BLOCKS
BRANCHING = Slot("branching", "branching", "pair")
_P = TypeVar("_P", bound=Part)


@dataclass(frozen=True, eq=False)
class Blueprint:
    """What a `Model` holds and a fit starts from. `branching` has one value for each edge."""

    layout: Layout
    clock: Clock
    baseline: Baseline
    branching: Floats
    kernel: Kernel
    productivity: Productivity | None = None
    mark_law: MarkLaw | None = None
    link: Link | None = None
    modulation: Modulation | None = None
    drivers: Drivers | None = None
    spread: Spread | None = None
    background: Background | None = None
    region: RegionPart | None = None
    blind_time: BlindTime | None = None

    @classmethod
    def of(
        cls,
        names: Sequence[Label] | None,
        clock: Clock,
        *,
        baseline: Any,
        branching: Any,
        kernel: Any,
        mask: Any = None,
        productivity: Any = None,
        mark_law: Any = None,
        link: Any = None,
        modulation: Any = None,
        drivers: Any = None,
        spread: Any = None,
        background: Any = None,
        region: Any = None,
        blind_time: Any = None,
    ) -> Self:
        """From the arguments as users give them. With no `names`, their shapes tell the types."""
        kernel = check_part(kernel, Kernel, "hawkery.Exponential()")._in_frame(clock)
        if productivity is not None:
            productivity = check_part(productivity, Productivity, "those in hawkery.productivity")
        if isinstance(mark_law, list | tuple):
            mark_law = Independent(mark_law)
        if mark_law is not None:
            mark_law = check_part(mark_law, MarkLaw, "those in hawkery.marks")
        if names is not None:
            baseline, branching = in_order(baseline, names), in_order(branching, names)
        if not (branching is None or is_sparse(branching)):
            branching = as_numbers(branching, "branching")
        baseline = _as_baseline(baseline, clock)
        if names is None:
            names = _implied_types(baseline, kernel, mask if branching is None else branching, mask)
        layout = _layout_for(names, branching, mask)
        if isinstance(baseline, Mapping):
            baseline = Constant(layout.spread(baseline, Constant.SLOT))
        if branching is not None and len(names) == 1 and branching.shape == (1,):
            branching = branching[0, ...]
        values = layout.spread(np.array(np.nan) if branching is None else branching, BRANCHING)
        blueprint = cls(layout, clock, baseline, frozen(values), kernel, productivity, mark_law)
        if factors := as_modulation(modulation, clock):
            blueprint = replace(blueprint, modulation=factors._for_types(layout.names))
        blueprint = replace(blueprint, link=as_link(link))
        blueprint = replace(blueprint, drivers=Drivers.of(drivers, names))
        blueprint = replace(blueprint, **spatial_parts(spread, background, region))
        if blind_time is not None:
            blueprint = replace(blueprint, blind_time=BlindTime.of(blind_time, clock, mark_law))
        return replace(blueprint, **named_alike(blueprint.parts))

    @property
    def parts(self) -> dict[str, Part]:
        """The parts that there are, by role."""
        parts = (self.baseline, self.kernel, self.productivity, self.mark_law)
        added = (self.link, self.modulation, self.drivers, self.blind_time)
        spatial = (self.spread, self.background, self.region)
        return {part._role: part for part in (*parts, *added, *spatial) if part is not None}

    @cached_property
    def slots(self) -> dict[str, Slot]:
        """Every parameter by name. A name that is taken gets its part's role in front."""
        slots = {BRANCHING.name: BRANCHING}
        for part in (
            self.kernel,
            self.baseline,
            self.productivity,
            self.modulation,
            self.spread,
            self.blind_time,
        ):
            for slot in part._slots() if part else ():
                if part and slot.name in slots:
                    slot = replace(slot, name=f"{part._role}_{slot.name}")
                slots[slot.name] = slot
        order = (
            "baseline",
            "branching",
            "kernel",
            "weight",
            "productivity",
            "modulation",
            "spread",
            "blind_time",
        )
        return dict(sorted(slots.items(), key=lambda item: order.index(item[1].source)))

    def owner(self, slot: Slot) -> Part | None:
        """The part that a parameter belongs to; None for the branching."""
        return self.parts.get("kernel" if slot.source == "weight" else slot.source)

    def template(self) -> _core.Template:
        """The checked core form, with NaN for what is not set."""
        template = _core.Template(
            self.baseline._to_core(self.layout, self.clock),
            self.layout.core,
            self.branching,
            self.kernel._to_core(self.layout),
            self.productivity._to_core(self.layout) if self.productivity else None,
            self.mark_law._to_core() if self.mark_law else None,
            self.link._to_core() if self.link else None,
        )
        if self.blind_time:
            template = self.blind_time._added_to(template, self.layout)
        if self.modulation:
            template = template.with_modulation(
                self.modulation._in_frame(self.clock)._to_core(self.layout, self.clock)
            )
        if self.spread and self.background:
            region = self.region._region._core if self.region else None
            spread, background = self.spread._to_core(), self.background._to_core()
            template = _core.with_space(template, spread, background, region)
        return template.with_drivers(self.drivers._codes) if self.drivers else template

    def placed(self, events: Events) -> Self:
        """This blueprint with the region of `events`, if it has a spread."""
        if self.background is None:
            return self
        if isinstance(events._core, _core.Store):
            _core.require("streaming from a store", ["a spread"])
        return replace(self, **in_region(self.background, located(events)[1]))

    def has_zero_baseline(self) -> bool:
        """Whether every baseline is fixed at 0, whatever else is still to be estimated."""
        values = self.baseline._flat("baseline", self.layout)
        if self.drivers:
            values = self.template().values("baseline")
        if values.all() or np.isnan(values).any() or (self.link and not self.link._vanishes):
            return False
        # Only the core knows which values scale the rate, and it tells of complete models.
        branching = np.zeros_like(self.branching)
        plain = type(self)(self.layout, self.clock, self.baseline, branching, Exponential(1.0))
        return replace(plain, drivers=self.drivers).template().complete().has_zero_baseline

    def with_baseline(self, baseline: Any) -> Self:
        """This blueprint with another baseline, as users give it."""
        baseline = _as_baseline(in_order(baseline, self.layout.names), self.clock)
        if isinstance(baseline, Mapping):
            baseline = Constant(self.layout.spread(baseline, Constant.SLOT))
        return replace(self, baseline=baseline)

    def filled(self, core: _core.Model) -> Self:
        """This blueprint with the values of `core`, which was made from its template."""

        def fill(part: _P) -> _P:
            values = {slot.name: slot.pick(core.values(slot.source)) for slot in part._slots()}
            return part._after_fit(core)._bound(values, self.layout)

        background = self.background._after_fit(core) if self.background else None
        if background and self.region:
            background = background._in_region(self.region._region)
        return type(self)(
            self.layout,
            self.clock,
            fill(self.baseline._in_frame(self.clock)),
            frozen(core.values("branching")),
            fill(self.kernel._in_frame(self.clock)),
            fill(self.productivity) if self.productivity else None,
            self.mark_law._after_fit(core) if self.mark_law else None,
            link=self.link,
            spread=fill(self.spread) if self.spread else None,
            background=background,
            region=self.region,
            blind_time=fill(self.blind_time) if self.blind_time else None,
            modulation=fill(self.modulation._in_frame(self.clock)) if self.modulation else None,
            drivers=self.drivers._bound({}, self.layout) if self.drivers else None,
        )


def _as_baseline(baseline: Any, clock: Clock) -> Any:
    """A baseline in the frame of `clock`, or a mapping by type."""
    if isinstance(baseline, Baseline | type):
        return check_part(baseline, Baseline, "hawkery.Periodic('day')")._in_frame(clock)
    if callable(baseline):
        return Scaled(baseline, 1.0)._in_frame(clock)
    return baseline if isinstance(baseline, Mapping) else Constant(baseline)


def _implied_types(baseline: Any, kernel: Kernel, *matrices: Any) -> tuple[Label, ...]:
    if isinstance(baseline, Mapping):
        return tuple(baseline)
    for part in (baseline, kernel):
        if part._layout is not None and (names := part._types()):
            return tuple(names)
    for matrix in matrices:
        if shape := np.shape(matrix):
            return tuple(range(shape[0]))
    return baseline._types() or kernel._types() or (0,)


def _layout_for(names: Sequence[Label], branching: Any, mask: Any) -> Layout:
    n = len(names)
    is_matrix = branching is not None and branching.shape == (n, n)
    if mask is None:
        stored = is_matrix and is_sparse(branching)
        return Layout(names, sparse_entries(branching)[0] if stored else None)
    layout = Layout.masked(names, mask)
    if is_matrix:
        keys, values = (
            sparse_entries(branching)
            if is_sparse(branching)
            else (np.arange(n * n), branching.ravel())
        )
        given = keys[(values != 0) & ~np.isnan(values)]
        if len(outside := np.setdiff1d(given, np.asarray(layout.keys))):
            child, parent = (names[code] for code in divmod(int(outside[0]), n))
            raise ParameterError(
                f"branching from parent {parent!r} to child {child!r} is not 0, "
                "but the mask forbids that edge; allow it, or set it to 0"
            )
    return layout
