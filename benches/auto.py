"""What `auto_fit` chooses on simulated events, and how it scores on real ones."""

import argparse
import collections
import time
import warnings
from pathlib import Path

import numpy as np

import hawkery as hk
from harness import markdown

STUDIES = ("exponential", "cycle", "taxi", "stackoverflow")


def exponential(seed: int) -> tuple[str, bool]:
    """The choice for one exponential, with 1,000 to 5,000 events, and whether it is that."""
    random = np.random.default_rng(seed)
    branching, decay = random.uniform(0.3, 0.8), np.exp(random.uniform(0, 3))
    model = hk.Model(1 - branching, branching, hk.Exponential(decay))
    call = hk.auto_fit(model.simulate(random.uniform(1000, 5000), seed=seed), seed=seed).call
    return str(call), call == "hk.fit(events, hk.Exponential())"


def cycle(seed: int) -> tuple[str, bool]:
    """The choice for a smooth daily cycle, and whether it has no excitation.

    Every other run has no unit, so that the period has to be found.
    """
    random = np.random.default_rng(seed)
    phases = np.linspace(0, 2 * np.pi, 240, endpoint=False) + random.uniform(0, 2 * np.pi)
    baseline = hk.Periodic(24.0, 240, 2 * (1 + random.uniform(0.4, 0.9) * np.sin(phases)))
    model = hk.Model(baseline, 0, hk.Exponential(1.0), unit="h" if seed % 2 else None)
    fit = hk.auto_fit(model.simulate(24 * random.uniform(20, 100), seed=seed), seed=seed)
    return str(fit.call), not fit.model.branching.any() and fit.model.modulation is None


def choices(study: str, seeds: range) -> str:
    found = [{"exponential": exponential, "cycle": cycle}[study](seed) for seed in seeds]
    tally = collections.Counter(found).most_common()
    rows = [[f"`{call}`", "yes" if is_right else "no", str(n)] for (call, is_right), n in tally]
    table = markdown.table(["Choice", "Right", "Runs"], rows)
    return f"{table}\n\n{sum(is_right for _, is_right in found)} of {len(found)} are right."


def read(folder: Path, name: str) -> hk.Events:
    """In EasyTPP's convention: each sequence's first event is history, and its last is its end."""
    return hk.read(
        folder / f"{name}.csv",
        time="time",
        type="type",
        sequence="sequence",
        start=1e-12,
        end="own",
    )


def held_out(study: str, folder: Path) -> str:
    training, test = read(folder, f"{study}_train"), read(folder, f"{study}_test")
    began = time.perf_counter()
    fit = hk.auto_fit(training)
    seconds = time.perf_counter() - began
    table = fit.selection.drop(columns="call").to_string(index=False)
    score = fit.model.log_likelihood(test) / len(test)
    verdict = f"`{fit.call}` scores {score:.4f} on the test set. It took {seconds:.1f} s."
    return f"```text\n{table}\n```\n\n{verdict}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--count", type=int, default=100, help="of simulations in each study")
    parser.add_argument("--data", type=Path, help="has taxi_train.csv and the like")
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(STUDIES):
        parser.error(f"there is no study {unknown.pop()!r}; choose from {', '.join(STUDIES)}")
    warnings.simplefilter("ignore", hk.HawkeryWarning)
    for study in arguments.studies or STUDIES:
        print(f"### {study}\n", flush=True)
        if study in ("exponential", "cycle"):
            first = arguments.first_seed
            result = choices(study, range(first, first + arguments.count))
        elif arguments.data:
            result = held_out(study, arguments.data)
        else:
            result = "Give --data, the folder of the real files."
        print(f"{result}\n", flush=True)


if __name__ == "__main__":
    main()
