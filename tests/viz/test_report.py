import re
import shutil

import numpy as np
import pyarrow as pa
import pytest

import gpu_delin
from gpu_delin.cli import main
from gpu_delin.tables.spec import SCHEMAS
from gpu_delin.viz.report.carts import agreements
from gpu_delin.viz.report.distributions import distributions
from gpu_delin.viz.report.failures import find_causes
from gpu_delin.viz.report.flags import LOW_QUALITY, find_doubts
from gpu_delin.viz.report.page import make_page
from gpu_delin.viz.report.throughput import busy_s
from tests.viz.helpers import HTML_NAME, METHOD, rename

HEALTHY = {"status": "ok", "n_beats": 10, "quality": 0.9, "heart_rate_bpm": 60, "qrs_ms": 90}


def records(rows):
    named = [{"record": f"r{i}"} | row for i, row in enumerate(rows)]
    return pa.Table.from_pylist(named, SCHEMAS["records"])


def test_the_page_is_whole_by_itself_and_names_stay_text(archive, page, tmp_path):
    folder, out = tmp_path / "in", tmp_path / "<b>out"
    shutil.copytree(archive, folder)
    rename(folder / "broken.hea", "<script>alert(2)")
    summary = gpu_delin.run(folder, out, method=METHOD, backend="cpu", workers=1)
    assert main(["report", str(out), "-o", str(tmp_path / "report.html")]) == 0
    page.goto((tmp_path / "report.html").as_uri())

    assert page.inner_text("h1") == "<b>out"
    n_flagged = gpu_delin.open(out).records.query("status == 'ok'")["flags"].count()
    assert page.locator(".figures b").all_inner_texts()[:4] == ["4", "1", "0", str(n_flagged)]
    assert (summary.ok, summary.failed) == (4, 1)
    assert "truncated" in page.inner_text("#causes summary")
    assert page.locator("#causes code").all_text_contents() == ["<script>alert(2)"]
    drawn = page.locator(".record:has(img) code").all_inner_texts()
    assert sorted(drawn) == [HTML_NAME, "flat", "long", "twelve"]
    assert page.inner_text("#flags tr:has-text('few_beats') td") == "1"
    widths = page.locator("img").evaluate_all("images => images.map(image => image.naturalWidth)")
    assert len(widths) == 8 + 4
    assert min(widths) > 100
    assert page.locator("script").count() == 0
    assert [url for url in page.requested if not url.startswith("data:")] == [page.url]


def test_moved_recordings_are_drawn_once_their_place_is_given(archive, tmp_path):
    shutil.copytree(archive, tmp_path / "in")
    gpu_delin.run(tmp_path / "in", tmp_path / "out", method=METHOD, backend="cpu", workers=1)
    shutil.rmtree(tmp_path / "in")
    assert "give --input" in make_page(tmp_path / "out", None, 1)
    assert 'alt="ECG of flat"' in make_page(tmp_path / "out", [archive], 4)


def test_a_result_with_failures_alone_or_no_rows_has_a_page(archive, tmp_path):
    gpu_delin.run(archive / "broken", tmp_path, method=METHOD, backend="cpu")
    assert "truncated" in make_page(tmp_path, None, 6)
    for path in [*tmp_path.glob("*/part-*"), *tmp_path.glob("history/*")]:
        path.unlink()
    assert "0 records" in make_page(tmp_path, None, 6)


def test_wrong_use_is_explained(out, tmp_path, capsys):
    assert main(["report", str(tmp_path), "-o", str(tmp_path / "a.html")]) == 1
    assert main(["report", str(out), "-o", str(tmp_path / "a.parquet")]) == 2
    errors = capsys.readouterr().err
    assert "has no run.json" in errors
    assert "ends in .html" in errors


