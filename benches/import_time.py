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
{statement}
print(1000 * (time.perf_counter() - started))
"""


def milliseconds(statement: str) -> float:
    command = [sys.executable, "-c", PROGRAM.format(statement=statement)]
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    times = [float(subprocess.check_output(command, env=environment)) for _ in range(1 + RUNS)]
    # The first run writes the bytecode, as an installer would.
    return statistics.median(times[1:])


def main() -> int:
    median, to_fit = milliseconds("import hawkery"), milliseconds("from hawkery import fit")
    met = median < MAX_MILLISECONDS
    print(
        f"`import hawkery` adds {median:.1f} ms to NumPy, the median of {RUNS} processes "
        f"(under {MAX_MILLISECONDS}: {'met' if met else 'missed'}). "
        f"With the first use of `fit`, it is {to_fit:.1f} ms."
    )
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
