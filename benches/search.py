"""Whether default fits reach the best maximum: on known hard cases, and on random problems."""

import argparse
import statistics
import warnings
from pathlib import Path

import hawkery as hk
from harness import markdown
from searching import campaign, hard_cases

STUDIES = ("cases", "real", "campaign")


def case_table(cases: dict[str, list[tuple[float, bool]]]) -> str:
    rows = []
    for name, results in cases.items():
        shortfalls, cautions = zip(*results, strict=True)
        reached = sum(shortfall <= 0.01 for shortfall in shortfalls)
        rows.append(
            [name, f"{reached} of {len(results)}", f"{max(shortfalls):.3f}", str(sum(cautions))]
        )
    return markdown.table(["Case", "Within 0.01", "Most short", "With a caution"], rows)


def judge(verdict: hard_cases.Verdict) -> tuple[float, bool]:
    fit, target = verdict
    return target - fit.log_likelihood, bool(fit.cautions)


def random_problems(seeds: range) -> str:
    """Prints each problem that ends short as it comes, and returns the totals."""
    trials = []
    for seed in seeds:
        trials.append(trial := campaign.run(seed))
        if trial.shortfall > 0.1:
            caution = "a caution" if trial.is_cautioned else "no caution"
            short = f"{trial.shortfall:.2f} short of {trial.best_rival}, with {caution}"
            print(f"Seed {seed}: {short} ({trial.title})", flush=True)
        if len(trials) % 100 == 0:
            print(f"{len(trials)} problems done", flush=True)
    rows = []
    for least in (0.1, 0.5, 10):
        cautioned = [trial.is_cautioned for trial in trials if trial.shortfall > least]
        rows.append([f"{least:g}", str(cautioned.count(False)), str(cautioned.count(True))])
    table = markdown.table(["More short than", "With no caution", "With a caution"], rows)
    return (
        f"{table}\n\nSeeds {seeds[0]} to {seeds[-1]}. "
        f"{sum(trial.is_cautioned for trial in trials)} fits had a caution about their maximum. "
        f"The median fit took {statistics.median(trial.passes for trial in trials):.0f} passes, "
        f"and all the fits {sum(trial.seconds for trial in trials):.0f} s of one core."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, default=20, help="of each simulated case")
    parser.add_argument("--count", type=int, default=1000, help="of random problems")
    parser.add_argument("--data", type=Path, help="has aapl_messages.csv and miyagi_2003.csv")
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(STUDIES):
        parser.error(f"there is no study {unknown.pop()!r}; choose from {', '.join(STUDIES)}")
    warnings.simplefilter("ignore", hk.HawkeryWarning)
    first, folder = arguments.first_seed, arguments.data
    for study in arguments.studies or STUDIES:
        print(f"### {study}\n", flush=True)
        if study == "campaign":
            result = random_problems(range(first, first + arguments.count))
        elif study == "cases":
            seeds, cases = range(first, first + arguments.seeds), hard_cases.SIMULATED.items()
            result = case_table({name: [judge(run(k)) for k in seeds] for name, run in cases})
        elif folder:
            result = case_table(
                {name: [judge(run(folder))] for name, run in hard_cases.REAL.items()}
            )
        else:
            result = "Give --data, the folder of the real files."
        print(f"{result}\n", flush=True)


if __name__ == "__main__":
    main()
