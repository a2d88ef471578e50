"""Time space-time fits (workloads Q to T), and score them on held-out real events.

With `--scale` below 1 the simulated workloads shrink, and their targets are not checked.
"""

import argparse
import math
import os
import resource
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

import hawkery as hk
from hawkery import space

_T = TypeVar("_T")

# The values of the Italian catalogue, in days and km. More events come from a longer window.
SQUARE = hk.Region.box(0, 1000, 0, 1000)
ETAS = hk.etas.model(
    mu=0.37,
    K=0.0153,
    c=0.0123,
    alpha=1.56,
    p=1.169,
    D=1.32,
    q=1.89,
    gamma=0.91,
    reference_magnitude=3.0,
    max_magnitude=7.5,
    region=SQUARE,
)
GAUSSIAN = hk.Model(50.0, 0.5, hk.Exponential(1.0), spread=space.Gaussian(2.0), region=SQUARE)
clock: Callable[[], float] = time.perf_counter


def timed(work: Callable[[], _T], repeats: int = 1) -> tuple[float, _T]:
    """The least time of some runs, and the result."""
    times = []
    for _ in range(repeats):
        start = clock()
        result = work()
        times.append(clock() - start)
    if isinstance(result, hk.Fit) and not result.converged:
        sys.exit(f"a fit did not converge: {result.ending}")
    return min(times), result


def plain_log_likelihood(model: hk.Model, events: hk.Events) -> float:
    """That of space-time ETAS, a row at a time, given the background and the shares."""
    values, places = hk.etas.parameters(model), np.asarray(events.locations)
    times, (magnitudes,) = events.times, events.marks.values()
    excess = magnitudes - model.productivity.reference
    sizes = values["K"] * np.exp(values["alpha"] * excess)
    areas = values["D"] * np.exp(values["gamma"] * excess)
    (c, p, q), (x, y) = (values[name] for name in "cpq"), places.T
    rates = values["mu"] * model.background_density(places)
    for k in np.flatnonzero(events.scored):
        n = np.searchsorted(times, times[k])
        squared = (x[:n] - x[k]) ** 2 + (y[:n] - y[k]) ** 2
        spread = (q - 1) / (np.pi * areas[:n]) * (1 + squared / areas[:n]) ** -q
        rates[k] += (sizes[:n] * (times[k] - times[:n] + c) ** -p * spread).sum()
    ends = [(np.maximum(edge - times, 0) + c) ** (1 - p) for edge in (events.start, events.end)]
    children = sizes * model.spread.share(events.region, places, magnitudes) @ (ends[0] - ends[1])
    expected = values["mu"] * (events.end - events.start) + children / (p - 1)
    return float(np.log(rates[events.scored]).sum() - expected)


def italy(data: Path, _: float) -> tuple[str, bool]:
    rows, corners = (
        np.genfromtxt(data / f"italy_{name}.csv", delimiter=",", names=True)
        for name in ("quakes", "region")
    )

    def fit() -> hk.Fit:
        events = hk.Events(
            rows["t"],
            marks=rows["mag"],
            locations=np.column_stack([rows["x"], rows["y"]]),
            region=np.column_stack([corners["x"], corners["y"]]),
            start=0,
            end=3120.678229167,
        )
        return hk.etas.fit(
            events, spatial=True, background=space.Smoothed(5, rows["bandwidth"].min())
        )

    ours, result = timed(fit, 3)
    plain, value = timed(lambda: plain_log_likelihood(result.model, result.events), 3)
    is_right = abs(value + 23394.50017) < 0.01 and abs(value - result.log_likelihood) < 1e-6
    text = (
        f"the fit takes {ours:.3f} s and {result.passes:.0f} passes; one log-likelihood in NumPy "
        f"takes {plain:.3f} s; the ratio is {ours / plain:.1f}, and may be 4"
    )
    return text, is_right and ours <= 4 * plain


def one_pass(_: Path, scale: float) -> tuple[str, bool]:
    events, exact = simulated(ETAS, 300_000 * scale), hk.Solver(e_step="exact")
    fast = timed(lambda: ETAS.log_likelihood(events))[0]
    slow = timed(lambda: ETAS.log_likelihood(events, solver=exact))[0]
    times, places = events.times, np.asarray(events.locations)
    found = ETAS.intensity(events, times, locations=places)[::50]
    error = np.abs(
        found / ETAS.intensity(events, times[::50], locations=places[::50], solver=exact) - 1
    )
    text = (
        f"a pass over {len(events):,} events takes {fast:.2f} s, and {slow:.1f} s over all pairs; "
        f"the ratio is {slow / fast:.1f}, and must be 10; the largest error is {error.max():.1e}"
    )
    return text, error.max() <= 1e-4 and (scale < 1 or slow >= 10 * fast)