def test_messages_are_grouped_whatever_their_files_and_numbers():
    messages = [f"p{i}/{i}_hr.dat is truncated: it has {i},000 bytes, not 1e+{i}" for i in range(9)]
    messages += ["the header's line 'a b' isn't valid", "the header's line 'c' isn't valid", "rare"]
    failed = [{"status": "failed", "message": message} for message in messages]
    skipped = [{"status": "skipped", "message": "none of 3 signals is an ECG"}] * 20
    causes, n_others = find_causes(records([HEALTHY, *skipped, *failed]), most=3)
    assert [(cause.status, cause.count, cause.pattern) for cause in causes] == [
        ("failed", 9, "… is truncated: it has … bytes, not …"),
        ("failed", 2, "the header's line … isn't valid"),
        ("skipped", 20, "none of 3 signals is an ECG"),
    ]
    assert n_others == 1
    assert causes[0].examples[0] == ("r21", messages[0])


def test_a_record_of_each_flag_is_taken_in_turn_and_no_number_raises_one():
    rows = [HEALTHY | {"qrs_ms": 400}, HEALTHY | {"quality": 0.1}]
    rows += [HEALTHY | {"flags": "noisy,few_beats", "quality": 0}]
    rows += [HEALTHY | {"flags": "noisy", "quality": quality} for quality in (0.7, 0.6)]
    rows += [HEALTHY | {"flags": "qt_unsure"}]
    doubts = find_doubts(records(rows), most=3)
    assert doubts.drawn == {4: "noisy", 2: "few_beats", 5: "qt_unsure"}
    assert {f: n for f, n in doubts.counts.items() if n} == {
        "noisy": 3,
        "few_beats": 1,
        "qt_unsure": 1,
    }
    assert doubts.n_flagged == 4
    assert list(find_doubts(records(rows), most=5).drawn.items())[-1] == (1, LOW_QUALITY)


def test_a_result_of_format_1_claims_no_flags(format_1):
    page = make_page(format_1[0], [format_1[1]], 1)
    assert "were not checked" in page
    assert not re.search(r"few_beats|no flag\b|episodes of|Not drawn", page)


def test_figures_leave_out_what_was_not_measured_or_is_flagged():
    rows = [{"heart_rate_bpm": rate} for rate in [*np.linspace(50, 150, 101), None]]
    charts = distributions(records(rows + [{"heart_rate_bpm": 300, "flags": "noisy"}] * 50))
    assert (charts[0].n_measured, charts[0].quantiles) == (151, ["55", "100", "145"])
    assert not any(chart.n_measured for chart in charts[1:])


def test_axes_differ_from_a_carts_the_short_way_round():
    pairs = [(-170, 175), (-100, 255), (179, -179), (None, 30), (20, None)]
    rows = [{"qrs_axis_deg": ours, "cart_qrs_axis_deg": theirs} for ours, theirs in pairs]
    rows += [{"qrs_axis_deg": 0, "cart_qrs_axis_deg": 90, "flags": "noisy"}]
    qt, axis = agreements(records([*rows, {"qt_ms": 600, "cart_qt_ms": 400}]))
    assert qt.differences.tolist() == [200]
    assert axis.differences.tolist() == [15, 5, -2]
    assert (axis.n_stated, axis.n_unmeasured, axis.n_flagged) == (5, 1, 1)
    assert axis.furthest == ("r0", 15)


def test_the_page_has_the_agreement_with_carts(data, tmp_path):
    gpu_delin.run(data / "carts/muse", tmp_path, backend="cpu", workers=1)
    rows = gpu_delin.open(tmp_path).records.loc[lambda table: table["flags"].isna()]
    mean = f"{(rows.qt_ms - rows.cart_qt_ms).mean():+z.1f}".replace("-", "−")
    assert re.search(rf"QT <small>(?s:.)*?{re.escape(mean)} ±", make_page(tmp_path, None, 0))


def test_overlapping_shards_count_once_and_pauses_not_at_all():
    spans = [("00:00:00", 100), ("00:00:10", 20), ("00:01:00", 100), ("08:00:00", 40)]
    history = [{"started": f"2030-01-01T{at}+00:00", "seconds": seconds} for at, seconds in spans]
    assert busy_s(history) == pytest.approx(200)
