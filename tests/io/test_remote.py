"""Inputs on an HTTP server and in S3. Both servers are the tests' own, on loopback."""

import base64
import itertools
import shutil
import time
from collections import Counter

import h5py
import numpy as np
import pytest
import werkzeug.test

from gpu_delin.cli import main
from gpu_delin.errors import DelinError
from gpu_delin.io import (
    ReadOptions,
    find_candidates,
    find_sources,
    open_records,
    without_credentials,
)
from gpu_delin.record import Rejected
from gpu_delin.viz.report.page import make_page
from tests.io.recordings import csv_text, names, read, samples, write_edf, write_wfdb, zip_folder
from tests.io.test_stated import annotate
from tests.support import runs

LONG = samples(400_000)
BUCKET = "ecgs"


@pytest.fixture
def tree(tmp_path):
    """A database as PhysioNet lays one out."""
    top = tmp_path / "db"
    write_wfdb(top, "long", LONG)
    write_edf(top / "night.edf")
    (top / "a b#1.csv").write_text("# fs=500\n" + csv_text(samples()))
    for seed, name in enumerate(["p1/s1/r", "p1/s2/r", "p2/m_0001", "p2/m_0002"]):
        folder, _, stem = name.rpartition("/")
        write_wfdb(top / "files" / folder, stem, samples(seed=seed))
    (top / "files/p2/m.hea").write_text("m/2 2 500\nm_0001 600\nm_0002 600")
    (top / "RECORDS").write_text("long\nnight.edf\na b#1.csv\nfiles/p1/\r\nfiles/p2/\n")
    (top / "files/p1/RECORDS").write_text("s1/r\ns2/r\n")
    (top / "files/p2/RECORDS").write_text("m\nm_0001\nm_0002\n")
    return top


@pytest.fixture
def s3(serve, monkeypatch):
    """Return a function that puts a folder into a bucket, and returns the server."""
    pytest.importorskip("s3fs")
    moto = pytest.importorskip("moto.server")
    application = moto.create_backend_app("s3")
    server = serve(application)
    monkeypatch.setenv("AWS_ENDPOINT_URL", server.url)
    monkeypatch.setenv("MOTO_S3_DEFAULT_MAX_KEYS", "4")
    client = werkzeug.test.Client(application)
    owner = {"Authorization": "AWS4-HMAC-SHA256 Credential=a/20240101/us-east-1/s3/aws4_request"}

    def upload(folder, acl="public-read"):
        headers = owner | {"x-amz-acl": acl}
        client.put(f"/{BUCKET}", headers=headers)
        for file in filter(lambda path: path.is_file(), folder.rglob("*")):
            key = file.relative_to(folder).as_posix().replace("#", "%23")
            assert (
                client.put(f"/{BUCKET}/{key}", data=file.read_bytes(), headers=headers).status_code
                == 200
            )
        return server

    yield upload
    from moto.s3.models import s3_backends

    s3_backends.reset()


@pytest.fixture(params=["http", "s3"])
def publish(request, tmp_path, serve):
    """Return a function that serves `tmp_path`, and returns the server and the folder's URL."""
    if request.param == "s3":
        upload = request.getfixturevalue("s3")
        return lambda: (upload(tmp_path), f"s3://{BUCKET}")
    return lambda: (server := serve(), server.url)


def contents(place, **options):
    records = open_records(find_candidates([place], Counter()), ReadOptions(**options))
    return {r.name: r.message if isinstance(r, Rejected) else r.raw().tobytes() for r in records}


@pytest.mark.parametrize(
    "place",
    [
        "db",
        "db/",
        "db/files/p1",
        "db/files/p1/s2",
        "db/long",
        "db/night.edf",
        "db.zip",
        "db.zip/files",
        "db.tar.gz",
    ],
)
def test_records_are_those_of_a_local_copy(tree, tmp_path, publish, place):
    zip_folder(tree, tmp_path / "db.zip")
    shutil.make_archive(tree, "gztar", tree)
    _, url = publish()
    local = contents(tmp_path / place)
    assert {type(content) for content in local.values()} == {bytes}
    assert contents(f"{url}/{place}") == local


