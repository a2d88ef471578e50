"""Fixtures for the whole suite."""

import os
import sys
from pathlib import Path

import pytest
from child_process import run_capped

REFERENCE_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    """The folder of real event files, which is not distributed with the project."""
    if not REFERENCE_DATA.is_dir():
        reason = f"the real event files are not at {REFERENCE_DATA}"
        if os.environ.get("CI", "").lower() == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return REFERENCE_DATA


@pytest.fixture(scope="session")
def capped():
    """`run_capped`: runs a snippet in a child process, in 2 GB, and returns its `Ending`."""
    if sys.platform != "linux":
        pytest.skip("only Linux enforces a cap on address space")
    return run_capped
