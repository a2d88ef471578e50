"""Feed mutated stores, model files and event files to their readers, and print every wrong outcome.

A damaged store must be refused by the name of the file, or give the very same numbers. A
*forged* one, whose checksums were mended after the change, may be another valid store: it must
be refused, or score as its own events do in memory. A model file must be refused, or give a
model that saves, loads and scores. No other exception is allowed.
"""

import argparse
import json
import math
import random
import sys
import tempfile
import warnings
import zlib
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import fuzz_reading
import hawkery as hk

STORE = Path(__file__).resolve().parents[1] / "tests" / "store" / "version_1"
HEADER = 256
VALUES: list[Any] = [
    *(None, True, False, 0, 1, 2, 3, -1, 255, 2**20, 2**31, 2**32, 2**63, 2**64, 10**30, 10**400),
    *(0.0, -0.0, 0.5, -1.5, 1e-320, 1e-300, 1e300, -1e308, math.inf, math.nan),
    *("", "x", "\0", "\ud800", "inf", "NaN", "-Infinity", "1", "s", "all", "child", "pair", "own"),
    *("UTC", "Europe", "../x", "%", "9999-12-31T23:59:59Z", "0001-01-01", "unix_s"),
    *([], [[]], [0], [None], [1, 1], ["a", "a"], [[1, 2], [3]], {}, {"": {}}),
]


def mutate_bytes(data: bytes, rng: random.Random) -> bytes:
    at, size = rng.randrange(len(data)), rng.choice([1, 1, 2, 4, 8, 64])
    other = rng.randrange(len(data))
    return rng.choice(
        [
            data[:at] + bytes([data[at] ^ 1 << rng.randrange(8)]) + data[at + 1 :],
            data[:at] + rng.randbytes(size) + data[at + size :],
            data[:at] + rng.choice([b"\0", b"\xff", b"9"]) * size + data[at + size :],
            data[:at] + data[other : other + size] + data[at + size :],
            data[:at] + data[other : other + size] + data[at:],
            data[:at] + data[at + size :],
            data[:at],
        ]
    )


def mutate_json(data: Any, rng: random.Random) -> None:
    """Replace, remove, repeat, wrap or scale one value somewhere in `data`."""
    places: list[tuple[Any, Any]] = []

    def walk(node: Any) -> None:
        keys = node if isinstance(node, dict) else range(min(len(node), 4))
        for key in keys:
            places.append((node, key))
            if isinstance(node[key], dict | list):
                walk(node[key])

    walk(data)
    (node, key), (donor, name), choice = rng.choice(places), rng.choice(places), rng.randrange(8)
    if choice == 0:
        del node[key]
    elif choice == 1 and isinstance(node, list):
        node.append(node[key])
    elif choice == 2:
        node[key] = [node[key]]
    elif choice == 3 and type(node[key]) in (int, float) and abs(node[key]) < 1e30:
        node[key] = rng.choice([node[key] + 1, node[key] - 1, -node[key], node[key] * 1000])
    else:
        node[key] = json.loads(json.dumps(donor[name] if choice == 4 else rng.choice(VALUES)))


def sealed(manifest: dict[str, Any]) -> bytes:
    """The text of a manifest, with the checksum that it needs."""
    entries = {key: value for key, value in manifest.items() if key != "checksum"}
    rest = json.dumps(entries)[1:].encode()
    return b'{"checksum": "%08x",\n' % zlib.crc32(rest) + rest