def test_what_is_not_there(tree, publish):
    (tree / "files/p1/s1/r.dat").unlink()
    (tree / "files/p1/s2/r.dat").write_bytes(b"")
    _, url = publish()
    with pytest.raises(DelinError, match="db/absent: no such file"):
        find_sources([f"{url}/db/absent"])
    found = contents(f"{url}/db/files/p1")
    assert ("missing" in found["s1/r"], "truncated" in found["s2/r"]) == (True, True)


@pytest.mark.parametrize("place", ["db", "db.zip"])
def test_a_server_that_ignores_ranges_sends_each_file_once(tree, tmp_path, serve, place):
    zip_folder(tree, tmp_path / "db.zip")
    server = serve()
    server.takes_ranges = False
    assert contents(f"{server.url}/{place}") == contents(tree)
    assert max(Counter(request.path for request in server.requests).values()) == 1


def test_only_what_is_needed_of_an_archive_or_array_is_fetched(tree, tmp_path, publish):
    write_wfdb(tree, "long", samples(4_000_000))
    size = zip_folder(tree, tmp_path / "db.zip", 0).stat().st_size
    with h5py.File(tmp_path / "r.h5", "w") as file:
        file["ecg"] = np.tile(LONG, (10, 1))
    server, url = publish()
    np.testing.assert_array_equal(read(f"{url}/db.zip/files/p1/s1").raw(), samples())
    np.testing.assert_array_equal(read(f"{url}/r.h5", fs=500).raw(800_000, 800_600), LONG[:600])
    assert server.bytes_sent < size / 10


def test_many_requests_are_in_flight_and_a_record_takes_two(tmp_path, publish):
    for number in range(60):
        write_wfdb(tmp_path / "db", f"{number:02}")
    (tmp_path / "db/RECORDS").write_text("\n".join(f"{number:02}" for number in range(60)))
    server, url = publish()
    sources = list(find_sources([f"{url}/db"]))
    server.delay_s, server.requests = 0.2, []
    assert len(list(open_records(sources, ReadOptions()))) == 60
    assert (len(server.requests), server.most_in_flight > 16) == (120, True)


@pytest.mark.parametrize("fault", [500, 503, 429, "cut", "hang up"])
@pytest.mark.parametrize("place", ["db", "db.zip"])
def test_passing_faults_change_nothing(tree, tmp_path, publish, fault, place):
    zip_folder(tree, tmp_path / "db.zip")
    server, url = publish()
    attempts = Counter()

    def twice(request):
        attempts[key := (request.path, request.headers.get("Range"))] += 1
        return fault if attempts[key] <= 2 else None

    server.fault = twice
    assert contents(f"{url}/{place}") == contents(tree)
    assert max(attempts.values()) > 2


@pytest.mark.parametrize("takes_ranges", [False, True])
def test_a_reply_with_no_length_never_gives_a_short_record(tree, serve, takes_ranges):
    server = serve()
    faults = itertools.chain(["cut, no length"], itertools.repeat("no length"))
    server.takes_ranges, server.fault = takes_ranges, lambda request: next(faults)
    np.testing.assert_array_equal(read(f"{server.url}/db/a b%231.csv").raw(), samples())


def test_the_delay_grows_and_a_lasting_fault_fails_the_record_alone(tree, publish):
    server, url = publish()
    server.fault = lambda request: "cut" if request.path.endswith("s1/r.dat") else None
    found = contents(f"{url}/db/files/p1")
    assert "the connection failed" in found["s1/r"]
    assert found["s2/r"] == samples(seed=1).tobytes()
    times = [request.time for request in server.requests if request.path.endswith("s1/r.dat")]
    assert (np.diff(times) >= 0.002 * 2.0 ** np.arange(7)).all()


def test_a_server_that_is_lost_while_listing_ends_the_run(tree, publish):
    server, url = publish()
    server.fault = lambda request: "hang up" if request.path.endswith("m.hea") else None
    with pytest.raises(DelinError, match=r"cannot fetch .*m\.hea: the connection failed"):
        names(f"{url}/db")


