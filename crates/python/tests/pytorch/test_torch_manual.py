import doctest
from pathlib import Path

import pytest

pytest.importorskip("torch")


@pytest.mark.cpu_only
@pytest.mark.filterwarnings("ignore::abft.RepairWarning")
def test_the_page_on_pytorch_shows_true_output():
    manual = Path(__file__).parents[4] / "docs/pytorch.md"
    failed, attempted = doctest.testfile(
        str(manual), module_relative=False, encoding="utf-8", optionflags=doctest.ELLIPSIS
    )
    assert attempted and not failed
