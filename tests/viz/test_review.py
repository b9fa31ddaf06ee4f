"""The viewer on a stored result, without a browser: its list, and what becomes of decisions."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import gpu_delin
from gpu_delin.cli import main
from gpu_delin.store.review import Decision, Review
from gpu_delin.viz.report.page import make_page
from gpu_delin.viz.view import viewer
from gpu_delin.viz.view.reviewing import Reviewer
from gpu_delin.viz.view.server import make_app
from tests.support import runs
from tests.viz.helpers import HTML_NAME

BROKEN, FLAT, LONG, TWELVE = 1, 2, 3, 4


def client_of(out, moved_to=None):
    return make_app(Reviewer(out, moved_to, "cpu")).test_client()


def names(client, **query):
    answer = client.get("/api/records", query_string=query).json
    return [entry["name"] for entry in answer["entries"]]


def decide(client, place, review, note="", seen=None, **request):
    seen = seen or client.get(f"/api/records/{place}").json
    wish = {key: seen.get(key) for key in ("name", "rows", "decision")}
    wish = json.dumps(wish | {"review": review, "note": note})
    request = {"content_type": "application/json"} | request
    return client.post(f"/api/records/{place}/decision", data=wish, **request)


def reviews(out):
    records = gpu_delin.open(out).records.dropna(subset="review")
    return dict(zip(records.record, records.review, strict=True))


@pytest.fixture
def small(tmp_path):
    """A result of the records a and b, both decided."""
    for seed, name in enumerate("ab"):
        runs.write_record(tmp_path / "in" / name, seed)
    runs.run(tmp_path / "in", tmp_path / "out")
    client = client_of(tmp_path / "out")
    assert decide(client, 0, "accepted").status_code == 200
    assert decide(client, 1, "rejected", "noise").status_code == 200
    return tmp_path / "in", tmp_path / "out"


def test_the_list_is_filtered_and_sorted(out):
    client, records = client_of(out), gpu_delin.open(out).records.set_index("record").sort_index()
    assert names(client) == [HTML_NAME, "broken", "flat", "long", "twelve"]
    assert names(client, text="L", descending=1) == ["twelve", "long", "flat", HTML_NAME]
    assert (names(client, flag="few_beats"), names(client, flag="failed")) == (["flat"], ["broken"])
    assert names(client, flag="none") == list(records.index[records["flags"].isna()])
    assert names(client, episode="unreadable", sort="n_samples", least=5001) == ["long"]
    assert names(client, sort="n_leads", least=3, most=12) == ["twelve"]
    assert names(client, sort="n_samples") == ["flat", HTML_NAME, "twelve", "long", "broken"]
    assert names(client, sort="n_samples", descending=1)[::4] == ["long", "broken"]
    for wrong in ("sort=message", "flag=nope", "episode=nope", "review=nope"):
        assert client.get(f"/api/records?{wrong}").status_code == 400


def test_a_long_list_comes_by_the_page_that_has_the_record(out, monkeypatch):
    monkeypatch.setattr(viewer, "PAGE_RECORDS", 2)
    client = client_of(out)
    assert (names(client, place=LONG), names(client, first=4)) == (["flat", "long"], ["twelve"])


def test_steps_follow_the_list_which_keeps_what_is_decided(own_out):
    client = client_of(own_out)

    def step(place, how=""):
        return client.get(f"/api/step?review=none&place={place}&{how}").json

    assert (step(-1), step(0), step(TWELVE)) == (0, FLAT, None)
    decide(client, FLAT, "rejected")
    assert (step(FLAT), step(LONG, "backwards"), step(0, "flagged")) == (LONG, FLAT, FLAT)
    assert step(0, "epoch=new") == LONG
    assert names(client, review="rejected") == ["flat"]
    assert client.get("/api/records?review=none").json["decided"] == 1


def test_the_rows_are_the_stored_ones_also_across_the_hours(out, monkeypatch):
    monkeypatch.setattr("gpu_delin.viz.view.reviewing.WHOLE_UP_TO_S", 60)
    client, result = client_of(out), gpu_delin.open(out)
    for start in (0, 14_000, 97_500):
        query = f"start={start}&stop={start + 2500}&around=0"
        found = client.get(f"/api/records/{LONG}/waves?{query}").json
        stored = result.waves.query(f"record == 'long' and {start} <= peak < {start + 2500}")
        shown = [wave["peak"] for wave in found["waves"] if 0 <= wave["peak"] - start < 2500]
        assert shown == list(stored.peak) != []
    summary = client.get(f"/api/records/{LONG}/summary").json
    assert len(summary["episodes"]) == len(result.episodes.query("record == 'long'")) >= 2
    assert "truncated" in client.get(f"/api/records/{BROKEN}").json["error"]


def test_decisions_show_in_records_features_exports_and_the_report(own_out, tmp_path):
    before = gpu_delin.open(own_out).records
    assert "review" not in before
    client, note = client_of(own_out), '=1+1, "näh"\n<b>'
    for place, review in ((0, "rejected"), (0, None), (FLAT, "accepted"), (LONG, "rejected")):
        assert decide(client, place, review, note * (place == LONG)).status_code == 200
    result = gpu_delin.open(own_out)
    assert reviews(own_out) == {"flat": "accepted", "long": "rejected"}
    is_long = result.records.record == "long"
    assert result.records["flags"][is_long].item().split(",")[-1] == "rejected"
    pd.testing.assert_frame_equal(result.records[~is_long][before.columns], before[~is_long])
    assert list(result.features.review_note.dropna()) == [note]
    for kind, target, table in (("csv", "csv", "csv/records.csv"), ("features", "f.csv", "f.csv")):
        for _ in range(2):  # also over an earlier export
            assert (
                main(["export", str(own_out), "--format", kind, "-o", str(tmp_path / target)]) == 0
            )
        assert (tmp_path / table).read_bytes().startswith(b"\xef\xbb\xbf")
        assert list(pd.read_csv(tmp_path / table).review_note.dropna()) == [f"'{note}"]
    assert "1 rejected" in make_page(own_out, None, 0)


def test_decisions_outlast_runs_that_give_the_same_rows(small, tmp_path):
    folder, out = small
    runs.write_record(folder / "0", 5)
    runs.run(folder, out)
    assert reviews(out) == {"a": "accepted", "b": "rejected"}
    runs.run(shutil.copytree(folder, tmp_path / "copy"), out, overwrite=True, medians=True)
    assert reviews(out) == {"a": "accepted", "b": "rejected"}


@pytest.mark.parametrize("overwrite", [False, True])
def test_a_decision_does_not_pass_to_another_recording(small, overwrite):
    folder, out = small
    stale = client_of(out)
    seen = stale.get("/api/records/1").json
    runs.write_record(folder / "b", 9)
    assert "not the files" in client_of(out).get("/api/records/1").json["warning"]
    runs.run(folder, out, overwrite=overwrite)
    assert "start again" in decide(stale, 1, "accepted", seen=seen).json["error"]
    assert decide(client_of(out), 1, "accepted", seen=seen).status_code == 409
    assert reviews(out) == {"a": "accepted"}
    described = client_of(out).get("/api/records/1").json
    assert (described["decision"], described["lapsed"]["note"]) == (None, "noise")
    assert Reviewer(out, None, "cpu").n_lapsed() == 1


def test_a_decision_is_about_one_methods_rows_and_returns_with_them(small):
    runs.run(*small, overwrite=True, method="vitek")
    assert reviews(small[1]) == {}
    runs.run(*small, overwrite=True)
    assert reviews(small[1]) == {"a": "accepted", "b": "rejected"}


def test_a_second_tab_or_viewer_cannot_undo_what_it_has_not_seen(own_out):
    first, second = client_of(own_out), client_of(own_out)
    seen = second.get(f"/api/records/{LONG}").json
    decide(first, LONG, "rejected", "mine")
    assert decide(second, LONG, "accepted", seen=seen).status_code == 409
    assert second.get(f"/api/records/{LONG}").json["decision"]["note"] == "mine"
    assert decide(second, TWELVE, "accepted").status_code == 200
    assert reviews(own_out) == {"long": "rejected", "twelve": "accepted"}


def test_writers_side_by_side_lose_nothing(own_out):
    def write(number):
        Review(own_out).add(Decision(str(number), "accepted", "x" * 2000, "now", "rows"))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(40)))
    assert len(Review(own_out).decisions()) == 40


def test_a_line_that_a_crash_cut_short_harms_no_other(small, caplog):
    out = small[1]
    lines = (out / "review.jsonl").read_bytes()
    (out / "review.jsonl").write_bytes(b"[]\n\xff\n" + lines + lines[:30])
    assert decide(client_of(out), 0, "rejected").status_code == 200
    assert reviews(out) == {"a": "rejected", "b": "rejected"}
    assert "left out 3 damaged lines" in caplog.text


def test_a_decision_that_cannot_be_written_says_so(own_out, monkeypatch):
    def refuse(path):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("gpu_delin.store.review.sync", refuse)
    assert "No space left" in decide(client_of(own_out), LONG, "accepted").json["error"]


@pytest.mark.parametrize(
    ("wish", "status"),
    [
        ({"headers": {"Origin": "http://other.example"}}, 403),
        ({"headers": {"Sec-Fetch-Site": "cross-site"}}, 403),
        ({"headers": {"Host": "other.example"}}, 400),
        ({"content_type": "text/plain"}, 415),
        ({"note": "x" * 100_000}, 413),
        ({"note": "x" * 2001}, 400),
        ({"note": "\ud800"}, 400),
        ({"note": 5}, 400),
        ({"review": "maybe"}, 400),
        ({"place": BROKEN}, 400),
        ({"place": 5}, 404),
    ],
)
def test_a_wrong_or_foreign_decision_writes_nothing(out, wish, status):
    answer = decide(client_of(out), **{"place": LONG, "review": "accepted"} | wish)
    assert (answer.status_code, list(answer.json)) == (status, ["error"])
    assert not (out / "review.jsonl").exists()


def test_moved_recordings_are_shown_once_their_place_is_given(small, tmp_path):
    folder, out = small
    folder.rename(tmp_path / "moved")
    assert "give --input" in client_of(out).get("/api/records/0").json["error"]
    described = client_of(out, [tmp_path / "moved"]).get("/api/records/0").json
    assert (described["fs"], described["warning"]) == (250, None)


def test_a_result_of_format_1_is_reviewed_and_claims_no_flags(format_1, tmp_path):
    out = shutil.copytree(format_1[0], tmp_path / "out")
    client = client_of(out, [format_1[1]])
    assert dict(client.get("/api/setup").json["result"]["flags"]) == {"failed": 1, "skipped": 1}
    assert client.get("/api/records/2/summary").json["flags"] is None
    assert len(client.get("/api/records/2/waves?start=0&stop=2500&around=0").json["beats"]) == 10
    assert "--medians" in client.get("/api/records/2/medians").json["error"]
    decide(client, 2, "accepted")
    assert reviews(out) == {"ward/whole": "accepted"}


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["out", "archive"], "give a result alone"),
        (["out", "--method", "zhao"], "leave out --method"),
        (["out", "--leads", "II"], "leave out --leads"),
        (["out", "--input", "nowhere"], "no such file"),
        (["archive", "--input", "archive"], "--input is for a result"),
    ],
)
def test_wrong_use_is_explained(out, monkeypatch, capsys, words, message):
    monkeypatch.chdir(out.parent)
    assert main(["view", *words]) == 2
    assert message in capsys.readouterr().err
