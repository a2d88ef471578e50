"""The likelihood of counts by plain sums, which shares no code with the package."""

import math

import numpy as np

NODES, WEIGHTS = np.polynomial.legendre.leggauss(120)


def chances(cdf, edges):
    """The chance that a parent anywhere in a bin, by column, has its child in each bin, by row."""
    # Nodes crowd towards each bin's end, where a steep kernel changes fastest.
    ages, weights = ((NODES + 1) / 2) ** 3, 1.5 * WEIGHTS * ((NODES + 1) / 2) ** 2
    parents = edges[1:, None] - np.diff(edges)[:, None] * ages
    delays = edges[:, None, None] - parents
    return np.diff(np.where(delays > 0, cdf(np.maximum(delays, 1e-300)), 0.0) @ weights, axis=0)


def log_probability(y, inherited, within):
    """That of one bin's counts, from the determinant."""
    means, some = inherited + within @ y, y > 0
    matrix = (np.diag(means) - within * y)[np.ix_(some, some)]
    logs = (y[some] - 1) @ np.log(means[some]) + np.linalg.slogdet(matrix)[1]
    return logs - means.sum() - sum(math.lgamma(count + 1) for count in y)


def by_bin(values, edges, masses, branching, cdf):
    """Each bin's log-likelihood and expected counts. `cdf(child, parent)` is a function of delay,
    and `masses` has the baseline's integral by bin and type."""
    y, types = np.array(values, float), range(len(branching))
    lags = np.array([[branching[i][j] * chances(cdf(i, j), edges) for j in types] for i in types])
    terms, expected = np.full(len(y), np.nan), np.empty(y.shape)
    for t in range(len(y)):
        inherited = masses[t] + np.einsum("ijs,sj->i", lags[:, :, t, :t], y[:t])
        within, gaps = lags[:, :, t, t], np.isnan(y[t])
        expected[t] = np.linalg.solve(np.eye(len(types)) - within, inherited)
        if gaps.any():
            starts = (inherited + within @ np.nan_to_num(y[t]))[gaps]
            y[t, gaps] = np.linalg.solve(np.eye(gaps.sum()) - within[np.ix_(gaps, gaps)], starts)
        else:
            terms[t] = log_probability(y[t], inherited, within)
    return terms, expected
