"""Builds each Rust example of the manual in a crate whose only dependency is abft, and runs it.

An example that is followed by a block of text must print exactly that.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
EXAMPLE = re.compile(r"^```rust\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)
MANIFEST = f"""
[package]
name = "manual"
edition = "2024"

[dependencies]
abft = {{ path = '{ROOT}' }}

[profile.dev]
debug = false
"""


def main(crate: Path) -> None:
    (crate / "Cargo.toml").write_text(MANIFEST)
    shutil.copy(ROOT / "Cargo.lock", crate)
    (crate / "src").mkdir()
    environment = {"CARGO_TARGET_DIR": str(ROOT / "target/manual"), **os.environ}
    pages = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    examples = [(page.name, *example) for page in pages for example in EXAMPLE.findall(page.read_text())]
    for page, code, expected in examples:
        (crate / "src/main.rs").write_text("#![deny(warnings)]\n" + code)
        run = subprocess.run(
            ["cargo", "run", "-q"], cwd=crate, env=environment, stdout=subprocess.PIPE, text=True
        )
        if run.returncode or run.stdout != expected:
            sys.exit(f"This example of {page} failed, or printed something else:\n{code}\n{run.stdout}")
    print(f"{len(examples)} examples of the manual ran as shown.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder))
