import shutil

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure

import gpu_delin
from gpu_delin.cli import main
from gpu_delin.errors import UsageError
from gpu_delin.synthetic import generate_ecg
from gpu_delin.viz.plot.canvas import render
from tests.viz.helpers import HTML_NAME, METHOD, texts

ECG = generate_ecg()


def test_a_signal_is_drawn_as_a_figure_that_a_notebook_shows():
    result = gpu_delin.delineate(ECG.mv, ECG.fs, leads=ECG.leads)
    figure = result.plot()
    assert isinstance(figure, Figure)
    assert f"{round(result.records.qt_ms[0])} ms" in texts(figure)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert "2 s to 4 s of 10 s" in " ".join(texts(result.plot(start_s=2, duration_s=2)))
    assert "Episodes" in texts(result.plot(trends=True))


def test_a_batch_draws_the_record_that_is_named_at_its_species_pace():
    signals = [ECG.mv[:, 0], [], ECG.mv[:, 1:3]]
    result = gpu_delin.delineate_batch(signals, 3000, species="mouse")
    shown = " ".join(texts(result.plot(2)))
    assert "mouse  ·  2 leads" in shown
    assert "200 mm/s" in shown
    for wrong, message in [
        ({}, "name one with record="),
        ({"record": "1"}, "^1: "),
        ({"record": "0", "medians": True}, "medians=True"),
        ({"record": "0", "trends": True, "start_s": 1}, "choose one"),
        ({"record": "0", "layout": "round"}, "unknown layout"),
    ]:
        with pytest.raises(gpu_delin.DelinError, match=message):
            result.plot(**wrong)


def test_a_stored_result_draws_what_the_command_does(archive, out, tmp_path):
    words = [archive / "long", "--start", 95, "--result", out, "-o", tmp_path / "a.png"]
    assert main(["plot", *map(str, words)]) == 0
    figure = gpu_delin.open(out).plot("long", start_s=95)
    assert render(figure, "png") == (tmp_path / "a.png").read_bytes()
    with pytest.raises(UsageError, match="--medians"):
        gpu_delin.open(out).plot("long", medians=True)


def test_recordings_are_found_in_archives_without_listing_the_input(archive, tmp_path, monkeypatch):
    (folder := tmp_path / "in").mkdir()
    shutil.make_archive(folder / "zipped", "zip", archive)
    with h5py.File(folder / "many.hdf5", "w") as file:
        file["tracings"] = np.stack([ECG.mv, -ECG.mv]).astype(np.float32)
        file["exam_id"] = [1, 11]
    gpu_delin.run(folder, tmp_path / "out", method=METHOD, fs=500, backend="cpu", workers=1)
    monkeypatch.setattr("gpu_delin.viz.plot.recordings.find_candidates", None)
    result = gpu_delin.open(tmp_path / "out")
    assert "zipped/twelve" in texts(result.plot("zipped/twelve"))
    upright, inverted = (result.segments(f"many/{name}").mv for name in (1, 11))
    assert np.nanmax(upright[..., 1]) > 1 > np.nanmax(inverted[..., 1])


def test_the_summary_counts_flags_and_keeps_names_as_text(out, format_1, page):
    page.set_content(gpu_delin.open(out)._repr_html_())
    assert "5 records" in page.inner_text("p")
    assert "1 few_beats" in page.inner_text("p")
    assert HTML_NAME in page.locator("td").all_inner_texts()
    assert "Not checked for flags" in gpu_delin.open(format_1[0])._repr_html_()


def test_the_summary_of_a_large_batch_is_short():
    html = gpu_delin.delineate_batch(np.zeros((50, 500)), 250)._repr_html_()
    assert "50 records flagged" in html
    assert html.count("<tr>") == 7
