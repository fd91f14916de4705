"""Tries `abft scan` on every routine, with a library whose routines all return at once.

usage: scans.py TABLE.JSON ABFT LIBRARY.SO...

Each routine must be named. The program of each finding must fail with that library, and pass
with the real ones, unless it says that it cannot tell.
"""

import json
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any


def passes(program: str, *libraries: str) -> bool:
    binary = program.removesuffix(".c")
    subprocess.run(["cc", "-pthread", program, *libraries, "-lm", "-o", binary], check=True)
    return subprocess.run([binary], capture_output=True).returncode == 0


def main(table_file: str, abft: str, *real: str) -> None:
    routines = json.loads(Path(table_file).read_text())
    source = "".join(f"void {routine}_(void) {{}}\n" for routine in routines)
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-xc", "-", "-o", "idle.so"], input=source, text=True, check=True
    )
    scan = [abft, "scan", "--json", "--no-threads", "--seconds", "15", "--programs", "found"]
    report = json.loads(subprocess.run([*scan, "--blas", "idle.so"], stdout=subprocess.PIPE).stdout)
    assert report["bad_routines"] == list(routines), routines.keys() - report["bad_routines"]
    assert not report["bad_cores"]

    symbols = subprocess.run(
        ["nm", "-D", *real], stdout=subprocess.PIPE, text=True, check=True
    ).stdout.split()

    def is_right(finding: dict[str, Any]) -> bool:
        program = finding["program"]
        text = Path(program).read_text()
        if "no right result could be had" in text:
            return True
        is_comparable = "several right results" not in text and f"{finding['routine']}_" in symbols
        return not passes(program, "./idle.so") and (not is_comparable or passes(program, *real))

    with ThreadPoolExecutor() as pool:
        judged = zip(report["findings"], pool.map(is_right, report["findings"]), strict=True)
        wrong = [finding["call"] for finding, is_judged_right in judged if not is_judged_right]
    assert not wrong, wrong
    print(f"a scan named all {len(routines)} routines of an idle library, with programs that show it")


if __name__ == "__main__":
    main(*sys.argv[1:])
