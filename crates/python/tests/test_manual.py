import doctest
from pathlib import Path

import pytest


@pytest.mark.filterwarnings("ignore::abft.RepairWarning")
def test_the_manual_shows_true_output():
    manual = Path(__file__).parents[3] / "docs/python.md"
    failed, attempted = doctest.testfile(str(manual), module_relative=False, encoding="utf-8")
    assert attempted and not failed
