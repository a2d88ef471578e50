"""Fixtures for the whole suite."""

import os
from pathlib import Path

import pytest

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