def forge(files: dict[str, bytes], rng: random.Random) -> None:
    """Change one file, and mend every checksum."""
    manifest = json.loads(files["manifest.json"])
    columns = ["times.npy", "types.npy", *(f"mark-{k}.npy" for k in range(len(manifest["marks"])))]
    name = rng.choice([*columns, "blocks.npy", "blocks.npy", *["manifest.json"] * 4])
    if name == "manifest.json":
        mutate_json(manifest, rng)
    else:
        old = files[name]
        body = mutate_bytes(old[HEADER:], rng).ljust(len(old), b"\0")
        files[name] = (old[:HEADER] + body)[: len(old)]
        index = np.frombuffer(files["blocks.npy"], "<u4", offset=HEADER)
        blocks, row = index.reshape(-1, 6 + len(columns)).copy(), 0
        for block in blocks:
            for place, column in enumerate(columns):
                size = 4 if column == "types.npy" else 8
                own = files[column][HEADER + size * row :][: size * int(block[1])]
                block[6 + place] = zlib.crc32(own)
            row += int(block[1])
        files["blocks.npy"] = files["blocks.npy"][:HEADER] + blocks.tobytes()
        manifest["blocks_checksum"] = zlib.crc32(blocks.tobytes())
    files["manifest.json"] = sealed(manifest)


def score(events: hk.Events) -> float:
    names = events.type_names
    branching = np.full((len(names), len(names)), 0.2)
    model = hk.Model(0.5, branching, hk.Exponential(2.0), type_names=names)
    return model.log_likelihood(events)


def contents(path: Path) -> tuple[Any, ...]:
    store = hk.Store.open(path, batch_size=8)
    store.verify()
    events = store.load()
    assert (len(store), store.n_ties) == (len(events), events.n_ties)
    assert sum(map(len, store.batches())) == len(events)
    value = score(store) if store.n_types <= 8 else 0.0
    assert not value or math.isclose(value, score(events), rel_tol=1e-8), "the scores differ"
    arrays = (events.times, events.types, events.sequences, events.scored, *events.marks.values())
    return value, repr(store), store.notes, [np.asarray(array).tolist() for array in arrays]


def store_trial(folder: Path) -> Callable[[random.Random], str]:
    originals = {file.name: file.read_bytes() for file in sorted(STORE.glob("*.*"))}

    def lay(files: dict[str, bytes]) -> None:
        for name, data in files.items():
            (folder / name).write_bytes(data)

    lay(originals)
    expected = contents(folder)

    def trial(rng: random.Random) -> str:
        files, name, is_forged = dict(originals), rng.choice(list(originals)), rng.random() < 0.5
        if is_forged:
            forge(files, rng)
        else:
            files[name] = mutate_bytes(files[name], rng)
        lay(files)
        try:
            found = contents(folder)
        except hk.HawkeryError as error:
            assert is_forged or (isinstance(error, hk.ReadError) and name in str(error)), error
            return "forged, refused" if is_forged else "damaged, refused"
        assert is_forged or found == expected, f"damage to {name} went unseen"
        return "forged, valid" if is_forged else "damaged, harmless"

    return trial


def models() -> list[hk.Model]:
    """Models that use every part of the format between them."""
    from scipy import sparse, stats

    kernels = [
        hk.Exponential([[1.0, 2.0], [3.0, 4.0]], per="pair"),
        hk.SumExponential([1.0, 5.0], [0.4, 0.6]),
        hk.PowerLaw(1.5, 0.1, horizon=50.0),
        hk.Pareto(1.2, 0.1),
        hk.LogNormal(0.0, 1.0),
        hk.Gamma([2.0, 3.0], 0.5, per="child"),
        hk.Distribution(stats.weibull_min(1.5, scale=2.0)),
        hk.Basis(4.0, bins=2, bases=[[0.5, 0.25, 0.0], [0.25, 0.25, 0.25]], weights=[0.5, 0.5]),
    ]
    branching = np.array([[0.3, 0.1], [0.0, 0.4]])
    dated = {"unit": "s", "origin": "2024-01-01", "timezone": "Europe/Paris"}
    rng = np.random.default_rng(0)
    events = hk.Events(50 * rng.random(200), marks=1 + rng.random(200), start=0, end=50)
    marks, productivity = hk.marks, hk.productivity
    others: list[dict[str, Any]] = [
        {"baseline": hk.Piecewise([0.0, 2.0, 9.0], [1.0, 0.5])},
        {"baseline": hk.Periodic(3.0, 2, [1.0, 0.5])},
        {"baseline": hk.Decaying(0.5, 1.0, 0.2, start=0.0)},
        {
            "productivity": productivity.Exponential(0.5),
            "mark_law": marks.Exponential(2.0, minimum=1),
        },
        {"productivity": productivity.Power(0.5), "mark_law": marks.Pareto(2.0, minimum=1)},
        {"productivity": productivity.Linear(0.5), "mark_law": marks.Empirical([1, 2], [3, 1])},
        {"kernel": hk.Stretched(hk.Exponential(1.0)), "mark_law": marks.Uniform([1.0, 2.0])},
    ]
    plain: dict[str, Any] = {"baseline": 0.5, "branching": 0.3, "kernel": hk.Exponential(2.0)}
    covariates = hk.Covariates({"heat": rng.random(5)}, edges=np.linspace(0, 50, 6))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fits = [
            hk.etas.fit(events, c=0.1, p=1.2, alpha=0.5),
            hk.fit(events, hk.Exponential(2.0), baseline=covariates),
        ]
    return [
        *(fit.model for fit in fits),
        *(hk.Model(**plain | own) for own in others),
        *(hk.Model([0.5, 0.2], branching, kernel) for kernel in kernels),
        hk.Model(0.5, sparse.csr_array(branching), kernels[1], type_names=["a", "b"], **dated),
    ]


