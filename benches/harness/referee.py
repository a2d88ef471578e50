"""A likelihood in plain NumPy for small data sets, to judge where a fit ended.

Nothing here calls hawkery. A point holds D baselines, the branching by rows of children, and then
D values of each kernel parameter, one for each child.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, special

Floats = NDArray[np.float64]

CUTOFF = 0.1
PARAMETERS = {"exponential": ["decay"], "Pareto": ["shape"], "log-normal": ["mu", "sigma"]}
# A point is a local optimum if nothing within RADIUS of it gains more than GAIN.
RADIUS = 0.05
GAIN = 1e-4


class Likelihood:
    """Of one sequence on [0, end]. Unless `corrected`, every child is taken to come by the end."""

    def __init__(
        self,
        kernel: str,
        times: Floats,
        types: NDArray[Any],
        n_types: int,
        end: float,
        *,
        corrected: bool = True,
    ) -> None:
        self.kernel, self.n_types, self.end, self.corrected = kernel, n_types, end, corrected
        # Events are grouped by type, so that the pairs of each child type lie together.
        order = np.argsort(types, kind="stable")
        times, self.types = times[order], types[order].astype(np.intp)
        delays = times[:, None] - times
        children, parents = np.nonzero(delays >= (CUTOFF if kernel == "Pareto" else 1e-300))
        self.delays = delays[children, parents]
        self.logs = np.log(self.delays)
        self.n_pairs = np.bincount(self.types[children], minlength=n_types)
        self.cells = children * n_types + self.types[parents]
        self.ages = np.maximum(end - times, 1e-300)
        self.log_ages = np.log(self.ages)

    def __call__(self, point: Floats) -> float:
        """The log-likelihood, or a very low number where it is not finite."""
        d, n = self.n_types, len(self.types)
        baseline, branching = point[:d], point[d : d + d * d].reshape(d, d)
        values = point[d + d * d :].reshape(-1, d)
        with np.errstate(all="ignore"):
            heights, exponents = self._pdf(values)
            # The floor keeps exp from its slow path; it adds under 1e-200 to a rate.
            terms = np.exp(np.maximum(exponents, -600, out=exponents), out=exponents)
            sums = np.bincount(self.cells, terms, n * d).reshape(n, d)
            excited = np.einsum("nj,nj->n", sums, (heights[:, None] * branching)[self.types])
            children = branching[:, self.types]
            if self.corrected:
                children = children * self._cdf(values[..., None])
            total = np.log(baseline[self.types] + excited).sum()
            total -= baseline.sum() * self.end + children.sum()
        return float(total) if math.isfinite(total) else -1e10

    def _pdf(self, values: Floats) -> tuple[Floats, Floats]:
        """The density is the first, by child type, times exp of the second, by pair."""
        first = values[0]
        if self.kernel == "exponential":
            return first, (-first).repeat(self.n_pairs) * self.delays
        if self.kernel == "Pareto":
            return first / CUTOFF, (first + 1).repeat(self.n_pairs) * (math.log(CUTOFF) - self.logs)
        squares = np.square(self.logs - first.repeat(self.n_pairs))
        squares *= (-0.5 / values[1] ** 2).repeat(self.n_pairs)
        return 1 / (math.sqrt(2 * math.pi) * values[1]), squares - self.logs

    def _cdf(self, values: Floats) -> Any:
        if self.kernel == "exponential":
            return -np.expm1(-values[0] * self.ages)
        if self.kernel == "Pareto":
            return -np.expm1(values[0] * np.minimum(math.log(CUTOFF) - self.log_ages, 0))
        return special.ndtr((self.log_ages - values[0]) / values[1])

    def is_positive(self) -> NDArray[np.bool_]:
        """Whether each entry of a point is confined to the positive line."""
        d = self.n_types
        own = np.repeat([name != "mu" for name in PARAMETERS[self.kernel]], d)
        return np.concatenate([np.ones(d + d * d, bool), own])


def nearby_gain(likelihood: Likelihood, point: Floats) -> float:
    """The most that random steps, and then L-BFGS-B from the best of them, gain near `point`.

    The steps expose saddles, where a gradient shows nothing. Rates at zero are free to rise.
    """
    d, positive = likelihood.n_types, likelihood.is_positive()
    scale = np.where(positive, point, 1.0)
    scale[:d] = np.maximum(point[:d], 0.1 * len(likelihood.types) / likelihood.end)
    scale[d : d + d * d] = np.maximum(point[d : d + d * d], 0.2)
    low = np.where(positive, np.maximum(-RADIUS, -point / scale), -RADIUS)

    def loss(step: Floats) -> float:
        return -likelihood(np.where(positive, np.abs(point + scale * step), point + scale * step))

    shape = (12, len(point))
    steps = np.random.default_rng(0).uniform(-1, 1, shape) * np.geomspace(RADIUS, 1e-3, 12)[:, None]
    start = min([np.zeros(len(point)), *np.maximum(steps, low)], key=loss)
    bounds = optimize.Bounds(low, np.full(len(point), RADIUS))
    found = optimize.minimize(loss, start, method="L-BFGS-B", bounds=bounds, tol=1e-10)
    return float(-found.fun - likelihood(point))


def nelder_mead(likelihood: Likelihood, start: Floats, iterations: int) -> tuple[Floats, bool]:
    """Where the simplex ends, over the logarithms of positive values, and whether it converged."""
    positive = likelihood.is_positive()

    def point(free: Floats) -> Floats:
        return np.where(positive, np.exp(np.minimum(free, 700)), free)

    first = np.where(positive, np.log(np.where(positive, start, 1)), start)
    simplex = first + np.vstack([np.zeros(len(first)), 0.5 * np.eye(len(first))])
    options: Any = {
        "maxiter": iterations,
        "initial_simplex": simplex,
        "fatol": 1e-6,
        "xatol": np.inf,
    }

    def loss(free: Floats) -> float:
        return -likelihood(point(free))

    found = optimize.minimize(loss, first, method="Nelder-Mead", options=options)
    return point(found.x), bool(found.success)
