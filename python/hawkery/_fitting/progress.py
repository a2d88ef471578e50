"""One line on standard error that follows a long fit."""

import contextlib
import math
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from ..errors import ParameterError

PATIENCE = 1.0
"""The seconds for which a fit runs before it shows progress unasked."""


@dataclass(frozen=True)
class Watcher:
    """The `progress` of a fit within a larger task. What `look` raises stops the fit."""

    look: Callable[[], None]

    def as_argument(self) -> Any:
        """Itself, for an argument whose public type is a flag."""
        return self


class ProgressLine:
    """A callable for the core's reports, which clears its line on leaving a ``with`` block."""

    def __init__(self, progress: Any, task: str = "Fitting") -> None:
        self._watcher = progress if isinstance(progress, Watcher) else None
        if not self._watcher and progress not in (None, True, False):
            raise ParameterError(f"progress is {progress!r}; it must be True, False or None")
        self._wanted, self._width, self._task = progress, 0, task
        self._began = time.monotonic()
        self._due = 0.0 if progress else PATIENCE if progress is None else math.inf

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._width:
            self._write(f"\r{' ' * self._width}\r")

    def __call__(self, latest: tuple[int, float, float, bool] | str | None) -> None:
        if self._watcher:
            return self._watcher.look()
        elapsed = time.monotonic() - self._began
        if elapsed < self._due:
            return
        is_terminal = _is_terminal()
        if not (is_terminal or self._wanted):
            self._due = math.inf
            return
        text = f"{self._task}, {elapsed:.0f} s: "
        text += latest if isinstance(latest, str) else _describe(latest)
        if is_terminal:
            import shutil

            text = text[: shutil.get_terminal_size().columns - 1]
            self._write(f"\r{text.ljust(self._width)}")
            self._width = len(text)
        else:
            self._write(f"{text}\n")
        self._due = elapsed + (0.2 if is_terminal else 5.0)

    def _write(self, text: str) -> None:
        # A closed or missing stream is no reason to lose the fit.
        with contextlib.suppress(OSError, ValueError, AttributeError):
            sys.stderr.write(text)
            sys.stderr.flush()


def _is_terminal() -> bool:
    try:
        return sys.stderr.isatty()
    except (ValueError, AttributeError):
        return False


def _describe(latest: tuple[int, float, float, bool] | None) -> str:
    if latest is None or latest[3]:
        return "trying starting points"
    passes, objective, distance, _ = latest
    left = f", about {distance:.2g} to gain" if math.isfinite(distance) else ""
    return f"pass {passes:,}, objective {objective:.3f}{left}"
