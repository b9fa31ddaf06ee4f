"""That the benchmark is fair and says what it did not measure. Nothing here depends on a time."""

import pytest

from bench.pages import replace_block
from bench.speed import report, workload
from bench.speed.__main__ import PAGE
from bench.speed.parts import PARTS
from bench.speed.targets import Figure
from bench.speed.timing import seconds_an_item

FIGURES = {
    "zhao": {"avx512": Figure(0.0005), "avx2": Figure(0.001)},
    "NeuroKit2 prominence": {"avx512": Figure(0.15)},
    "openecg": {"avx512": Figure(None, "No module named 'openecg'")},
}


def test_no_item_is_timed_twice():
    seen = []

    def cost(items):
        seen.extend(items)
        return 0.25 * len(items)

    assert seconds_an_item(cost, range(20), budget_s=1e6) == 0.25
    assert seen == list(range(20))


def test_every_record_has_samples_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr(workload, "N_FOLDERS", 1)
    monkeypatch.setattr(workload, "N_GENERATED", 2)
    files = workload.Workload(tmp_path, None, 24, 1)
    files.write_resting()
    samples = {workload.open_path(header).raw().tobytes() for header in files.headers}
    assert len(samples) == workload.RECORDS_A_FOLDER


def test_the_table_gives_ratios_and_names_what_is_missing():
    lines = report.table(PARTS["records"], FIGURES, ["avx512", "avx2"]).splitlines()
    assert lines[2] == "| zhao | 0.5 | 300× | 1 | 150× |"
    assert lines[4].startswith("| openecg | not measured |")
    assert lines[-1] == "Not measured: openecg (`No module named 'openecg'`)."


def test_the_chart_has_a_bar_for_each_figure(tmp_path):
    pytest.importorskip("matplotlib")
    report.draw_chart(tmp_path / "chart.svg", PARTS["records"], FIGURES, "avx512")
    chart = (tmp_path / "chart.svg").read_text()
    assert "gpu-delin zhao" in chart
    assert "openecg" not in chart


def test_the_page_has_a_place_for_each_part(tmp_path):
    page = tmp_path / "speed.md"
    page.write_bytes(PAGE.read_bytes())
    for name in ("machine", *PARTS):
        replace_block(page, name, "old")
        replace_block(page, name, f"new {name}")
        assert f"<!-- {name} -->\nnew {name}\n<!-- /{name} -->" in page.read_text(encoding="utf-8")
