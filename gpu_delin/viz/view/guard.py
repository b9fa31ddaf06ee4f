"""Keeps other web sites, open in the same browser, from reading the ECGs or deciding on them."""

from flask import Flask, Response, abort, request

# Any other name that leads here is a foreign site's, pointed at loopback. Ports are not compared,
# so that the page also works through an SSH tunnel.
OWN_HOSTS = ["127.0.0.1", "localhost"]
MAX_REQUEST_BYTES = 1 << 16

HEADERS = {
    # Plotly sets styles inline; scripts come from this server alone.
    "Content-Security-Policy": (
        "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}


def guard(app: Flask) -> None:
    app.config["TRUSTED_HOSTS"] = OWN_HOSTS
    app.config["MAX_CONTENT_LENGTH"] = MAX_REQUEST_BYTES
    app.before_request(_refuse_other_sites)
    app.after_request(_add_headers)


def _refuse_other_sites() -> None:
    own_origin = f"http://{request.host}"
    from_own_origin = request.headers.get("Origin", own_origin) == own_origin
    from_own_page = request.headers.get("Sec-Fetch-Site", "none") in ("none", "same-origin")
    if not (from_own_origin and from_own_page):
        abort(403, "requests from other sites are refused: paste the address into the address bar")


def _add_headers(response: Response) -> Response:
    response.headers.update(HEADERS)
    response.headers.setdefault("Cache-Control", "no-store")
    return response
