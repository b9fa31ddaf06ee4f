import base64
import json
import mimetypes
import signal
import socket
import subprocess
import sys
import tomllib
from dataclasses import asdict, replace
from http.client import HTTPConnection
from urllib.parse import urlsplit

import numpy as np
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

import gpu_delin
from gpu_delin.cli import main
from gpu_delin.io import Source
from gpu_delin.io.readers.in_memory import array_record
from gpu_delin.stages.methods import METHOD_NAMES, load_method
from gpu_delin.synthetic import generate_ecg, write_record
from gpu_delin.viz.view import catalogue, decimation
from gpu_delin.viz.view.server import make_app
from tests.viz.helpers import HTML_NAME, METHOD, record_at, viewer_of

BROKEN, LONG, TWELVE = 1, 3, 4


@pytest.fixture(scope="module")
def client(archive):
    return make_app(viewer_of(archive)).test_client()


def waves(client, place, **query):
    query = {"start": 0, "stop": 5000, "around": 0, "method": METHOD} | query
    return client.get(f"/api/records/{place}/waves", query_string=query)


def test_records_are_found_by_any_part_of_their_name(client):
    assert client.get("/api/records?text=IMG").json["entries"] == [{"place": 0, "name": HTML_NAME}]
    names = [entry["name"] for entry in client.get("/api/records").json["entries"]]
    assert names[1:] == ["broken", "flat", "long", "twelve"]


def test_scripts_are_scripts_whatever_the_system_calls_them(archive):
    mimetypes.add_type("text/plain", ".js")
    with make_app(viewer_of(archive)).test_client().get("/static/main.js") as script:
        assert script.mimetype == "text/javascript"


def test_a_broken_record_says_why(client):
    assert "truncated" in client.get(f"/api/records/{BROKEN}").json["error"]


def test_the_waves_in_view_are_those_of_run(client, out):
    found = waves(client, LONG, start=44_000, stop=46_500, around=1000).json
    result = gpu_delin.open(out)
    stored = result.waves.query("record == 'long' and 43_000 <= peak < 47_500")
    shown = {
        (w["channel"], w["wave"], w["peak"]) for w in found["waves"] if 43_000 <= w["peak"] < 47_500
    }
    assert shown == set(zip(stored.channel, stored.wave, stored.peak, strict=True))
    beats = result.beats.query("record == 'long' and 44_000 <= sample < 46_500")
    assert found["measures"]["n_beats"] == len(beats) > 8
    assert found["measures"]["qt_ms"] == pytest.approx(beats[beats.dominant].qt_ms.median())


def test_species_and_given_beats_hold_for_every_method_in_a_long_record(tmp_path, monkeypatch):
    monkeypatch.setattr("gpu_delin.viz.plot.data.WHOLE_UP_TO_S", 20)
    ecg = generate_ecg(400, 250)
    write_record(tmp_path / "rat", ecg.mv[:, 1:2], 1000, ("II",))
    given = ecg.truth["QRS"][::2, 1]
    wfdb.wrann("rat", "atr", given, ["N"] * len(given), write_dir=str(tmp_path))
    client = make_app(viewer_of(tmp_path, "rat", beats="atr")).test_client()
    found = waves(client, 0, start=70_000, stop=72_500, method="vitek").json
    expected = [at for at in given if 70_000 <= at < 72_500]
    assert [beat["sample"] for beat in found["beats"]] == expected
    assert 15 < found["measures"]["qrs_ms"] < 35
    reference = client.get("/api/records/0/reference?start=70000&stop=72500&around=0").json
    assert [beat["sample"] for beat in reference["beats"]] == expected
    assert client.get("/api/records/0/summary").json["flags"] is None
    assert client.get("/api/records/0/medians").json is None
    assert len(client.get("/api/records/0/medians?wait").json["leads"]) == 1


def test_a_near_view_has_every_sample_in_millivolts(client, archive):
    answer = client.get(f"/api/records/{TWELVE}/signal?start=100&stop=600&pixels=1000").json
    mv = np.frombuffer(base64.b64decode(answer["leads"][1]), "<f4")
    raw = record_at(archive / "twelve").raw(100, 600)[:, 1]
    assert (answer["first"], answer["step"]) == (100, 1)
    np.testing.assert_allclose(mv, (raw - np.median(raw)) / 1000, atol=1e-6)


@given(st.integers(0, 99_999), st.integers(1, 100_000), st.integers(50, 500), st.data())
def test_an_outline_is_short_and_keeps_every_spike(start, length, pixels, draws):
    span = range(start, min(start + length, 100_000))
    spike = draws.draw(st.sampled_from(span))
    samples = np.zeros((100_000, 2), np.int16)
    samples[spike] = 7, -7
    samples[spike - 1] = -32768  # a gap beside it must not hide it
    decimator = decimation.Decimator(array_record(samples, 250))
    first, step, mv = decimator.outline(span, pixels)
    assert mv.shape[1] <= 4 * pixels + 4
    if len(span) > 4:
        assert abs(first + np.nanargmax(mv[0]) * step - spike) <= 2 * step
        assert (np.nanmax(mv[0]), np.nanmin(mv[1])) == (7, -7)