def model_trial(folder: Path) -> Callable[[random.Random], str]:
    path, texts = folder / "model.json", []
    for model in models():
        model.save(path)
        texts.append(path.read_bytes())

    def trial(rng: random.Random) -> str:
        text = rng.choice(texts)
        if rng.random() < 0.25:
            text = mutate_bytes(text, rng)
        else:
            data = json.loads(text)
            for _ in range(rng.choice([1, 1, 1, 2, 3])):
                mutate_json(data, rng)
            text = json.dumps(data).encode()
        path.write_bytes(text)
        try:
            model = hk.load(path)
        except hk.ReadError as error:
            assert path.name in str(error), error
            return "refused"
        repr(model)
        again = folder / "again.json"
        again.write_text(json.dumps(model._to_data(), allow_nan=False))
        assert hk.load(again) == model, "the model changes when it is saved again"
        types = [model.type_names[k % model.n_types] for k in range(3)]
        marks = {"mark": [1.0, 2.0, 1.5]}
        events = hk.Events([1.0, 2.0, 4.0], types, marks=marks, start=0, end=5)
        try:
            assert not math.isnan(model.log_likelihood(events)), "the log-likelihood is NaN"
        except hk.HawkeryError:
            return "valid, but not for these events"
        return "valid"

    return trial


TRIALS: dict[str, Callable[[Path], Callable[[random.Random], str]]] = {
    "store": store_trial,
    "model": model_trial,
    "file": partial(fuzz_reading.file_trial, mutate_bytes),
    "time_format": partial(fuzz_reading.format_trial, mutate_bytes),
}


def fuzz(target: str, folder: Path, seeds: range) -> tuple[Counter[str], dict[str, int]]:
    """The count of each right outcome, and a seed for each wrong one."""
    outcomes = Counter[str]()
    faults: dict[str, int] = {}
    trial = TRIALS[target](folder)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for seed in seeds:
            try:
                outcomes[trial(random.Random(seed))] += 1
            except Exception as error:
                faults.setdefault(ascii(error)[:200], seed)
    return outcomes, faults


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--target", choices=TRIALS, action="append")
    parser.add_argument("--trials", type=int, default=30_000, help="for each target")
    parser.add_argument("--seed", type=int, default=0, help="that of the first trial")
    arguments, status = parser.parse_args(), 0
    for target in arguments.target or TRIALS:
        with tempfile.TemporaryDirectory() as folder:
            seeds = range(arguments.seed, arguments.seed + arguments.trials)
            outcomes, faults = fuzz(target, Path(folder), seeds)
        counts = "; ".join(f"{name}: {number:,}" for name, number in sorted(outcomes.items()))
        print(f"- {target}, {len(seeds):,} trials, {len(faults)} kinds of fault. {counts}")
        for fault, seed in faults.items():
            print(f"  - seed {seed}: {fault}")
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main())
