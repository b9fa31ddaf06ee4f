import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

import gpu_delin
from gpu_delin.cli import main
from gpu_delin.engine import Engine
from gpu_delin.io import find_sources
from gpu_delin.io.readers.in_memory import array_record
from gpu_delin.stages.methods import METHOD_NAMES
from gpu_delin.synthetic import generate_ecg
from gpu_delin.viz.plot.canvas import MM_PER_INCH, render
from gpu_delin.viz.plot.data import PlotData, Wave, delineate_span, waves_in
from gpu_delin.viz.plot.labels import MEASURES, clock
from gpu_delin.viz.plot.layout import choose_span, lay_out
from gpu_delin.viz.plot.lookup import find_named
from gpu_delin.viz.plot.reference import reference_waves
from gpu_delin.viz.plot.scalogram import compute_scalogram
from gpu_delin.viz.plot.sheet import draw_sheet
from tests.viz.helpers import HTML_NAME, METHOD, record_at

NOTHING_MEASURED = {"n_beats": 0} | dict.fromkeys(MEASURES)


def plot(*words):
    return main(["plot", *map(str, words), "--backend", "cpu"])


def texts(figure):
    return [text.get_text() for text in figure.axes[0].texts]


def on_paper_mm(figure, points):
    return figure.axes[0].transData.transform(points) / figure.dpi * MM_PER_INCH


def test_a_second_is_25_mm_and_a_millivolt_10_and_shading_lies_on_its_samples():
    pulse = np.zeros(5000, np.float32)
    pulse[1000:1501] = 500
    record = array_record(pulse, 500, name="pulse", mv_per_unit=0.002)
    findings = PlotData("none", [Wave(0, "QRS", 1000, 1200, 1500)], NOTHING_MEASURED, {})
    figure = draw_sheet(record, choose_span(record), findings)

    trace = on_paper_mm(figure, figure.axes[0].lines[0].get_xydata())
    assert trace[1500] - trace[1000] == pytest.approx([25, 0])
    assert trace[1000, 1] - trace[0, 1] == pytest.approx(10)
    (shade,) = [path for c in figure.axes[0].collections if c.get_alpha() for path in c.get_paths()]
    assert on_paper_mm(figure, shade.vertices)[:2, 0] == pytest.approx(trace[[1000, 1500], 0])


def test_the_standard_layout_goes_by_name_in_any_order_and_case():
    ecg = generate_ecg()
    leads = [lead.upper() for lead in ecg.leads[::-1]]
    record = array_record(ecg.mv[:, ::-1], ecg.fs, leads=leads)
    strips = lay_out(record, range(5000)).strips
    assert " ".join(record.leads[strip.lead] for strip in strips) == (
        "I AVR V1 V4 II AVL V2 V5 III AVF V3 V6 II"
    )
    assert [strip.span.start for strip in strips[:4]] == [0, 1250, 2500, 3750]
    assert strips[-1].span == range(5000)
    assert len({strip.zero_mm for strip in lay_out(record, range(5000), "stacked").strips}) == 12


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_a_stretch_has_the_waves_of_the_whole_record(archive, method):
    record, engine = record_at(archive / "long"), Engine(method, None, "cpu")
    whole = [chunk.plain("waves") for chunk in engine.run([record])]
    for start_s in (0, 115, 180, 203, 390):  # both ends, across a seam, from a seam, between seams
        span = choose_span(record, start_s, 10)
        expected = [wave for table in whole for wave in waves_in(table, span)]
        assert len(expected) > 20
        assert sorted(delineate_span(record, span, engine).waves, key=str) == sorted(
            expected, key=str
        )


def test_the_margin_has_the_results_own_measurements(archive, out):
    record = record_at(archive / "twelve")
    span = choose_span(record)
    shown = texts(
        draw_sheet(record, span, delineate_span(record, span, Engine(METHOD, None, "cpu")))
    )
    stored = gpu_delin.open(out).records.set_index("record").loc["twelve"]
    for column, (label, unit) in MEASURES.items():
        assert f"{round(stored[column])} {unit}" == shown[shown.index(label) + 1]


@pytest.mark.parametrize("name", ["twelve", "long"])
def test_a_stored_result_gives_the_same_picture(archive, out, tmp_path, name):
    start = ["--start", 175] if name == "long" else []
    assert plot(archive / name, *start, "--method", METHOD, "-o", tmp_path / "fresh.png") == 0
    assert (
        plot(archive, "--record", name, *start, "--result", out, "-o", tmp_path / "kept.png") == 0
    )
    assert (tmp_path / "fresh.png").read_bytes() == (tmp_path / "kept.png").read_bytes()


def test_a_file_finds_its_rows_in_a_run_on_a_folder_above(tmp_path, capsys):
    for folder, seconds in (("a", 3), ("b", 4)):
        (tmp_path / "in" / folder).mkdir(parents=True)
        np.save(tmp_path / "in" / folder / "x.npy", generate_ecg(seconds).mv[:, 1])
    gpu_delin.run(tmp_path / "in", tmp_path / "out", method=METHOD, backend="cpu", fs=500)
    words = (tmp_path / "in/b/x.npy", "--result", tmp_path / "out", "-o", tmp_path / "x.svg")
    assert plot(*words) == 0
    np.save(words[0], generate_ecg(5).mv[:, 1])
    assert plot(*words) == 1
    assert "'b/x' has 2000 samples" in capsys.readouterr().err


