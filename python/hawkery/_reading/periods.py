"""Finds the columns that tell the bin of each row in a table of counts."""

import re
from collections.abc import Collection

from . import date_parts
from .contents import holds
from .table import Table, as_text

_MONTHS = {
    r"\d{4}-\d\d?": "%Y-%m",
    r"\d{4}/\d\d?": "%Y/%m",
    r"\d{4}M\d\d?": "%YM%m",
    r"\d\d?/\d{4}": "%m/%Y",
    r"[A-Za-z]{3} \d{4}": "%b %Y",
    r"[A-Za-z]{3}-\d{4}": "%b-%Y",
    r"[A-Za-z]{3,9} \d{4}": "%B %Y",
}


def month_format(table: Table, position: int) -> str | None:
    """The layout of a column of months with no day, such as 2024-03."""
    texts = [text for cell in as_text(table.sample(position)).to_pylist() if (text := cell.strip())]
    for pattern, layout in _MONTHS.items():
        if sum(bool(re.fullmatch(pattern, text)) for text in texts) > 0.9 * len(texts):
            return layout
    return None


def guess_period(table: Table, used: Collection[int]) -> list[int]:
    """The time, if the columns that are not `used` otherwise leave no doubt; else nothing.

    Unlike the times of events, it may be just a year with a month, or a row number.
    """
    rest = [at for at in range(len(table.columns)) if at not in used]
    rest = [at for at in rest if holds(table, at) != "nothing"]
    if len(rest) == 1:
        return rest
    if len(months := [at for at in rest if month_format(table, at)]) == 1:
        return months
    parts = date_parts.named_parts(table).get("", {})
    month = [parts[name] for name in ("year", "month") if name in parts]
    has_date = any(holds(table, at) in ("date", "datetime") for at in rest)
    return month if len(month) == len(parts) == 2 and not has_date else []
