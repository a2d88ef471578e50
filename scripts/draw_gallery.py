"""Run the code of docs/gallery.md, and save each figure as the picture that follows its block.

python scripts/draw_gallery.py [NAME ...]
"""

import io
import os
import re
import sys
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import pyplot
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "gallery.md"
BLOCK = re.compile(r"^```python\n(.*?)^```\n(?:\n!\[[^\]]*\]\(([^)]+)\))?", re.M | re.S)


def main() -> None:
    matplotlib.use("Agg")
    os.chdir(ROOT)
    names: dict[str, Any] = {}
    for code, picture in BLOCK.findall(PAGE.read_text(encoding="utf-8")):
        exec(code, names)
        if picture and Path(picture).stem in (sys.argv[1:] or [Path(picture).stem]):
            pyplot.savefig(drawn := io.BytesIO(), dpi=110)
            # A palette makes the file a third of the size.
            small = Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
            (PAGE.parent / picture).parent.mkdir(exist_ok=True)
            small.save(PAGE.parent / picture, optimize=True)
        pyplot.close("all")


if __name__ == "__main__":
    main()
