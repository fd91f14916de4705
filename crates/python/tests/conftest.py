import os
import subprocess
import sys
import textwrap

import numpy as np
import pytest


def pytest_configure(config):
    config.addinivalue_line("markers", "cpu_only: a test of PyTorch that does not run on a GPU too")
    config.addinivalue_line("markers", "cuda_only: one that needs a GPU")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def python():
    """Runs code in a new interpreter, since protection belongs to a whole process."""

    def run(code, before=(), **variables):
        command = [*before, sys.executable, "-W", "error::RuntimeWarning", "-c", textwrap.dedent(code)]
        done = subprocess.run(
            command, env=os.environ | variables, capture_output=True, text=True, timeout=300
        )
        assert done.returncode == 0, done.stderr
        return done

    return run