def simulated(model: hk.Model, size: float) -> hk.Events:
    """Just so many events, in a window that ends at the last."""
    events = model.simulate(size / model.baseline[0], seed=2025)
    return events.slice(0, events.times[min(math.ceil(size), len(events)) - 1])


def growth(
    model: hk.Model, fit: Callable[[hk.Events], hk.Fit], scale: float, most: int
) -> tuple[str, bool]:
    runs = []
    for size in (100_000 * scale, 1_000_000 * scale):
        events = simulated(model, size)
        seconds, result = timed(lambda: fit(events))  # noqa: B023
        if result.log_likelihood < model.log_likelihood(events):
            sys.exit("a fit ended below the truth")
        runs.append(
            (seconds, f"{len(events):,} events take {seconds:.2f} s and {result.passes:.1f} passes")
        )
    (small, first), (large, second) = runs
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e6
    )
    text = f"{first}; {second}; the ratio is {large / small:.1f}, and may be {most}; {peak:.1f} GB"
    return text, scale < 1 or (large <= most * small and peak < 8)


def etas_growth(_: Path, scale: float) -> tuple[str, bool]:
    return growth(
        ETAS, lambda own: hk.etas.fit(own, spatial=True, background=space.Uniform()), scale, 20
    )


def gaussian_growth(_: Path, scale: float) -> tuple[str, bool]:
    parts: dict[str, Any] = {"spread": space.Gaussian(), "background": space.Uniform()}
    return growth(GAUSSIAN, lambda own: hk.fit(own, **parts), scale, 13)


def san_jacinto(data: Path, _: float) -> tuple[str, bool]:
    box = hk.Region.box(-117, -116, 33, 34, geographic=True)
    events = hk.read(
        data / "san_jacinto.csv",
        time="t",
        mark="mag",
        location=("lon", "lat"),
        region=box,
        start=366,
        end=3653,
    )
    training, test = events.split(at=2922)
    scores, texts = [], []
    for background in (space.Uniform(), space.Smoothed()):
        seconds, fit = timed(lambda: hk.etas.fit(training, spatial=True, background=background))  # noqa: B023
        scores.append(fit.model.log_likelihood(test) / len(test))
        texts.append(f"{type(background).__name__} scores {scores[-1]:.4f}, after {seconds:.1f} s")
    return f"on {len(test):,} held-out events, " + "; ".join(texts), scores[1] > -4.2


def _shootings(data: Path) -> tuple[hk.Events, hk.Events]:
    path, region = data / "chicago_shootings.csv", data / "chicago_region.csv"
    events = hk.read(path, time="t", location=("x", "y"), region=region, start=1, end=730)
    return events.slice(1, 365), events.slice(366, 730)


def chicago(data: Path, _: float) -> tuple[str, bool]:
    return _backgrounds(*_shootings(data))


def chicago_jittered(data: Path, _: float) -> tuple[str, bool]:
    training, test = (own.jitter_locations(0.2) for own in _shootings(data))
    return _backgrounds(training, test)


def _backgrounds(training: hk.Events, test: hk.Events) -> tuple[str, bool]:
    scores, texts = [], []
    for background in (space.Uniform(), space.Smoothed(), space.Smoothed(min_bandwidth="auto")):
        fit = hk.fit(training, spread=space.Gaussian(), background=background)
        scores.append(fit.model.log_likelihood(test))
        texts.append(
            f"{background} scores {scores[-1]:.1f}, with branching {fit.model.spectral_radius:.3f}"
        )
    return "; ".join(texts), scores[2] > scores[0]


STUDIES = {
    "Q": italy,
    "R": one_pass,
    "S": etas_growth,
    "T": gaussian_growth,
    "san-jacinto": san_jacinto,
    "chicago": chicago,
    "chicago-jittered": chicago_jittered,
}


def main() -> None:
    global clock
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(STUDIES)}")
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on the simulated sizes")
    parser.add_argument(
        "--data", type=Path, default=os.environ.get("HAWKERY_DATA", "../shared/data")
    )
    parser.add_argument(
        "--cpu", action="store_true", help="count processor time, on a busy machine"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(STUDIES):
        parser.error(f"{', '.join(unknown)} is not among {', '.join(STUDIES)}")
    clock = time.process_time if arguments.cpu else clock
    warnings.simplefilter("ignore", hk.HawkeryWarning)
    is_met = True
    for name in arguments.names or STUDIES:
        text, is_own_met = STUDIES[name](arguments.data, arguments.scale)
        print(f"- {name}: {text}.{'' if is_own_met else ' MISSED'}", flush=True)
        is_met &= is_own_met
    sys.exit(not is_met)


if __name__ == "__main__":
    main()
