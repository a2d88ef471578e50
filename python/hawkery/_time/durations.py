"""Telling a length of time from a time."""

import datetime as dt
import re
from typing import Any

import numpy as np


def is_duration(value: Any) -> bool:
    """Whether a value is a length of time, such as ``"7d"``, and so not a time."""
    if isinstance(value, str):
        return re.fullmatch(r"(\s*[\d.]+(e[+-]?\d+)?\s*[a-zµ]+)+\s*", value) is not None
    return isinstance(value, dt.timedelta | np.timedelta64)
