"""``hawkery store``."""

import argparse
import os
from typing import Any

from .._events.labels import listing
from .._events.remarks import count
from .._storing.store import Store
from ..errors import ParameterError
from .output import print_json, tell
from .reading_options import add_reading_arguments, reading_options

SUMMARY = "put files of events, however large and unsorted, in a store on disk"
EXAMPLES = [
    "hawkery store 'trades-*.parquet' --time time --type side --output trades.store",
    "hawkery store today.csv --time time --type side --output trades.store --append",
    "hawkery store trades.store --verify",
    "hawkery fit trades.store --checkpoint trades.checkpoint",
]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s FILE [FILE ...] --output STORE [options]\n       %(prog)s STORE"
    add = parser.add_argument_group("store").add_argument
    add("-o", "--output", metavar="STORE", help="the folder to write; without it, describe FILE")
    add("--append", action="store_true", help="add to the store, which must exist")
    add("--wait", type=float, default=0, metavar="SECONDS", help="wait for another writer")
    add("--verify", action="store_true", help="read the whole store, and check it for damage")
    add("--json", action="store_true", help="print one JSON object in place of the description")
    add_reading_arguments(parser)


def _write(arguments: argparse.Namespace) -> Store:
    files, options = arguments.files, reading_options(arguments)
    source: Any = files
    if all(os.path.isfile(os.path.join(name, "manifest.json")) for name in files):
        source = [Store.open(name) for name in files]
    if not arguments.append:
        return Store.create(arguments.output, source, **options)
    store = Store.open(arguments.output)
    store.append(source, wait=arguments.wait, **options)
    return store


def run(arguments: argparse.Namespace) -> None:
    if arguments.output is not None:
        store = _write(arguments)
    elif len(arguments.files) == 1 and os.path.isdir(arguments.files[0]) and not arguments.append:
        if options := reading_options(arguments):
            raise ParameterError(f"{listing(options)} is for reading files; give output to write")
        store = Store.open(arguments.files[0])
    else:
        raise ParameterError("there is no store to write; give output, as in -o events.store")
    if arguments.verify:
        store.verify()
    for note in store.notes:
        tell("note", note)
    if arguments.json:
        print_json(
            {
                "path": os.fspath(store.path),
                "n_events": len(store),
                "n_sequences": store.n_sequences,
                "type_names": store.type_names,
                "marks": list(store.marks),
                "start": store._core.starts.min(),
                "end": store._core.ends.max(),
                **store._clock.to_data(),
                "verified": arguments.verify,
                "notes": store.notes,
            }
        )
        return
    print(repr(store)[1:-1])
    if arguments.verify:
        print(f"Verified: {count(store._core.n_stored)}, with no damage.")
