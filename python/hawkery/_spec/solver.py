"""How a fit finds its optimum."""

import math
import sys
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, Literal

from .. import _core
from ..errors import ParameterError

__all__ = ["Solver"]

INSTALL_DASK = 'a cluster needs Dask; from a clone of hawkery, run: pip install ".[dask]"'


@dataclass(frozen=True, kw_only=True)
class Solver:
    """Settings for `fit`. The defaults need no tuning, and None leaves a choice to hawkery.

    Attributes:
        e_step: ``"auto"`` takes near-linear time. ``"exact"`` sums over all pairs of events.
            ``"truncated"`` leaves out the delays in the kernel's far tail.
        tail: The share of the kernel that ``"truncated"`` may leave out: by default 0.001.
        m_step: ``"exact"``, or ``"approximate"``, which ignores the end of the window.
        accelerate: If false, the fit is textbook EM.
        tol: The fit stops when the log-likelihood still to gain is estimated to be below this.
        max_iter: The most iterations.
        restarts: The number of random starts on all the events, after the search. With `init`,
            any number above 0 also brings the search back.
        seed: The seed of the restarts.
        threads: The most threads to use. The result does not depend on it.
        client: A Dask client, whose workers then make the passes over the events. A pickled
            solver has none.
    """

    __module__ = "hawkery"
    e_step: Literal["auto", "exact", "truncated"] = "auto"
    tail: float | None = None
    m_step: Literal["exact", "approximate"] = "exact"
    accelerate: bool = True
    tol: float | None = None
    max_iter: int | None = None
    restarts: int | None = None
    seed: int | None = None
    threads: int | None = None
    client: Any = field(default=None, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.client is not None:
            _check_client(self.client)
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                self._refuse(name, " or ".join(map(repr, choices)))
        for name, limit in (("tail", 1.0), ("tol", math.inf)):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and 0 < float(value) < limit):
                self._refuse(name, "above 0 and " + ("below 1" if limit == 1 else "finite"))
        for name, (least, most) in _COUNTS.items():
            value = getattr(self, name)
            if not (value is None or (isinstance(value, Integral) and least <= int(value) <= most)):
                self._refuse(name, f"a whole number from {least} to {most:,}")

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"client": None}

    def _refuse(self, name: str, rule: str) -> None:
        raise ParameterError(f"{name} is {getattr(self, name)!r}; it must be {rule}")

    def _to_core(self) -> _core.Solver:
        return _core.Solver(
            e_step=self.e_step,
            tail=self.tail,
            m_step=self.m_step,
            accelerate=bool(self.accelerate),
            tol=self.tol,
            max_iter=self.max_iter,
            restarts=self.restarts,
            seed=self.seed,
            threads=self.threads,
        )


_CHOICES: dict[str, tuple[Any, ...]] = {
    "e_step": ("auto", "exact", "truncated"),
    "m_step": ("exact", "approximate"),
    "accelerate": (True, False),
}
_COUNTS = {
    "max_iter": (1, 10**12),
    "restarts": (0, 10**6),
    "seed": (0, 2**64 - 1),
    "threads": (1, 4096),
}
_DEFAULT = Solver()


def check_solver(solver: Any) -> Solver:
    """`solver`, or the default for None."""
    if not isinstance(solver, Solver | None):
        raise ParameterError(f"solver is {solver!r}; give a hawkery.Solver(...)")
    return solver or _DEFAULT


def _check_client(client: Any) -> None:
    """Refuse what is not a Dask client that blocks."""
    distributed = sys.modules.get("distributed")
    if distributed is None or not isinstance(client, distributed.Client):
        note = "" if distributed else f". Note that {INSTALL_DASK}"
        raise ParameterError(
            f"client is {repr(client)[:80]}; give a dask.distributed.Client, such as "
            f"Client(address) or Client(cluster){note}"
        )
    if client.asynchronous:
        raise ParameterError("client is asynchronous; give one made with asynchronous=False")