def test_names_with_dollars_and_tags_stay_text(archive, tmp_path):
    picture = tmp_path / "new folder" / "name.SVG"
    assert plot(archive, "--record", HTML_NAME, "--method", METHOD, "-o", picture) == 0
    assert not [tag for tag in ElementTree.parse(picture).iter() if tag.tag.endswith("img")]
    assert "onerror" in picture.read_text()


def test_a_pdf_has_its_true_size_and_fits_a4(archive, tmp_path):
    assert plot(archive / "twelve", "--method", METHOD, "-o", tmp_path / "a.pdf") == 0
    box = re.search(rb"/MediaBox \[ 0 0 (\S+) (\S+)", (tmp_path / "a.pdf").read_bytes())
    width_mm, height_mm = (float(points) / 72 * MM_PER_INCH for points in box.groups())
    assert width_mm == pytest.approx(272)
    assert height_mm < 210


@pytest.mark.parametrize(
    "signal",
    [np.zeros(1), np.full((600, 2), np.nan), np.r_[np.zeros(300), 1e30, np.inf, np.zeros(300)]],
    ids=["one sample", "all gap", "huge"],
)
def test_odd_signals_are_drawn(signal):
    record = array_record(signal, 250, name="odd\0\n心电图", mv_per_unit=np.nan)
    span = choose_span(record)
    findings = delineate_span(record, span, Engine(METHOD, None, "cpu"))
    figure = draw_sheet(record, span, findings, scalogram=compute_scalogram(record, span, 0, "cpu"))
    assert any("unit unknown" in text for text in texts(figure))
    assert ElementTree.fromstring(render(figure, "svg")).tag.endswith("svg")


@pytest.mark.parametrize("fs", [100, 500, 1000])
def test_the_scalogram_is_brightest_in_a_qrs(fs):
    ecg = generate_ecg(fs=fs)
    span = range(3 * fs, 5 * fs)
    magnitude = compute_scalogram(array_record(ecg.mv, fs), span, 1, "cpu").magnitude
    assert magnitude.shape == (100, 1000)
    brightest = span.start + magnitude[14].argmax() * fs / 500
    assert any(onset < brightest < offset for onset, _, offset in ecg.truth["QRS"])


def test_reference_annotations_are_drawn_under_each_lead(data):
    source = next(find_sources([data / "ludb/1"]))
    record, reference = record_at(source.path), reference_waves(source)
    nothing = PlotData("none", [], NOTHING_MEASURED, {})
    figure = draw_sheet(record, choose_span(record), nothing, layout="stacked", reference=reference)
    bars = [c for c in figure.axes[0].collections if c.get_zorder() == 2 and len(c.get_facecolor())]
    assert sum(len(c.get_paths()) for c in bars) == len(reference) > 100


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["twelve", "-o", "a.gif"], 2, ".png, .svg or .pdf"),
        (["twelve", "--start", "10"], 2, "lasts 10 s"),
        (["twelve", "--start", "nan"], 2, "outside the record"),
        (["long", "--duration", "61"], 2, "at most 60 s"),
        (["long", "--layout", "standard"], 2, "--layout stacked"),
        (["long", "--scalogram", "V6"], 2, "choose from II, V2"),
        (["."], 2, "--record"),
        ([".", "--record", "../outside"], 1, "has no record"),
        (["broken"], 1, "truncated"),
        (["twelve", "--reference"], 1, "no reference annotations"),
        (["../outside", "--result", "../out"], 1, "has no record 'outside'"),
        (["twelve", "--result", "../out", "--method", "zhao"], 2, "leave out --method"),
    ],
)
def test_errors_name_the_cause(archive, out, monkeypatch, capsys, words, status, message):
    monkeypatch.chdir(archive)
    assert plot("-o", "a.png", "--method", METHOD, *words) == status
    assert message in capsys.readouterr().err
    assert not list(archive.glob("a.*"))


def test_a_wfdb_record_is_found_without_listing_the_archive(archive, monkeypatch):
    expected = {source.name: source for source in find_sources([archive])}
    monkeypatch.setattr("os.scandir", None)
    assert find_named([archive], set(expected)) == expected


@pytest.mark.parametrize(
    ("time_s", "text"), [(7.5, "7.5 s"), (59.999, "1:00"), (610, "10:10"), (11_527.5, "3:12:07.5")]
)
def test_clock(time_s, text):
    assert clock(time_s) == text


def test_a_run_imports_no_drawing_or_web_library():
    check = (
        "import sys, gpu_delin.cli.run; print({'matplotlib', 'flask', 'jinja2'} & {*sys.modules})"
    )
    assert subprocess.check_output([sys.executable, "-c", check], text=True).strip() == "set()"
