"""That the benchmark is fair and says what it did not measure. Nothing here depends on a time."""

from unittest.mock import Mock

import pytest

from bench.pages import replace_block
from bench.speed import previous, report, workload
from bench.speed.__main__ import PAGE
from bench.speed.parts import PARTS, previous_name
from bench.speed.rounds import Entry, Figure, Lap, compete
from bench.speed.timing import ROUNDS

FIGURES = {
    "zhao": {"avx512": Figure(0.0005), "avx2": Figure(0.001)},
    "NeuroKit2 prominence": {"avx512": Figure(0.15)},
    "openecg": {"avx512": Figure(None, "No module named 'openecg'")},
}


def test_contestants_take_turns_and_see_no_item_twice():
    turns, seen = [], {"a": [], "b": []}

    def entry(name, times):
        def run(items):
            turns.append(name)
            seen[name] += items
            return Lap(Figure(times.pop(0)), 0.01 * len(items))

        return Entry(run, range(22), budget_s=10)

    a, b = entry("a", [1, 1, 4, 5, 3, 4, 50]), entry("b", [1] * 7)
    compete([a, b], print)
    assert "".join(turns) == "aabb" + "ab" * ROUNDS
    assert seen["a"] == seen["b"] == list(range(22))
    assert (a.figure(), b.figure()) == (Figure(3), Figure(1))


def test_a_slow_or_broken_contestant_leaves_the_rounds():
    slow = Mock(return_value=Lap(Figure(40), 40))
    broken = Mock(side_effect=[Lap(Figure(1), 1), Lap(Figure(1), 1), Lap(Figure(None, "no"), 1)])
    entries = [Entry(run, range(1 + ROUNDS), budget_s=3) for run in (slow, broken)]
    compete(entries, print)
    assert [entry.figure() for entry in entries] == [Figure(40), Figure(None, "no")]
    assert (slow.call_count, broken.call_count) == (2, 3)


def test_every_record_has_samples_of_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr(workload, "N_FOLDERS", 1)
    monkeypatch.setattr(workload, "N_GENERATED", 2)
    files = workload.Workload(tmp_path, None, 24)
    files.write_resting()
    samples = {workload.millivolts(header).tobytes() for header in files.headers}
    assert len(samples) == workload.RECORDS_A_FOLDER


def test_the_table_gives_ratios_and_names_what_is_missing():
    lines = report.table(PARTS["records"], FIGURES, ["avx512", "avx2"]).splitlines()
    assert lines[2] == "| zhao | 0.5 | 300× | 1 | 150× |"
    assert lines[4].startswith("| openecg | not measured |")
    assert lines[-1] == "Not measured: openecg (`No module named 'openecg'`)."


def test_the_release_before_gives_a_gain_for_each_target_that_both_ran_on():
    figures = FIGURES | {previous_name("zhao"): {"avx512": Figure(0.00075)}}
    lines = report.table(PARTS["records"], figures, ["avx512", "avx2", "cuda"]).splitlines()
    assert "| gain, zhao | 1.50× |  |" in lines


def test_a_release_that_was_not_built_is_not_stood_in_for():
    with pytest.raises(ImportError, match=previous.COMMIT):
        previous.take_over()


def test_every_row_of_our_own_can_be_measured(tmp_path, monkeypatch):
    monkeypatch.setattr(workload, "N_FOLDERS", 1)
    monkeypatch.setattr(workload, "N_GENERATED", 1)
    files = workload.Workload(tmp_path, None, holter_hours=0.02)
    files.write_resting(), files.write_zips(), files.write_holter()
    for part in PARTS.values():
        for one in part.contestants:
            if one.role != "peer" and not one.is_previous:
                assert one.exercise.seconds(one.exercise.items(files)[:1], "cpu") > 0, one.name


def test_the_chart_has_a_bar_for_each_figure(tmp_path):
    pytest.importorskip("matplotlib")
    report.draw_chart(tmp_path / "chart.svg", PARTS["records"], FIGURES, "avx512")
    chart = (tmp_path / "chart.svg").read_text()
    assert "gpu-delin zhao" in chart
    assert "2000  (300×)" in chart
    assert "openecg" not in chart


def test_the_page_has_a_place_for_each_part(tmp_path):
    page = tmp_path / "speed.md"
    page.write_bytes(PAGE.read_bytes())
    for name in ("machine", *PARTS):
        replace_block(page, name, "old")
        replace_block(page, name, f"new {name}")
        assert f"<!-- {name} -->\nnew {name}\n<!-- /{name} -->" in page.read_text(encoding="utf-8")
