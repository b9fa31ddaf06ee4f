"""The viewer's web application. It writes nothing but a reviewer's decisions."""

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
from gpu_delin.viz.view.browsing import Browser
from gpu_delin.viz.view.catalogue import Query
from gpu_delin.viz.view.guard import guard
from gpu_delin.viz.view.parameters import as_toml
from gpu_delin.viz.view.reviewing import OutdatedError, Reviewer
from gpu_delin.viz.view.viewer import Choice, Json, Viewer

LOOPBACK = "127.0.0.1"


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
    app.register_error_handler(OutdatedError, lambda error: ({"error": str(error)}, 409))
    app.register_error_handler(
        HTTPException, lambda error: ({"error": error.description}, error.code)
    )
    _add_page(app)
    _add_list(app, viewer)
    _add_records(app, viewer)
    if isinstance(viewer, Browser):
        _add_methods(app, viewer)
    if isinstance(viewer, Reviewer):
        _add_decisions(app, viewer)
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


def _add_list(app: Flask, viewer: Viewer) -> None:
    @app.get("/api/setup")
    def setup() -> Json:
        return viewer.setup()

    @app.get("/api/records")
    def listing() -> Json:
        place, first = request.args.get("place", -1, int), request.args.get("first", type=int)
        return viewer.listing(_query(), place, first)

    @app.get("/api/step")
    def step() -> Response:
        backwards, flagged = "backwards" in request.args, "flagged" in request.args
        return jsonify(viewer.step(_query(), _whole("place"), backwards, flagged))


def _add_methods(app: Flask, viewer: Browser) -> None:
    @app.get("/api/controls")
    def controls() -> Response:
        return jsonify(viewer.controls(request.args["method"]))

    @app.get("/api/params.toml")
    def params() -> Response:
        choice = _choice() or abort(400, "name a method")
        download = {"Content-Disposition": f"attachment; filename={choice.method}.toml"}
        return Response(
            as_toml(choice.method, choice.parameters), 200, download, "application/toml"
        )


def _add_records(app: Flask, viewer: Viewer) -> None:
    @app.before_request
    def check_place() -> None:
        if (place := (request.view_args or {}).get("place", 0)) >= len(viewer):
            abort(404, f"there is no record number {place + 1}")

    @app.get("/api/records/<int:place>")
    def describe(place: int) -> Json:
        return viewer.describe(place)

    @app.get("/api/records/<int:place>/signal")
    def signal(place: int) -> Json:
        return viewer.signal(place, _whole("start"), _whole("stop"), _whole("pixels"))

    @app.get("/api/records/<int:place>/waves")
    def waves(place: int) -> Json:
        return viewer.waves(place, _whole("start"), _whole("stop"), _whole("around"), _choice())

    @app.get("/api/records/<int:place>/reference")
    def reference(place: int) -> Json:
        return viewer.reference(place, _whole("start"), _whole("stop"), _whole("around"))

    @app.get("/api/records/<int:place>/summary")
    def summary(place: int) -> Json:
        return viewer.summary(place, _choice())

    @app.get("/api/records/<int:place>/medians")
    def medians(place: int) -> Response:
        return jsonify(viewer.medians(place, _choice(), "wait" in request.args))


def _add_decisions(app: Flask, viewer: Reviewer) -> None:
    @app.post("/api/records/<int:place>/decision")
    def decide(place: int) -> Json:
        # This insists on the type of JSON, which no other site's form can send.
        if not isinstance(wish := request.get_json(), dict):
            raise UsageError("a decision must be a JSON object")
        return viewer.decide(place, wish)


def _query() -> Query:
    args = request.args
    return Query(
        text=args.get("text", ""),
        flag=args.get("flag", ""),
        episode=args.get("episode", ""),
        review=args.get("review", ""),
        sort=args.get("sort", ""),
        descending="descending" in args,
        least=args.get("least", type=float),
        most=args.get("most", type=float),
        epoch=args.get("epoch", ""),
    )


def _whole(name: str) -> int:
    value = request.args.get(name, type=int)
    if value is None:
        raise UsageError(f"{name} must be a whole number")
    return value


def _choice() -> Choice | None:
    if "method" not in request.args:
        return None
    try:
        values: Any = json.loads(request.args.get("params", "{}"))
    except (ValueError, RecursionError):
        values = None
    if not isinstance(values, dict):
        raise UsageError("params must be a JSON object")
    return Choice.of(request.args["method"], values)
