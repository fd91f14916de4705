import json
import os
import signal
import subprocess
import sys
from pathlib import Path

ABFT = str(Path(sys.executable).with_name("abft"))


def test_workers_that_leave_by_exit_are_counted(python, tmp_path):
    code = """
        import multiprocessing, numpy as np
        def work(_):
            return (np.ones((30, 30)) @ np.ones((30, 30))).sum()
        with multiprocessing.get_context("fork").Pool(2) as pool:
            assert pool.map(work, range(6)) == [27000] * 6
    """
    python(code, before=[ABFT, "run", "--inject", "nan", "--report", tmp_path / "report.json", "--"])
    counts = json.loads((tmp_path / "report.json").read_text())["routines"]["dgemm"]
    assert (counts["checked"], counts["injected"], counts["faults"]) == (6, 6, 6)


def test_the_program_inherits_nothing_from_python():
    program = ["sh", "-c", 'echo "${LC_CTYPE-unset}"; exec grep -E "^Sig(Ign|Blk)" /proc/self/status']
    bare, wrapped = (
        subprocess.check_output([*before, *program], env={"PATH": os.defpath})
        for before in ([], [ABFT, "run", "--"])
    )
    assert bare == wrapped


def test_signals_and_statuses_are_passed_through():
    with subprocess.Popen([ABFT, "run", "sh", "-c", "echo; exec sleep 60"], stdout=subprocess.PIPE) as run:
        run.stdout.readline()
        run.send_signal(signal.SIGINT)
        assert run.wait() == -signal.SIGINT
    assert subprocess.call([ABFT, "run", "sh", "-c", "exit 7"]) == 7
    assert subprocess.call([ABFT, "multiply", "missing.csv", "missing.csv"]) == 2
