"""The compiled extension."""

import re
import shutil
import subprocess
import sys

import pytest

from hawkery import _core


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("nm"), reason="needs GNU nm")
def test_no_vector_instruction_is_a_function_call():
    """One is, and runs many times slower, where a dispatched loop calls code left out of line."""
    symbols = subprocess.run(["nm", _core.__file__], capture_output=True, text=True).stdout
    if "hawkery_fit" not in symbols:
        pytest.skip("the extension is stripped")
    assert re.findall(r"\S*core_arch\S*_mm\S*", symbols) == []