def test_retry_after_holds_for_all_requests(tree, publish):
    server, url = publish()
    sources = list(find_sources([f"{url}/db/files/p1"]))
    refusals = iter([(429, {"Retry-After": "1"})])
    server.requests, server.delay_s = [], 0.1
    server.fault = lambda request: next(refusals, None) or time.sleep(0.2)
    assert not any(isinstance(r, Rejected) for r in open_records(sources, ReadOptions()))
    first, _, *later = server.requests
    assert min(request.time for request in later) >= first.time + 1


def test_a_file_that_changes_while_it_is_read_fails(tree, serve):
    record = read(f"{serve().url}/db/long")
    write_wfdb(tree, "long", samples(500_000))
    with pytest.raises(DelinError, match="changed on the server"):
        record.raw()


def test_redirects_are_followed_and_take_no_password_along(tree, serve):
    old, new = serve(), serve()
    old.fault = lambda request: (302, {"Location": new.url + request.path})
    assert contents(old.url.replace("//", "//me:word@") + "/db/long") == contents(tree / "long")
    assert all("Authorization" in request.headers for request in old.requests)
    assert not any("Authorization" in request.headers for request in new.requests)


def test_records_files_lead_nowhere_else(tree, serve):
    (tree / "files/p1/RECORDS").write_text("../p2/m\n/db/long\nhttp://127.0.0.1:1/r\n./\nlost/\n")
    server = serve()
    found = contents(f"{server.url}/db/files/p1")
    assert sum("leads out" in message for message in found.values()) == 3
    assert "no RECORDS" in found["lost/"]
    assert all(request.path.startswith("/db/files/p1/") for request in server.requests)


def test_given_beats(tree, publish):
    annotate(tree, "long")
    assert read(f"{publish()[1]}/db/long", beats="atr").beats.tolist() == [
        20,
        1500,
        90_000,
        200_000,
    ]


def test_s3_is_listed_by_pages_and_signed_only_on_request(tree, s3, monkeypatch):
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "testing")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "testing")
    server = s3(tree, acl="private")
    assert "GPU_DELIN_S3_CREDENTIALS=1" in contents(f"s3://{BUCKET}/files")["p1/s1/r"]
    assert not any("Authorization" in request.headers for request in server.requests)
    monkeypatch.setenv("GPU_DELIN_S3_CREDENTIALS", "1")
    assert contents(f"s3://{BUCKET}") == contents(tree)
    assert sum("continuation-token" in request.path for request in server.requests) > 2


@pytest.mark.parametrize(
    "url",
    [
        "https://me:pw@h/a?sig=x",
        "https://me:p/w@h/a",
        "https://me@b.org:p@w@h/a",
        "https://token@h/a#x",
    ],
)
def test_urls_are_shown_without_credentials(url):
    assert without_credentials(url) == "https://h/a"
    assert without_credentials("https://h:8080/a@b") == "https://h:8080/a@b"


@pytest.mark.parametrize("password", ["hun#ter", "hun?ter", "hun/ter", "hun[ter", "hun€ter"])
def test_a_password_that_breaks_its_url_is_explained(tree, serve, password):
    server = serve()
    with pytest.raises(DelinError, match=f"^{server.url}/db is not a valid URL") as failure:
        find_sources([server.url.replace("//", f"//me:{password}@") + "/db"])
    assert "hun" not in str(failure.value)


def test_a_password_is_not_taken_for_a_port(serve):
    login, server = serve(), serve()  # the first one's address stands for a user and some digits
    with pytest.raises(DelinError, match=f"^{server.url}/db is not a valid URL"):
        find_sources([server.url.replace("http://", f"{login.url}#rest@") + "/db"])
    assert not login.requests


def command(*words):
    """In a process of its own, whose workers have this test's environment."""
    return runs.finish(runs.start(*words, "--workers", "2"))


