"""A fit under L1 and nuclear-norm penalties, and the objective that scores it."""

from dataclasses import dataclass

import numpy as np

from harness.likelihood import log_likelihood
from harness.problems import ExponentialEstimate, Fitting


@dataclass(frozen=True)
class PenalisedFitting(Fitting):
    """The strengths are set against the whole log-likelihood."""

    l1: float = 0.0
    nuclear: float = 0.0

    def objective(self, estimate: ExponentialEstimate) -> float:
        """The log-likelihood less both penalties."""
        matrix = estimate.branching.reshape(self.sample.n_types, -1)
        norm = np.linalg.svd(matrix, compute_uv=False).sum()
        penalty = float(self.l1 * matrix.sum() + self.nuclear * norm)
        return log_likelihood(estimate, self.sample) - penalty
