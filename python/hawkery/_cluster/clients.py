"""Checking and making Dask clients."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import ClusterError, ParameterError

_INSTALL = 'a cluster needs Dask; from a clone of hawkery, run: pip install ".[dask]"'


def check_client(client: Any) -> None:
    """Refuse what is not a Dask client that blocks."""
    distributed = sys.modules.get("distributed")
    if distributed is None or not isinstance(client, distributed.Client):
        raise ParameterError(
            f"client is {repr(client)[:80]}; give a dask.distributed.Client, such as "
            f"Client(address) or Client(cluster){'' if distributed else f'. Note that {_INSTALL}'}"
        )
    if client.asynchronous:
        raise ParameterError("client is asynchronous; give one made with asynchronous=False")


@contextmanager
def connect(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at `address`, or None if there is no address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ParameterError(_INSTALL) from None
    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise ClusterError(
            f"no scheduler answers at {address!r} ({error}); give the address that "
            "`dask scheduler` prints, such as tcp://host:8786"
        ) from None
    with client:
        yield client