def test_a_run_equals_a_local_one_and_resumes(tmp_path, publish):
    for seed in range(6):
        runs.write_record(tmp_path / "db" / f"r{seed}", seed, n_leads=12)
    (tmp_path / "db/RECORDS").write_text("\n".join(f"r{seed}" for seed in range(6)))
    server, url = publish()
    server.fault = lambda request: 403 if request.path.endswith("r3.dat") else None
    out = tmp_path / "out"
    assert command(f"{url}/db", "-o", out)[0] == 3
    server.fault, server.bytes_sent = lambda request: None, 0
    status, words = command(f"{url}/db", "-o", out)
    assert (status, "5 records had been done" in words) == (0, True)
    assert server.bytes_sent < 2 * (tmp_path / "db/r3.dat").stat().st_size
    runs.run(tmp_path / "db", tmp_path / "local")
    runs.assert_same_tables(out, tmp_path / "local")
    assert runs.run(tmp_path / "db", out).already_done == 6


def test_no_credential_is_stored_or_shown(tree, tmp_path, serve, capsys):
    server = serve()
    login = "Basic " + base64.b64encode(b"me:hunter2").decode()

    def guard(request):
        if request.headers.get("Authorization") != login or "key=opensesame" not in request.path:
            return 401
        return 400 if "night" in request.path else None

    server.fault = guard
    url = server.url.replace("//", "//me:hunter2@") + "/db?key=opensesame"
    _, words = command(url, "-o", tmp_path / "out")
    assert Counter(runs.statuses(tmp_path / "out").values()) == {"ok": 5, "failed": 1}
    assert main(["plot", url, "-o", str(tmp_path / "a.png")]) != 0
    assert main(["plot", url.replace("/db", "/absent"), "-o", str(tmp_path / "a.png")]) != 0
    stored = b"".join(path.read_bytes() for path in (tmp_path / "out").rglob("*.json"))
    shown = (
        words + capsys.readouterr().err + str(runs.read(tmp_path / "out", "records").to_pydict())
    )
    assert server.url in shown
    for secret in ("hunter2", "opensesame"):
        assert secret not in shown + stored.decode()


def test_plot_verify_and_view_take_urls(tmp_path, publish, monkeypatch):
    runs.write_record(tmp_path / "db" / "r")
    (tmp_path / "db/RECORDS").write_text("r\n")
    url, pages = f"{publish()[1]}/db", []
    assert main(["plot", url, "--record", "r", "-o", str(tmp_path / "a.svg"), *runs.OPTIONS]) == 0
    assert main(["verify", url, *runs.OPTIONS]) == 0

    def visit(server):
        client = server.app.test_client()
        pages.extend(client.get(f"/api/records{more}").json for more in ("", "/0"))
        server.server_close()

    monkeypatch.setattr("werkzeug.serving.BaseWSGIServer.serve_forever", visit)
    assert main(["view", url, "--no-browser", *runs.OPTIONS]) == 0
    runs.run(url, out := tmp_path / "out")
    assert main(["view", str(out), "--no-browser"]) == 0
    assert [page["count"] for page in pages[::2]] == [1, 1]
    assert [(page["name"], page["fs"]) for page in pages[1::2]] == [("r", 250)] * 2
    assert pages[3]["warning"] is None
    assert 'alt="ECG of r"' in make_page(out, None, 1)


def test_a_report_takes_credentials_again_and_outlasts_a_lost_server(tmp_path, serve):
    for name in "ab":
        runs.write_record(tmp_path / "db" / name)
    (tmp_path / "db/RECORDS").write_text("a\nb\n")
    server, out = serve(), tmp_path / "out"
    server.fault = lambda request: None if "key=opensesame" in request.path else 401
    runs.run(url := f"{server.url}/db?key=opensesame", out)
    assert "give --input" in make_page(out, None, 2)
    page = make_page(out, [url], 2)
    assert (page.count('alt="ECG of'), "opensesame" in page) == (2, False)
    server.fault = lambda request: "hang up"
    assert make_page(out, None, 2).count("Not drawn") == 1