def test_an_overview_reads_the_record_once_and_in_pieces(monkeypatch):
    monkeypatch.setattr(decimation, "READ_VALUES", 50_000)
    record, reads = array_record(np.zeros(1_000_001, np.int16), 250), []
    counting = replace(record, read=lambda at, out: (reads.append(len(out)), record.read(at, out)))
    decimator = decimation.Decimator(counting)
    for span in (range(400_000), range(1_000_001), range(300_000, 700_000)):
        decimator.outline(span, 1000)
    assert sum(reads) == record.n_samples
    assert max(reads) <= 50_000


def test_a_large_archive_opens_before_it_is_listed(monkeypatch):
    threads = []
    monkeypatch.setattr(catalogue.Thread, "start", lambda thread: threads.append(thread))
    listed = catalogue.Catalogue(Source(str(i), "wfdb", "") for i in range(5000))
    assert (len(listed.sources), listed.complete) == (catalogue.AT_ONCE, False)
    threads[0].run()
    assert (listed.select(catalogue.Query("4999")).tolist(), listed.complete) == ([4999], True)


@pytest.mark.parametrize("method", METHOD_NAMES)
def test_every_parameter_has_a_control_and_is_saved(client, method):
    defaults = asdict(load_method(method).parameters())
    controls = client.get(f"/api/controls?method={method}").json
    assert {control["name"]: control["value"] for control in controls} == defaults
    saved = client.get(f"/api/params.toml?method={method}").text
    assert tomllib.loads(saved) == defaults


@pytest.mark.parametrize(
    ("query", "message"),
    [
        ({"start": -1}, "outside"),
        ({"stop": 10**30}, "outside"),
        ({"stop": "x"}, "whole number"),
        ({"stop": 100_000}, "at most 60 s"),
        ({"around": 10**9}, "at most 60 s"),
        ({"method": "../os"}, "unknown method"),
        ({"params": "[1]"}, "JSON object"),
        ({"params": json.dumps({"ordre": 1})}, "did you mean 'order'"),
        ({"params": '{"order": NaN}'}, "must be a whole number"),
    ],
)
def test_bad_requests_are_explained(client, query, message):
    answer = waves(client, LONG, **query)
    assert answer.status_code == 400
    assert message in answer.json["error"]


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "other.example"},
        {"Host": "127.0.0.1.other.example"},
        {"Origin": "http://other.example"},
        {"Origin": "http://localhost:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
@pytest.mark.parametrize("path", ["/", "/api/records"])
def test_other_sites_are_refused(client, path, headers):
    assert client.get(path, headers={"Origin": "http://localhost"}).status_code == 200
    answer = client.get(path, headers=headers)
    assert answer.status_code in (400, 403)
    assert list(answer.json) == ["error"]
    assert "Access-Control-Allow-Origin" not in answer.headers


def test_no_path_leads_outside_the_input(client, archive):
    outside = archive.parent / "outside.hea"
    for path in (
        "/api/records/5",
        "/api/records/-1",
        "/api/records/../outside",
        f"/api/records/{outside}",
        "/static/../server.py",
        "/static/%2e%2e%2fserver.py",
        f"/static/{outside}",
        "/twelve.hea",
    ):
        assert client.get(path, follow_redirects=True).status_code == 404, path
    assert client.get("/api/records?text=outside").json["entries"] == []
    assert client.post("/api/records/0/decision", json={}).status_code == 404
    assert client.post("/api/params.toml").status_code == 405


def test_the_command_serves_on_loopback_until_interrupted(archive):
    words = ["view", archive, "--no-browser", "--method", METHOD, "--backend", "cpu"]
    with subprocess.Popen(
        [sys.executable, "-m", "gpu_delin", *words],
        stdout=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # ignored under `&`
    ) as process:
        try:
            address = urlsplit(process.stdout.readline().split()[4])
            assert address.hostname == "127.0.0.1"
            connection = HTTPConnection(address.netloc)
            connection.request("GET", "/api/setup")
            assert json.load(connection.getresponse())["method"] == METHOD
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == 0
        finally:
            process.kill()


def test_a_taken_port_and_an_empty_folder_are_explained(archive, tmp_path, capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        assert main(["view", str(archive), "--method", METHOD, "--port", port]) == 1
    assert "another --port" in capsys.readouterr().err
    assert main(["view", str(tmp_path)]) == 1
    assert "no record" in capsys.readouterr().err
