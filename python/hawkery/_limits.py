"""Limits on the sizes that users ask for. docs/scaling.md lists them, with those of the core."""

from typing import Any

from . import _core
from .errors import ParameterError

MOST_BINS = 10_000_000
"""Of a baseline, when only their number is given."""
MOST_SAMPLES = 1_000_000
"""The simulations of a check or a bootstrap."""
MOST_LABELS = 1 << 28
"""In a list of names. It is the core's limit on sequences."""
BYTES_FOR_A_VALUE = 64
"""About what one parameter of a model takes, with the copies made to check it."""


def check_at_most(value: Any, name: str, most: int, remedy: str) -> None:
    """Refuse a count above `most`."""
    if value > most:
        raise ParameterError(f"{name} is {int(value):,}, but may be at most {most:,}; {remedy}")


def ensure_memory(size: float, what: str, remedy: str) -> None:
    """Refuse `what`, unless the process could allocate `size` more bytes."""
    if size > 4e7 and (shortage := _core.memory_shortage(size)):
        raise ParameterError(f"{what} {shortage}; {remedy}")
