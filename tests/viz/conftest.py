import shutil
from pathlib import Path

import numpy as np
import pytest

import gpu_delin
from gpu_delin.synthetic import generate_ecg, write_record
from tests.store import test_format_1
from tests.viz.helpers import GAPS_S, HTML_LEAD, HTML_NAME, METHOD, rename

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
PATIENCE_MS = 240_000  # only a hang should time out, however busy the machine
OFFLINE = [
    "--disable-background-networking",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture(scope="session")
def archive(tmp_path_factory):
    """In this order: a name of HTML, a broken record, a flat one, a long one, a plain one."""
    folder = tmp_path_factory.mktemp("looking") / "archive"
    ecg = generate_ecg()
    write_record(folder / "twelve", ecg.mv, ecg.fs, ecg.leads)
    write_record(folder / "flat", np.zeros((2500, 2)), 250, ("I", "II"))
    write_record(folder / "broken", ecg.mv, ecg.fs, ecg.leads)
    (folder / "broken.dat").write_bytes(b"\0" * 100)
    write_record(folder / "html", ecg.mv[:, 1:3], ecg.fs, ("II", HTML_LEAD))
    rename(folder / "html.hea", HTML_NAME)
    long = generate_ecg(duration_s=400, fs=250, seed=1)
    for start_s in GAPS_S:
        long.mv[start_s * 250 : (start_s + 3) * 250] = -32.768
    write_record(folder / "long", long.mv[:, [1, 7]], long.fs, ("II", "V2"))
    write_record(folder.parent / "outside", ecg.mv, ecg.fs, ecg.leads)
    return folder


@pytest.fixture(scope="session")
def out(archive):
    folder = archive.parent / "out"
    gpu_delin.run(archive, folder, method=METHOD, backend="cpu", workers=1)
    return folder


@pytest.fixture
def own_out(out, tmp_path):
    """A copy of the result, to decide about."""
    return shutil.copytree(out, tmp_path / "out")


@pytest.fixture(scope="session")
def format_1(tmp_path_factory):
    """The stored result, and the folder that its recordings have moved to."""
    folder = tmp_path_factory.mktemp("format_1")
    test_format_1.write_inputs(folder / "in")
    stored = Path(test_format_1.__file__).with_name("format_1")
    return shutil.copytree(stored, folder / "out"), folder / "in"


@pytest.fixture(scope="package")
def window():
    """One for all tests, as opening a window takes Chromium seconds."""
    playwright = pytest.importorskip("playwright.sync_api", reason="install playwright")
    executable = next(filter(None, map(shutil.which, BROWSERS)), None)
    if executable is None:
        pytest.skip(f"no browser: install one of {', '.join(BROWSERS)}")
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(
            executable_path=executable, args=[*OFFLINE, "--disable-gpu"]
        )
        page = browser.new_page(viewport={"width": 1200, "height": 800})
        page.set_default_timeout(PATIENCE_MS)
        faults = page.faults = []
        page.requested = []
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("console", lambda line: "Security Policy" in line.text and faults.append(line.text))
        page.on("request", lambda request: page.requested.append(request.url))
        yield page
        browser.close()


@pytest.fixture
def page(window):
    """A page that must end with no script error, no dialog and nothing blocked by its policy."""
    window.goto("about:blank")
    window.faults.clear()
    window.requested.clear()
    yield window
    assert window.faults == []
