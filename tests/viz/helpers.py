from contextlib import contextmanager
from threading import Thread

import pyarrow as pa

from gpu_delin.engine import Engine
from gpu_delin.io import ReadOptions, find_sources, open_record
from gpu_delin.tables.spec import SCHEMAS
from gpu_delin.viz.plot.data import Delineation, reader_of
from gpu_delin.viz.view.browsing import Browser
from gpu_delin.viz.view.catalogue import Catalogue
from gpu_delin.viz.view.server import open_server

METHOD = "yochum"  # gives all three waves, and has parameters to change
HTML_NAME = "<img src=x onerror=alert(1)> $x^{$ &amp;"
GAPS_S = (100, 300)  # in the long record, each of three seconds
HTML_LEAD = "ECG <i>"


def rename(header, name):
    header.rename(header.with_name(f"{name}.hea"))


def record_at(path):
    return open_record(next(find_sources([path])))


def viewer_of(folder, species="human", **options):
    engine = Engine(METHOD, None, "cpu", species=species)
    return Browser(Catalogue(find_sources([folder])), ReadOptions(**options), engine)


def texts(figure):
    return [text.get_text() for text in figure.axes[0].texts]


def made_up(species="human", summary=None, **rows):
    """A delineation with these rows, so that no verdict of a classifier is in play."""
    tables = {name: pa.Table.from_pylist(rows.get(name, []), SCHEMAS[name]) for name in SCHEMAS}
    row = dict.fromkeys(SCHEMAS["records"].names) | {"n_beats": 0, "n_dominant": 0}
    return Delineation("none", species, reader_of(tables.get), row | (summary or {}))


@contextmanager
def serving(viewer):
    server = open_server(viewer, 0)
    Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    try:
        yield f"http://127.0.0.1:{server.port}/"
    finally:
        server.shutdown()


def settle(page):
    page.wait_for_selector("body[aria-busy=false]")


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)
        settle(page)


def chart(page, expression):
    settle(page)
    return page.locator("#chart").evaluate(f"chart => {expression}")


def view_s(page):
    return chart(page, "chart.layout.xaxis.range")
