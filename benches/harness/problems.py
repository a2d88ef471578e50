"""What a library is asked to do, and what it hands back, in no library's own terms."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Raw = TypeVar("Raw")


@dataclass(frozen=True)
class Sample:
    """Events ordered by sequence, then time. Every sequence has the window [0, end]."""

    times: Floats
    types: Integers
    sequences: Integers
    end: float
    n_types: int
    n_sequences: int = 1

    def streams(self) -> list[list[Floats]]:
        """The times of each type in each sequence, indexed [sequence][type]."""
        cuts = np.searchsorted(self.sequences, np.arange(1, self.n_sequences))
        parts = zip(np.split(self.times, cuts), np.split(self.types, cuts), strict=True)
        return [[times[types == i] for i in range(self.n_types)] for times, types in parts]

    def head(self, n_events: int) -> "Sample":
        """The first events, with the window or the number of sequences cut to match."""
        if self.n_sequences == 1:
            shorter = replace(self, end=float(self.times[n_events - 1 : n_events + 1].mean()))
        else:
            shorter = replace(self, n_sequences=int(self.sequences[n_events]))
            n_events = int(np.searchsorted(self.sequences, shorter.n_sequences))
        return replace(
            shorter,
            times=self.times[:n_events].copy(),
            types=self.types[:n_events].copy(),
            sequences=self.sequences[:n_events].copy(),
        )


@dataclass(frozen=True)
class Fitting:
    """Fit the named kernel. An exponential's decay is estimated unless it is given."""

    sample: Sample
    kernel: str
    decay: float | None = None
    support: float = 20.0
    bins: int = 100

    def warm_up(self) -> "Fitting":
        """A small problem that runs the same code."""
        return replace(self, sample=self.sample.head(min(5000, len(self.sample.times) // 20)))


@dataclass(frozen=True)
class Simulation:
    """Simulate an exponential model on [0, end]."""

    baseline: Floats
    branching: Floats
    decay: float
    end: float

    def warm_up(self) -> "Simulation":
        """A small problem that runs the same code."""
        return replace(self, end=self.end / 100)


@dataclass(frozen=True)
class ExponentialEstimate:
    """A sum of terms `branching * decay * exp(-decay * t)`, indexed [term, child, parent].

    Both arrays broadcast to that shape.
    """

    baseline: Floats
    branching: Floats
    decay: Floats


@dataclass(frozen=True)
class PowerLawEstimate:
    """One type, with `branching * (exponent - 1) / scale * (1 + t / scale)^-exponent`."""

    baseline: float
    branching: float
    exponent: float
    scale: float


@dataclass(frozen=True)
class StepEstimate:
    """Excitation that is constant on equal bins of [0, support], indexed [child, parent, bin]."""

    baseline: Floats
    heights: Floats
    support: float


Estimate = ExponentialEstimate | PowerLawEstimate | StepEstimate


@dataclass(frozen=True)
class Answer:
    """A fit's estimate, or a simulation's count of each type, with what the library says of it."""

    estimate: Estimate | None = None
    counts: list[int] | None = None
    converged: bool | None = None
    iterations: int | None = None
    log_likelihood: float | None = None
    passes: float | None = None
    """All the work, in passes over all the events."""
    n_events: int | None = None


@dataclass(frozen=True)
class Trial(Generic[Raw]):
    """`run` is timed, from arrays in the library's own layout to its result; `read` is not."""

    run: Callable[[], Raw]
    read: Callable[[Raw], Answer]


def exponential_answer(baseline: object, branching: object, decay: object) -> Answer:
    """An exponential fit from whatever numbers, lists or arrays a library returns."""
    arrays = [np.array(x, dtype=np.float64, ndmin=1) for x in (baseline, branching, decay)]
    return Answer(ExponentialEstimate(*arrays))
