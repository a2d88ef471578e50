"""Kill appends to a store at random moments, and check what is left (POSIX)."""

import argparse
import json
import math
import os
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

import hawkery as hk


def batch(number: int, size: int) -> hk.Events:
    """The events of one append, which fill the window from `number` to the next."""
    rng = np.random.default_rng(number)
    return hk.Events(
        number + rng.random(size),
        rng.integers(3, size=size),
        marks=rng.random(size),
        start=number,
        end=number + 1,
    )


def append_for_ever(path: Path, size: int, pipe: int) -> None:
    """Write one byte when ready, and then one for each append that has returned."""
    store = hk.Store.open(path)
    while True:
        os.write(pipe, b".")
        store.append(batch(int(store.end), size))


def kill_one(path: Path, size: int, delay: float) -> int:
    """The appends that a new process acknowledged before it was killed."""
    reader, writer = os.pipe()
    if (child := os.fork()) == 0:
        try:
            append_for_ever(path, size, writer)
        finally:
            os._exit(1)
    os.close(writer)
    with open(reader, "rb", buffering=0) as pipe:
        pipe.read(1)
        time.sleep(delay)
        os.kill(child, signal.SIGKILL)
        status = os.waitpid(child, 0)[1]
        assert os.WIFSIGNALED(status), "the writer failed before it was killed"
        return len(pipe.readall())


def kill_appends(folder: Path, n_kills: int, size: int, seed: int) -> Counter[str]:
    """Counts of what the kills left. It raises if an event is lost or the store is unreadable."""
    path, rng, found = folder / "killed", np.random.default_rng(seed), Counter[str]()
    store, n_batches = hk.Store.create(path, batch(0, size)), 6
    duration = math.inf
    for number in range(1, n_batches):
        began = time.perf_counter()
        store.append(batch(number, size))
        duration = min(duration, time.perf_counter() - began)
    for _ in range(n_kills):
        acknowledged = kill_one(path, size, rng.uniform(0, 2.5 * duration))
        store = hk.Store.open(path)
        added = int(store.end) - n_batches
        assert acknowledged <= added <= acknowledged + 1, "an acknowledged append is missing"
        assert len(store) == size * store.end, "an append is there in part"
        n_batches += added
        found["appends acknowledged"] += acknowledged
        found["kills between commit and acknowledgement"] += added - acknowledged
        leftover = (path / "times.npy").stat().st_size > 256 + 8 * len(store)
        found["kills that left uncommitted bytes"] += leftover
    for number in range(n_batches):
        kept, sent = store.slice(number, number + 1).load(history=False), batch(number, size)
        assert np.array_equal(kept.times, sent.times) and np.array_equal(kept.types, sent.types)
        assert np.array_equal(kept.marks["mark"], sent.marks["mark"])
    return found


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=100)
    parser.add_argument("--size", type=int, default=100_000, help="the events in an append")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--json", action="store_true")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        found = kill_appends(Path(folder), arguments.kills, arguments.size, arguments.seed)
    if arguments.json:
        print(json.dumps(found))
        return 0
    print(f"{arguments.kills} kills lost no acknowledged event, and left the store readable.\n")
    print("\n".join(f"- {name}: {number}" for name, number in found.items()))
    return 0


if __name__ == "__main__":
    sys.exit(main())
