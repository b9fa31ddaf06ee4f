import json
import re
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
import wfdb
from matplotlib.colors import to_rgba

import gpu_delin
from gpu_delin.analysis.flags import FLAGS
from gpu_delin.cli import main
from gpu_delin.engine import Engine
from gpu_delin.io import find_sources
from gpu_delin.io.readers.in_memory import array_record
from gpu_delin.stages.methods import METHOD_NAMES
from gpu_delin.synthetic import generate_ecg, write_record
from gpu_delin.viz.plot.canvas import MM_PER_INCH, render
from gpu_delin.viz.plot.data import delineate, excerpt_around
from gpu_delin.viz.plot.labels import MEASURES, clock
from gpu_delin.viz.plot.layout import choose_span, lay_out
from gpu_delin.viz.plot.lookup import find_named
from gpu_delin.viz.plot.palette import EPISODE_COLOURS
from gpu_delin.viz.plot.reference import reference_of
from gpu_delin.viz.plot.scalogram import compute_scalogram
from gpu_delin.viz.plot.sheet import draw_sheet
from gpu_delin.viz.plot.trends import draw_trends
from tests.viz.helpers import HTML_NAME, METHOD, made_up, record_at, texts


@pytest.fixture
def in_excerpts(monkeypatch):
    monkeypatch.setattr("gpu_delin.viz.plot.data.WHOLE_UP_TO_S", 20)


def plot(*words):
    return main(["plot", *map(str, words), "--backend", "cpu"])


def on_paper_mm(figure, points):
    return figure.axes[0].transData.transform(points) / figure.dpi * MM_PER_INCH


@pytest.mark.parametrize(
    ("species", "asked", "mm_per_s"), [("human", None, 25), ("human", 50, 50), ("mouse", None, 200)]
)
def test_the_paper_is_true_to_scale_and_shading_lies_on_its_samples(species, asked, mm_per_s):
    pulse = np.zeros(5000, np.float32)
    pulse[100:601] = 500
    record = array_record(pulse, 500, name="pulse", mv_per_unit=0.002)
    wave = {"channel": 0, "wave": "QRS", "onset": 100, "peak": 200, "offset": 600}
    figure = draw_sheet(record, made_up(species, waves=[wave]), mm_per_s=asked)
    assert figure.get_figwidth() * MM_PER_INCH == pytest.approx(272)
    assert f"{mm_per_s} mm/s  ·  10 mm/mV" in texts(figure)

    trace = on_paper_mm(figure, figure.axes[0].lines[0].get_xydata())
    assert trace[600] - trace[100] == pytest.approx([mm_per_s, 0])
    assert trace[100, 1] - trace[0, 1] == pytest.approx(10)
    (shade,) = [path for c in figure.axes[0].collections if c.get_alpha() for path in c.get_paths()]
    assert on_paper_mm(figure, shade.vertices)[:2, 0] == pytest.approx(trace[[100, 600], 0])


def test_the_standard_layout_goes_by_name_in_any_order_and_case():
    ecg = generate_ecg()
    leads = [lead.upper() for lead in ecg.leads[::-1]]
    record = array_record(ecg.mv[:, ::-1], ecg.fs, leads=leads)
    strips = lay_out(record, range(5000), 25).strips
    assert " ".join(record.leads[strip.lead] for strip in strips) == (
        "I AVR V1 V4 II AVL V2 V5 III AVF V3 V6 II"
    )
    assert [strip.span.start for strip in strips[:4]] == [0, 1250, 2500, 3750]
    assert strips[-1].span == range(5000)
    stacked = lay_out(record, range(5000), 25, "stacked").strips
    assert len({strip.zero_mm for strip in stacked}) == 12
    assert [record.leads[strip.lead] for strip in stacked] == leads[::-1]


@pytest.mark.parametrize(
    ("method", "species", "given"),
    [*((name, "human", False) for name in METHOD_NAMES), (METHOD, "dog", True)],
)
def test_an_excerpt_has_the_waves_of_the_whole_record(archive, in_excerpts, method, species, given):
    record, engine = record_at(archive / "long"), Engine(method, None, "cpu", species=species)
    if given:
        record.beats = generate_ecg(400, 250, seed=1).truth["QRS"][::2, 1]
    whole = delineate(record, engine)
    for start_s in (0, 115, 180, 203, 390):  # both ends, across a seam, from a seam, between seams
        span = choose_span(record, 25, start_s)
        part = delineate(record, engine, excerpt_around(record, span, engine))
        assert (part.summary, part.flags) == (None, None)
        assert len(whole.waves(span)) > 10
        assert sorted(part.waves(span), key=str) == sorted(whole.waves(span), key=str)
        samples = [beat.sample for beat in part.beats(span)]
        assert samples == [beat.sample for beat in whole.beats(span)]
        assert not given or samples == [at for at in record.beats if at in span]


def test_an_excerpt_has_its_episodes_in_place_and_claims_no_flags(archive, in_excerpts):
    record, engine, span = record_at(archive / "long"), Engine(METHOD), range(74_000, 76_500)
    part = delineate(record, engine, excerpt_around(record, span, engine))
    assert any(e.kind == "unreadable" and e.onset <= 75_000 < e.offset for e in part.episodes(span))
    shown = " ".join(texts(draw_sheet(record, part, span)))
    assert "Not checked for flags" in shown
    assert "no flag" not in shown


