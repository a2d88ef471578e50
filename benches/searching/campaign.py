"""The default fit of a random problem, beside other ways to the same maximum."""

import time
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import hawkery as hk
from searching.random_problems import Problem, draw


@dataclass(frozen=True)
class Trial:
    """`is_cautioned` counts only doubts about the maximum, and not those about the data."""

    seed: int
    title: str
    shortfall: float
    best_rival: str
    is_cautioned: bool
    passes: float
    seconds: float


def rivals(problem: Problem, seed: int) -> Iterator[tuple[str, hk.Kernel, dict[str, Any]]]:
    """The name, kernel and options of each fit that the default one should reach."""
    for truth in problem.truths:
        yield "truth", problem.kernel(), {"init": truth}
    if problem.terms > 1:
        yield "fewer terms", problem.kernel(terms=problem.terms - 1), {}
    if problem.per != "all":
        yield "shared", problem.kernel(per="child" if problem.per == "pair" else "all"), {}
    if not problem.events.scored[0]:
        yield "no baseline", problem.kernel(), {"baseline": 0}
    restarts = 8 if len(problem.events) < 3000 else 3 if len(problem.events) < 60_000 else 1
    solver = hk.Solver(restarts=restarts, seed=seed + 1, threads=1)
    yield "restarts", problem.kernel(), {"solver": solver}


def run(seed: int) -> Trial:
    started = time.process_time()
    with warnings.catch_warnings(record=True) as given:
        warnings.simplefilter("always")
        problem = draw(seed)
        options = {"solver": hk.Solver(threads=1), **problem.options}
        fit = hk.fit(problem.events, problem.kernel(), **options)
        is_cautioned = any(warning.category is hk.ConvergenceWarning for warning in given)
        is_cautioned |= any("may have missed" in caution for caution in fit.cautions)
        best = (fit.log_likelihood, "none")
        for name, kernel, changes in rivals(problem, seed):
            rival = hk.fit(problem.events, kernel, **options | changes)
            # The likelihood of a kernel that has collapsed on one delay means nothing.
            if rival.ending != "degenerate":
                best = max(best, (rival.log_likelihood, name))
    shortfall, seconds = best[0] - fit.log_likelihood, time.process_time() - started
    return Trial(seed, problem.title, shortfall, best[1], is_cautioned, fit.passes, seconds)
