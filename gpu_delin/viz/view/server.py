"""The viewer's web application. It only reads: parameters are saved as a browser download."""

import json
import logging
import mimetypes
import socket
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from flask import Flask, Response, abort, jsonify, request, send_file
from werkzeug.exceptions import HTTPException
from werkzeug.serving import BaseWSGIServer, make_server

from gpu_delin.errors import DelinError, UsageError
from gpu_delin.viz.view.guard import guard
from gpu_delin.viz.view.parameters import as_toml
from gpu_delin.viz.view.viewer import Choice, Json, Viewer

LOOPBACK = "127.0.0.1"
MAX_MATCHES = 50


def open_server(viewer: Viewer, port: int) -> BaseWSGIServer:
    """Listen on loopback. Port 0 takes any that is free."""
    logging.getLogger("werkzeug").setLevel(logging.WARNING)
    try:
        listener = socket.create_server((LOOPBACK, port))
    except (OSError, OverflowError) as error:
        raise DelinError(f"cannot listen on port {port} ({error}): give another --port") from error
    with listener:
        return make_server(LOOPBACK, port, make_app(viewer), threaded=True, fd=listener.fileno())


def make_app(viewer: Viewer) -> Flask:
    app = Flask(__name__)
    guard(app)
    app.register_error_handler(DelinError, lambda error: ({"error": str(error)}, 400))
    app.register_error_handler(
        HTTPException, lambda error: ({"error": error.description}, error.code)
    )
    _add_page(app)
    _add_methods(app, viewer)
    _add_records(app, viewer)
    return app


def _add_page(app: Flask) -> None:
    # Windows' registry may call these plain text, which a browser would not run or apply.
    mimetypes.add_type("text/javascript", ".js")
    mimetypes.add_type("text/css", ".css")

    @app.get("/")
    def page() -> Response:
        return app.send_static_file("index.html")

    @app.get("/plotly.js")
    def plotly() -> Response:
        script = distribution("plotly").locate_file("plotly/package_data/plotly.min.js")
        return send_file(Path(str(script)), "text/javascript")


def _add_methods(app: Flask, viewer: Viewer) -> None:
    @app.get("/api/setup")
    def setup() -> Json:
        return viewer.setup()

    @app.get("/api/controls")
    def controls() -> Response:
        return jsonify(viewer.controls(request.args["method"]))

    @app.get("/api/params.toml")
    def params() -> Response:
        choice = _choice()
        download = {"Content-Disposition": f"attachment; filename={choice.method}.toml"}
        return Response(
            as_toml(choice.method, choice.parameters), 200, download, "application/toml"
        )


def _add_records(app: Flask, viewer: Viewer) -> None:
    def listed(place: int) -> int:
        if place >= len(viewer.catalogue.sources):
            abort(404, f"there is no record number {place + 1}")
        return place

    @app.get("/api/records")
    def search() -> Response:
        return jsonify(viewer.catalogue.search(request.args.get("text", ""), MAX_MATCHES))

    @app.get("/api/records/<int:place>")
    def describe(place: int) -> Json:
        return viewer.describe(listed(place))

    @app.get("/api/records/<int:place>/signal")
    def signal(place: int) -> Json:
        return viewer.signal(listed(place), _whole("start"), _whole("stop"), _whole("pixels"))

    @app.get("/api/records/<int:place>/waves")
    def waves(place: int) -> Json:
        start, stop, around = _whole("start"), _whole("stop"), _whole("around")
        return viewer.waves(listed(place), start, stop, around, _choice())


def _whole(name: str) -> int:
    value = request.args.get(name, type=int)
    if value is None:
        raise UsageError(f"{name} must be a whole number")
    return value


def _choice() -> Choice:
    try:
        values: Any = json.loads(request.args.get("params", "{}"))
    except (ValueError, RecursionError):
        values = None
    if not isinstance(values, dict):
        raise UsageError("params must be a JSON object")
    return Choice.of(request.args["method"], values)
