"""What holds for the stored result of every released format."""

import shutil
from pathlib import Path

import pytest

from gpu_delin.viz.report.page import make_page
from tests.store import test_format_1, test_format_2

INPUTS_OF = {"format_1": test_format_1.write_inputs, "format_2": test_format_2.write_inputs}


@pytest.mark.parametrize("fixture", INPUTS_OF)
def test_it_reports(fixture, out, tmp_path):
    stored = shutil.copytree(Path(__file__).with_name(fixture), out)
    INPUTS_OF[fixture](tmp_path / "in")
    page = make_page(stored, [tmp_path / "in"], 1)
    assert "broken" in page
    assert "Not drawn" not in page
