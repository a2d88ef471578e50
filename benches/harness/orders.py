"""An hour of AAPL's order book: LOBSTER's sample of NASDAQ messages, which is not distributed here.

A type is a kind of message and a side. Messages of one time and type are one event.
"""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from harness.problems import Sample

FOLDER = Path(__file__).resolve().parents[3] / "shared" / "data"
OPENING, LENGTH = 34_200.0, 3600.0
SPLIT = 0.75 * LENGTH


class MissingDataError(FileNotFoundError):
    """The file of messages is not on this machine."""


def _until(end: float) -> Sample:
    path = Path(os.environ.get("HAWKERY_DATA", FOLDER), "aapl_messages.csv")
    if not path.exists():
        raise MissingDataError(f"there is no {path}; name its folder in HAWKERY_DATA")
    rows = np.unique(
        np.loadtxt(path, delimiter=",", usecols=(0, 1, 5), encoding="utf-8-sig"), axis=0
    )
    rows = rows[rows[:, 0] <= OPENING + end]
    types = (2 * (rows[:, 1] - 1) + (rows[:, 2] > 0)).astype(np.int64)
    return Sample(rows[:, 0] - OPENING, types, np.zeros_like(types), end, n_types=10)


def training() -> Sample:
    """The first 45 minutes, in seconds: 69,385 events."""
    return _until(SPLIT)


def held_out() -> Sample:
    """The rest, with the training part as history."""
    return replace(_until(LENGTH), start=SPLIT)
