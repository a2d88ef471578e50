"""Record tick's answers on fixed events, for the tests of docs/tick.md.

Run it in the peers' environment, which `make bench` creates:

    .venv-peers/bin/python scripts/record_tick.py
"""

import json
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
from tick import hawkes

ANSWERS = Path(__file__).resolve().parents[1] / "tests" / "manual" / "tick_answers.json"

# Nothing here is symmetric, so that a transposed matrix gives other answers.
BASELINE = [0.5, 0.2]
ADJACENCY = [[0.3, 0.1], [0.35, 0.2]]
DECAY = 2.0
ENDS = [60.0, 45.0]
LONG_END = 100_000.0

Record = dict[str, Any]


def draw(end: float, seed: int) -> list[Any]:
    """One realization of the exponential process above."""
    process = hawkes.SimuHawkesExpKernels(
        ADJACENCY, DECAY, baseline=BASELINE, end_time=end, seed=seed, verbose=False
    )
    process.simulate()
    return list(process.timestamps)


def replay(process: Any, streams: list[Any]) -> Record:
    """A process's intensity along the given events, at some times between them."""
    process.track_intensity(4.3)
    process.set_timestamps(streams, ENDS[0])
    times = process.intensity_tracked_times
    between = ~np.isin(times, np.concatenate(streams))
    return {"at": times[between], "intensity": np.array(process.tracked_intensity).T[between]}


def processes(streams: list[Any]) -> Record:
    """The arguments and the intensities of each kind of kernel and baseline."""
    pairs: Record = {"adjacency": ADJACENCY, "decays": [[2.0, 0.5], [3.0, 1.0]]}
    terms: Record = {
        "adjacency": [[[0.2, 0.1], [0.0, 0.0]], [[0.05, 0.3], [0.15, 0.0]]],
        "decays": [0.5, 4.0],
    }
    periodic: Record = {"baseline": [[0.5, 1.0, 0.1], [0.2, 0.0, 0.7]], "period_length": 12.0}
    power: Record = {"multiplier": [[0.05, 0.02], [0.08, 0.01]], "cutoff": 0.2, "exponent": 1.4}
    power["support"] = 10.0
    kernels = [
        [hawkes.HawkesKernelPowerLaw(**power | {"multiplier": value}) for value in row]
        for row in power["multiplier"]
    ]
    lone: Record = {"multiplier": 0.1, "cutoff": 0.2, "exponent": 1.4}
    default = hawkes.HawkesKernelPowerLaw(**lone)
    cycle = hawkes.SimuHawkesExpKernels(
        ADJACENCY, DECAY, baseline=np.array(periodic["baseline"]), period_length=12.0
    )
    # A replay would not do: its intensities take the baseline from the step before.
    at = np.arange(0.7, 40, 2.5)
    rates = np.array([cycle.get_baseline_values(node, at) for node in range(2)]).T
    return {
        "exponential": pairs
        | replay(hawkes.SimuHawkesExpKernels(**pairs, baseline=BASELINE), streams),
        "sum_exponential": terms
        | replay(hawkes.SimuHawkesSumExpKernels(**terms, baseline=BASELINE), streams),
        "periodic": periodic | {"at": at, "rates": rates},
        "power_law": power | replay(hawkes.SimuHawkes(kernels, baseline=BASELINE), streams),
        "default_support": lone | {"support": default.get_support(), "norm": default.get_norm()},
    }


def scores(realizations: list[list[Any]]) -> Record:
    """What each learner's `score` says of the true parameters."""
    ends, coefficients = np.array(ENDS), np.append(BASELINE, ADJACENCY)
    likelihood = hawkes.HawkesExpKern(DECAY, gofit="likelihood")
    adm4 = hawkes.HawkesADM4(DECAY)
    given = {"baseline": np.array(BASELINE), "adjacency": np.array(ADJACENCY)}
    loss = hawkes.ModelHawkesExpKernLogLik(DECAY).fit(realizations, ends).loss(coefficients)
    return {
        "likelihood": likelihood.score(realizations, ends, **given),
        "no_end_times": likelihood.score(realizations, **given),
        "least_squares": hawkes.HawkesExpKern(DECAY).score(realizations, ends, **given),
        "adm4": adm4.score(realizations, ends, **given),
        "loss": loss,
    }


def adm4_fits(realizations: list[list[Any]]) -> list[Record]:
    """ADM4's estimates under strong penalties, run until they have settled."""
    fits = []
    for strength, ratio in [(0.05, 1.0), (0.05, 0.0), (0.04, 0.3)]:
        settings = {"C": strength, "lasso_nuclear_ratio": ratio}
        learner = hawkes.HawkesADM4(DECAY, **settings, rho=100.0, max_iter=3000, tol=1e-10)
        learner.fit(realizations, np.array(ENDS), adjacency_start=np.full((2, 2), 0.3))
        fits.append(settings | {"baseline": learner.baseline, "adjacency": learner.adjacency})
    return fits


def likelihood_fits(realizations: list[list[Any]]) -> list[Record]:
    """The estimates of HawkesExpKern, which takes no end times."""
    fits = []
    penalties: list[Record] = [{"penalty": "none"}, {"penalty": "l1", "C": 10.0}]
    for settings in penalties:
        learner = hawkes.HawkesExpKern(
            DECAY, gofit="likelihood", solver="gd", step=0.05, max_iter=5000, tol=1e-15, **settings
        )
        learner._solver_obj.linesearch = False  # With it, the L1 fit stalls short of the optimum.
        learner.fit(realizations, start=0.3)
        fits.append(settings | {"baseline": learner.baseline, "adjacency": learner.adjacency})
    return fits


def simulation() -> Record:
    """The counts of one long run, and the figures that tick gives for its process."""
    process = hawkes.SimuHawkesExpKernels(ADJACENCY, DECAY, baseline=BASELINE)
    return {
        "end_time": LONG_END,
        "counts": [len(times) for times in draw(LONG_END, seed=3)],
        "spectral_radius": process.spectral_radius(),
        "mean_intensity": process.mean_intensity(),
    }


def main() -> None:
    realizations = [
        [times.round(6) for times in draw(end, seed)] for seed, end in enumerate(ENDS, start=1)
    ]
    answers = {
        "version": version("tick"),
        "baseline": BASELINE,
        "adjacency": ADJACENCY,
        "decay": DECAY,
        "realizations": realizations,
        "end_times": ENDS,
        **processes(realizations[0]),
        "scores": scores(realizations),
        "adm4_fits": adm4_fits(realizations),
        "likelihood_fits": likelihood_fits(realizations),
        "simulation": simulation(),
    }
    lines = [f'"{k}": {json.dumps(v, default=np.ndarray.tolist)}' for k, v in answers.items()]
    ANSWERS.write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
