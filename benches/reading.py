"""Times `hawkery.read` on a large CSV against Arrow's reader alone, and `Events` on arrays.

    python benches/reading.py [--rows 10000000] [--times numbers iso]

Exits with 1 if reading takes more than twice as long as Arrow.
"""

import argparse
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

import hawkery as hk

LIMIT = 2.0


def write_trades(path: Path, n_rows: int, spelling: str) -> None:
    """Simulated trades in time order: a time to the microsecond, a side and a size."""
    random = np.random.default_rng(0)
    micros = np.cumsum(random.integers(1, 200_000, n_rows))
    dates = pa.array(micros + 1_700_000_000 * 10**6, pa.timestamp("us"))
    table = pa.table(
        {
            "time": micros / 1e6 if spelling == "numbers" else dates,
            "side": pa.array(["buy", "sell"]).take(random.integers(0, 2, n_rows)),
            "size": random.integers(1, 1000, n_rows),
        }
    )
    pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(quoting_style="none"))


def best_times(jobs: list[Callable[[], object]], repeats: int) -> list[float]:
    """Each job's shortest time. They take turns, so that they meet the same load."""
    best = [float("inf")] * len(jobs)
    for _ in range(repeats):
        for index, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=10_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument(
        "--times", nargs="*", choices=["numbers", "iso"], default=["numbers", "iso"]
    )
    arguments = parser.parse_args()

    random = np.random.default_rng(0)
    times, types = np.cumsum(random.random(10**6)), random.integers(0, 10, 10**6)
    for label, columns in (("one type", [times]), ("10 types", [times, types])):
        (seconds,) = best_times([partial(hk.Events, *columns)], 20)
        print(f"Events from 1M sorted times, {label}: {seconds * 1e3:.1f} ms")

    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "trades.csv")
        for spelling in arguments.times:
            write_trades(path, arguments.rows, spelling)
            ours = partial(hk.read, path, time="time", type="side", mark="size")
            arrow, own = best_times([partial(pyarrow.csv.read_csv, path), ours], arguments.repeats)
            ratios.append(own / arrow)
            print(
                f"{arguments.rows:,} rows, {spelling}, {path.stat().st_size / 1e6:.0f} MB: "
                f"Arrow {arrow:.2f} s, hawkery {own:.2f} s, ratio {ratios[-1]:.2f}"
            )
    return int(any(ratio > LIMIT for ratio in ratios))


if __name__ == "__main__":
    sys.exit(main())
