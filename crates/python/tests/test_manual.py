import doctest
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.filterwarnings("ignore::abft.RepairWarning")
@pytest.mark.parametrize("page", ["python.md", "clusters.md"])
def test_the_manual_shows_true_output(page):
    manual = Path(__file__).parents[3] / "docs" / page
    failed, attempted = doctest.testfile(str(manual), module_relative=False, encoding="utf-8")
    assert attempted and not failed


def test_the_example_of_dask_prints_what_the_manual_shows():
    root = Path(__file__).parents[3]
    example = root / "crates/python/examples/dask_cluster.py"
    printed = subprocess.run([sys.executable, example], capture_output=True, text=True, check=True).stdout
    assert f"dask_cluster.py\n{printed}```" in (root / "docs/clusters.md").read_text()
