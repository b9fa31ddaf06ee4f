"""An HTTP server on loopback, which can be told to be slow or faulty."""

import http.server
import sys
import threading
import time
import urllib.parse
from typing import NamedTuple

from werkzeug.exceptions import HTTPException
from werkzeug.test import EnvironBuilder, run_wsgi_app
from werkzeug.utils import send_from_directory


class Request(NamedTuple):
    path: str
    headers: dict
    time: float


class Server(http.server.ThreadingHTTPServer):
    """`fault(request)` may return a status, (status, headers), "cut", "hang up" or "no length"."""

    request_queue_size = 256

    def __init__(self, folder, application=None):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.folder, self.application = folder, application or self.files
        self.delay_s, self.takes_ranges, self.fault = 0, True, lambda request: None
        self.requests, self.bytes_sent, self.in_flight, self.most_in_flight = [], 0, 0, 0
        self.lock = threading.Lock()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *error):
        self.fault = lambda request: "hang up"  # to connections that are kept open
        self.shutdown()
        self.socket.close()

    def handle_error(self, request, client_address):
        if not isinstance(sys.exception(), ConnectionError):
            super().handle_error(request, client_address)

    def files(self, environ, start_response):
        path = environ["PATH_INFO"].encode("latin-1").decode()[1:]
        try:
            response = send_from_directory(
                self.folder, path, environ, conditional=self.takes_ranges
            )
        except HTTPException as error:
            response = error
        return response(environ, start_response)


class Handler(http.server.BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *arguments):
        pass

    def do_GET(self):
        server = self.server
        request = Request(urllib.parse.unquote(self.path), dict(self.headers), time.monotonic())
        with server.lock:
            server.requests.append(request)
            server.in_flight += 1
            server.most_in_flight = max(server.most_in_flight, server.in_flight)
            fault = server.fault(request)
        time.sleep(server.delay_s)
        with server.lock:
            server.in_flight -= 1
        self.close_connection = isinstance(fault, str)
        if fault == "hang up":
            return
        if isinstance(fault, int | tuple):
            status, headers = fault if isinstance(fault, tuple) else (fault, {})
            self.send(status, headers | {"Content-Length": "0"}, b"")
            return
        path, _, query = self.path.partition("?")
        builder = EnvironBuilder(path, server.url, query, headers=request.headers)
        chunks, status, headers = run_wsgi_app(server.application, builder.get_environ(), True)
        body = b"".join(chunks)
        headers["Content-Length"] = str(len(body))
        if "no length" in (fault or ""):
            del headers["Content-Length"]
        self.send(
            int(status[:3]), headers, body[: len(body) // 2] if "cut" in (fault or "") else body
        )

    def send(self, status, headers, body):
        self.send_response_only(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
        self.server.bytes_sent += len(body)
