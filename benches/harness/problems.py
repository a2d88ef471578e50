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
    start: float = 0.0
    """Earlier events are history. Only held-out samples have any."""

    def streams(self) -> list[list[Floats]]:
        """The times of each type in each sequence, indexed [sequence][type]."""
        cuts = np.searchsorted(self.sequences, np.arange(1, self.n_sequences))
        parts = zip(np.split(self.times, cuts), np.split(self.types, cuts), strict=True)
        return [[times[types == i] for i in range(self.n_types)] for times, types in parts]

    def apart(self) -> list["Sample"]:
        """Each sequence as a sample of its own."""
        cuts = np.searchsorted(self.sequences, np.arange(1, self.n_sequences))
        parts = zip(np.split(self.times, cuts), np.split(self.types, cuts), strict=True)
        return [Sample(t, k, np.zeros_like(k), self.end, self.n_types) for t, k in parts]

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
    terms: int = 2
    by_type: bool = False
    """Whether every library must start from one array for each type."""
    edges: tuple[Integers, Integers] | None = None
    """The children and the parents of the only edges allowed."""
    each: bool = False
    """Whether each sequence gets a fit of its own."""

    def warm_up(self) -> "Fitting":
        """A small problem that runs the same code."""
        sample = self.sample.head(min(5000, len(self.sample.times) // 20))
        if self.edges is None:
            return replace(self, sample=sample)
        two_types = replace(sample, types=sample.types % 2, n_types=2)
        return replace(self, sample=two_types, edges=(np.arange(2), np.arange(2)))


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
class Tracking:
    """Follow an exponential model through dated events, one call for each.

    Times are seconds, and whole microseconds. A parent has `exp(growth * mark)` times the children.
    """

    sample: Sample
    marks: Floats
    baseline: Floats
    branching: Floats
    decay: float
    growth: float

    def warm_up(self) -> "Tracking":
        """A small problem that runs the same code."""
        return replace(self, sample=self.sample.head(100), marks=self.marks[:100])


Problem = Fitting | Simulation | Tracking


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


@dataclass(frozen=True)
class CurveEstimate:
    """Excitation that mixes `bases`, each the straight lines through its heights at `grid`.

    `amplitudes` is indexed [child, parent, base].
    """

    baseline: Floats
    amplitudes: Floats
    grid: Floats
    bases: Floats


@dataclass(frozen=True)
class NetworkEstimate:
    """One exponential kernel on the listed edges."""

    baseline: Floats
    children: Integers
    parents: Integers
    branching: Floats
    decay: float


Estimate = ExponentialEstimate | PowerLawEstimate | StepEstimate | CurveEstimate | NetworkEstimate


@dataclass(frozen=True)
class Answer:
    """What a library found, with what it says of it."""

    estimate: Estimate | None = None
    estimates: list[Estimate] | None = None
    """One for each sequence, if they were fitted apart."""
    counts: list[int] | None = None
    """A simulation's count of each type."""
    intensities: Floats | None = None
    """A tracker's intensity at each event."""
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
