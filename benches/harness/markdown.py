"""Figures and tables as the docs show them."""

import os
import platform
from collections.abc import Iterable, Sequence
from pathlib import Path

from harness.timing import Timing


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A Markdown table."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(cell.replace("|", r"\|") for cell in line) + " |" for line in lines
    )


def figure(value: float) -> str:
    """Three significant digits, or a whole number from 100 up."""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def duration(timing: Timing) -> str:
    """A time with its unit."""
    if timing.seconds is None:
        return "failed"
    seconds = timing.seconds
    text = f"{figure(seconds)} s" if seconds >= 1 else f"{figure(seconds * 1000)} ms"
    return f"over {text}" if timing.timed_out else text


def machine() -> str:
    """The hardware and interpreter, for the line under a table."""
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return (
        f"{next(names, platform.machine())}, {os.cpu_count()} cores, "
        f"{platform.system()}, Python {platform.python_version()}"
    )
