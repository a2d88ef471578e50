"""Making Dask clients."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from .._spec.solver import INSTALL_DASK
from ..errors import ClusterError, ParameterError


@contextmanager
def connect(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at `address`, or None if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ParameterError(INSTALL_DASK) from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ClusterError(
            f"no scheduler answers at {address!r} ({error}); give the address that "
            "`dask scheduler` prints, such as tcp://host:8786"
        ) from None
    with client:
        yield client