def test_the_margin_has_the_results_own_measurements(archive, out):
    record = record_at(archive / "twelve")
    shown = texts(draw_sheet(record, delineate(record, Engine(METHOD, None, "cpu"))))
    stored = gpu_delin.open(out).records.set_index("record").loc["twelve"]
    for column, (label, unit) in MEASURES.items():
        assert f"{round(stored[column])} {unit}" == shown[shown.index(label) + 1]


def test_labels_episodes_and_flags_are_drawn_in_their_places():
    record = array_record(np.zeros(10_000), 500)
    found = made_up(
        summary={"flags": "noisy,qt_unsure"},
        beats=[
            {"sample": at, "label": label} for at, label in ((500, "N"), (1500, "V"), (6000, "S"))
        ],
        episodes=[
            {"kind": "pause", "onset": 4000, "offset": 6000},
            {"kind": "af", "onset": 7000, "offset": 9000},
        ],
    )
    figure = draw_sheet(record, found)
    places = {text.get_text(): text.get_position()[0] for text in figure.axes[0].texts}
    assert (places["N"], places["V"]) == (10 + 25, 10 + 75)
    assert {"pause", f"noisy: {FLAGS['noisy']}", f"qt_unsure: {FLAGS['qt_unsure']}"} < set(places)
    assert not {"S", "AF"} & set(places)
    colour = to_rgba(EPISODE_COLOURS["pause"])
    (bar,) = [
        c for c in figure.axes[0].collections if list(map(tuple, c.get_facecolor())) == [colour]
    ]
    assert bar.get_paths()[0].vertices[:2, 0] == pytest.approx([210, 260], abs=0.2)


@pytest.mark.parametrize(
    "words",
    [["twelve"], ["twelve", "--medians"], ["long", "--start", 95], ["long", "--trends"]],
    ids=str,
)
def test_a_stored_result_gives_the_same_picture(archive, out, tmp_path, words):
    assert plot(archive, "--record", *words, "--method", METHOD, "-o", tmp_path / "fresh.png") == 0
    assert plot(archive, "--record", *words, "--result", out, "-o", tmp_path / "kept.png") == 0
    assert (tmp_path / "fresh.png").read_bytes() == (tmp_path / "kept.png").read_bytes()


@pytest.mark.parametrize("page", [["--start", 1], ["--medians"]], ids=str)
def test_a_result_keeps_its_species_and_its_given_beats(tmp_path, page):
    ecg, record, out = generate_ecg(30), tmp_path / "in/mouse", tmp_path / "out"
    write_record(record, ecg.mv[:, :2], 6 * ecg.fs, ecg.leads[:2])
    beats = ecg.truth["QRS"][:20, 1]
    wfdb.wrann("mouse", "atr", beats, ["N"] * len(beats), write_dir=str(record.parent))
    gpu_delin.run(record, out, species="mouse", beats="atr", backend="cpu")
    given = ["--species", "mouse", "--beats", "atr"]
    assert plot(record, *page, *given, "-o", tmp_path / "fresh.png") == 0
    record.with_suffix(".atr").unlink()
    assert plot(record, *page, "--result", out, "-o", tmp_path / "kept.png") == 0
    assert (tmp_path / "fresh.png").read_bytes() == (tmp_path / "kept.png").read_bytes()


def test_median_beats_are_not_made_up_for_rows_that_come_out_otherwise(archive, own_out, capsys):
    manifest = json.loads((own_out / "run.json").read_text())
    manifest["parameters"]["qrs_onset_slope"] = 0.4
    (own_out / "run.json").write_text(json.dumps(manifest))
    assert plot(archive / "twelve", "--result", own_out, "--medians", "-o", own_out / "a.png") == 1
    assert "run again with --medians" in capsys.readouterr().err


@pytest.mark.parametrize("page", [[], ["--duration", 5], ["--trends"]], ids=str)
def test_a_result_of_format_1_is_drawn_and_claims_no_flags(format_1, tmp_path, page):
    out, folder = format_1
    assert plot(folder / "ward/whole", *page, "--result", out, "-o", tmp_path / "a.svg") == 0
    assert "Not checked for flags" in (tmp_path / "a.svg").read_text()
    assert not re.search("no flag|Episodes|in all", (tmp_path / "a.svg").read_text())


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
    found, span = delineate(record, Engine(METHOD, None, "cpu")), choose_span(record, 25)
    figure = draw_sheet(record, found, scalogram=compute_scalogram(record, span, 0, "cpu"))
    assert render(draw_trends(record, found), "svg")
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
    record, reference = record_at(source.path), reference_of(source)
    figure = draw_sheet(record, made_up(), layout="stacked", reference=reference)
    bars = [c for c in figure.axes[0].collections if c.get_zorder() == 2 and len(c.get_facecolor())]
    assert sum(len(c.get_paths()) for c in bars) == len(reference.waves) > 100


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        (["twelve", "-o", "a.gif"], 2, ".png, .svg or .pdf"),
        (["twelve", "--start", "10"], 2, "lasts 10 s"),
        (["twelve", "--start", "nan"], 2, "outside the record"),
        (["long", "--duration", "61"], 2, "at most 60 s"),
        (["long", "--speed", "50", "--duration", "31"], 2, "at most 30 s"),
        (["long", "--speed", "nan"], 2, "from 5 to 1000 mm/s"),
        (["long", "--trends", "--start", "5"], 2, "leave out --start"),
        (["flat", "--medians"], 1, "no beat is dominant"),
        (["twelve", "--result", "../out", "--species", "dog"], 2, "leave out --species"),
        (["twelve", "--result", "../out", "--beats", "atr"], 2, "leave out --beats"),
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
    assert {name: find_named(archive, name) for name in expected} == expected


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
