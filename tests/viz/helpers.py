from gpu_delin.engine import Engine
from gpu_delin.io import ReadOptions, find_sources, open_record
from gpu_delin.viz.view.catalogue import Catalogue
from gpu_delin.viz.view.viewer import Viewer

METHOD = "yochum"  # gives all three waves, and has parameters to change
HTML_NAME = "<img src=x onerror=alert(1)> $x^{$ &amp;"
HTML_LEAD = "<i>V1"


def rename(header, name):
    header.rename(header.with_name(f"{name}.hea"))


def record_at(path):
    return open_record(next(find_sources([path])))


def viewer_of(folder):
    return Viewer(Catalogue(find_sources([folder])), ReadOptions(), Engine(METHOD, None, "cpu"))
