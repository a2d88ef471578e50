"""Predict the next event of the Taxi benchmark, by EasyTPP's convention, and print Markdown.

The files are not distributed here; name their folder in HAWKERY_DATA. Exits with 1 if the type
error of the last model is over 7.5%.
"""

import argparse
import os
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

import hawkery as hk
from harness.markdown import table
from harness.orders import FOLDER

BANK, PRIOR = hk.SumExponential(np.geomspace(0.1, 10.0, 4)), hk.GammaPrior(baseline_shape=1.5)
MODELS: dict[str, dict[str, Any]] = {
    "Four decays": {"kernel": BANK},
    "LastEvent, one decay": {"kernel": hk.Exponential(1.0), "modulation": hk.LastEvent()},
    "LastEvent, four decays": {"kernel": BANK, "modulation": hk.LastEvent()},
}


def read(part: str) -> hk.Events:
    path = Path(os.environ.get("HAWKERY_DATA", FOLDER), f"taxi_{part}.csv")
    return hk.read(path, time="time", type="type", sequence="sequence", start=1e-12, end="own")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--on", choices=["dev", "test"], default="test")
    parser.add_argument("--sequences", type=int, help="fit only the first so many")
    arguments = parser.parse_args()
    training, held_out = read("train"), read(arguments.on)
    if arguments.sequences:
        training = training.split(sequences=training.sequence_names[arguments.sequences :])[0]
    rows, error = [], 1.0
    for name, options in MODELS.items():
        model = hk.fit(training, penalty=PRIOR, **options).model
        start = time.process_time()
        found = model.predict_next(held_out)
        each = (time.process_time() - start) / len(held_out)
        labels = np.array(held_out.type_names, object)[held_out.types]
        error = float(np.mean((found.likeliest != labels)[held_out.scored]))
        rmse = np.sqrt(np.nanmean((found.wait - found.waited) ** 2))
        score = model.log_likelihood(held_out) / len(held_out)
        rows.append([name, f"{score:.3f}", f"{error:.2%}", f"{rmse:.4f}", f"{each * 1e6:.0f}"])
    print(table(["Model", "LL an event", "Type error", "RMSE, h", "Core µs an event"], rows))
    return int(error > 0.075)


if __name__ == "__main__":
    sys.exit(main())
