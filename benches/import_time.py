"""Check that `import hawkery` adds under 100 ms to importing NumPy."""

import os
import statistics
import subprocess
import sys

MAX_MILLISECONDS = 100
RUNS = 11
PROGRAM = """
import time
import numpy
started = time.perf_counter()
import hawkery
print(1000 * (time.perf_counter() - started))
"""


def milliseconds() -> float:
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    return float(subprocess.check_output([sys.executable, "-c", PROGRAM], env=environment))


def main() -> int:
    milliseconds()  # Writes the bytecode, as an installer would.
    median = statistics.median(milliseconds() for _ in range(RUNS))
    met = median < MAX_MILLISECONDS
    print(
        f"`import hawkery` adds {median:.1f} ms to NumPy, the median of {RUNS} processes "
        f"(under {MAX_MILLISECONDS}: {'met' if met else 'missed'})."
    )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
