"""Run the programs of docs/rust.md in a project outside the checkout.

The project depends on the last commit by its git URL, and on nothing else.
"""

import re
import subprocess
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]

MANIFEST = f"""
[package]
name = "user"
edition = "2024"

[dependencies]
hawkery = {{ git = "{ROOT.as_uri()}" }}
"""


def main() -> None:
    page = (ROOT / "docs" / "rust.md").read_text(encoding="utf-8")
    programs = re.findall(r"^```rust\n(.*?)^```", page, re.DOTALL | re.MULTILINE)
    with tempfile.TemporaryDirectory() as folder:
        sources = Path(folder, "src", "bin")
        sources.mkdir(parents=True)
        Path(folder, "Cargo.toml").write_text(MANIFEST, encoding="utf-8")
        for number, program in enumerate(programs):
            (sources / f"program_{number}.rs").write_text(program, encoding="utf-8")
            command = ["cargo", "run", "--quiet", "--bin", f"program_{number}"]
            subprocess.run(command, cwd=folder, check=True)
    print(f"crate: {len(programs)} programs run in a project of their own")


if __name__ == "__main__":
    main()
