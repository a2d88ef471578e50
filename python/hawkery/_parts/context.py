"""What a part may know of the fit that it belongs to."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .. import _core
from .._events.events import Events
from .layout import Floats


@dataclass(frozen=True)
class FitContext:
    """For the lines that a part adds to a fit's summary and cautions.

    Attributes:
        events: The events that were fitted.
        core: The estimate.
        kernel: Its kernel.
        unit: Its unit of time.
        objective: What was maximised.
        given: Each source's values as they were given, with NaN for those that were estimated.
    """

    events: Events
    core: _core.Model
    kernel: Any
    unit: str | None
    objective: float
    given: Mapping[str, Floats]
