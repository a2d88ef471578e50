"""Stopping a read that cannot fit in memory with an error, and not a crash."""

from .. import _core
from ..errors import ReadError

_SMALL = 1 << 24
"""Bytes that are never asked about."""
_RESERVE = 1 << 26
"""Bytes kept for the batches in hand, and for handling the error."""


def check_room(n_bytes: float, subject: str, remedy: str) -> None:
    """Refuse work that needs more memory than is left."""
    if n_bytes > _SMALL and (shortage := _core.memory_shortage(n_bytes + _RESERVE)):
        raise ReadError(f"{subject} {shortage}; {remedy}")
