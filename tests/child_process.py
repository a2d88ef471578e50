"""Runs a snippet in a child process, under caps on its address space and its time."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import textwrap
from dataclasses import dataclass
from pathlib import Path

PROGRAM = """
import json, resource, sys, time
snippet, report, memory = sys.argv[1], sys.argv[2], int(sys.argv[3])
resource.setrlimit(resource.RLIMIT_AS, (memory, memory))
resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
import numpy as np
import hawkery as hk

ending, started = {"how": "finished"}, time.process_time()
try:
    exec(compile(snippet, "<snippet>", "exec"), {"np": np, "hk": hk, "__name__": "__main__"})
except BaseException as error:
    kinds = [kind.__name__ for kind in type(error).__mro__]
    ending = {"how": "raised", "error": kinds[0], "kinds": kinds, "message": str(error)}
ending["cpu_seconds"] = time.process_time() - started
with open("/proc/self/status") as status:
    ending["peak_bytes"] = 1024 * int(status.read().split("VmHWM:")[1].split()[0])
with open(report, "w") as file:
    json.dump(ending, file)
"""
# Each thread reserves address space, so a cap means the same only with the same threads.
THREADS = {
    "MALLOC_ARENA_MAX": "2",
    "OMP_NUM_THREADS": "2",
    "OPENBLAS_NUM_THREADS": "1",
    "RAYON_NUM_THREADS": "2",
}


@dataclass(frozen=True)
class Ending:
    """How a snippet ended: "finished", "raised", "died" (as by an abort) or "timed out"."""

    how: str
    error: str = ""
    """The name of the exception's class."""
    kinds: tuple[str, ...] = ()
    """The names of that class and its bases."""
    message: str = ""
    stdout: str = ""
    stderr: str = ""
    cpu_seconds: float = 0.0
    peak_bytes: int = 0
    """The most resident memory."""


def run_capped(snippet: str, *, memory: int = 2 * 2**30, seconds: float = 60) -> Ending:
    """Run `snippet`, which finds `hk` and `np` imported."""
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "ending.json")
        command = [sys.executable, "-c", PROGRAM, textwrap.dedent(snippet), report, str(memory)]
        try:
            done = subprocess.run(
                command, capture_output=True, text=True, timeout=seconds, env=os.environ | THREADS
            )
        except subprocess.TimeoutExpired:
            return Ending("timed out", message=f"still running after {seconds} s")
        output = {"stdout": done.stdout, "stderr": done.stderr}
        if done.returncode != 0:
            code = done.returncode
            cause = signal.Signals(-code).name if code < 0 else f"exit status {code}"
            return Ending("died", message=cause, **output)
        ending = json.loads(report.read_text())
        return Ending(**ending | output | {"kinds": tuple(ending.get("kinds", ()))})
