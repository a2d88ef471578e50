"""Store unsorted CSV and Parquet files of two sizes, and compare the peak memory (Linux).

Exits with 1 if the larger file needs over 20% more.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

import hawkery as hk
from harness.markdown import figure, machine, table
from memory import status_bytes
from store import BATCH, apart

WRITERS = {"csv": pyarrow.csv.CSVWriter, "parquet": pyarrow.parquet.ParquetWriter}


def write(path: Path, millions: int) -> None:
    random = np.random.default_rng(0)
    schema = pa.schema([("time", pa.float64()), ("type", pa.int64())])
    with WRITERS[path.suffix[1:]](path, schema) as writer:
        for _ in range(millions):
            columns = [random.uniform(0, 1e7, BATCH), random.integers(0, 10, BATCH)]
            writer.write(pa.table(columns, schema=schema))


def build(path: Path) -> tuple[int, float, int]:
    began = time.perf_counter()
    store = hk.Store.create(path.with_suffix(".store"), path, time="time", type="type")
    return len(store), time.perf_counter() - began, status_bytes("VmHWM")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--millions", type=int, nargs="+", default=[10, 60])
    arguments, rows, status = parser.parse_args(), [], 0
    for kind in WRITERS:
        peaks = []
        for millions in arguments.millions:
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, f"events.{kind}")
                write(path, millions)
                count, seconds, peak = apart(build, path)
                cells = (path.stat().st_size / 1e6, seconds, peak / 1e6)
            rows.append([kind, f"{count:,}", *map(figure, cells)])
            peaks.append(peak)
        status |= peaks[-1] > 1.2 * peaks[0]
    print(table(["File", "Events", "MB", "Seconds", "Peak RSS, MB"], rows), machine(), sep="\n\n")
    return status


if __name__ == "__main__":
    sys.exit(main())
