import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import wfdb

import gpu_delin
from gpu_delin.cli import main
from gpu_delin.evaluation import PROTOCOLS, evaluate, read_reference, scoring
from gpu_delin.evaluation.matching import match_points
from gpu_delin.evaluation.results import COLUMNS, read_labels
from gpu_delin.synthetic import generate_ecg, write_record

FS = 500
BEATS = (500, 1000, 1500, 2000)
SHAPES = {"P": (-100, -80, -61), "QRS": (-20, 0, 19), "T": (100, 150, 199)}

# The records bring disputed and unbounded waves, beats with no P wave, and flutter.
SAMPLES = {
    "ludb": ("ludb", 6),
    "ludb-fused": ("ludb", 14),
    "rdb": ("rdb", 30),
    "qtdb": ("qtdb", 10),
    "qtdb-best": ("qtdb", 10),
    "beats": ("mitdb", ["207", "208"]),
    "pwave": ("mitdb", ["102", "106", "207"]),
}


def perfect_waves(record="a", channels=(0, -1)):
    rows = [
        (record, channel, kind, *(beat + np.array(shape)))
        for channel in channels
        for beat in BEATS
        for kind, shape in SHAPES.items()
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


@pytest.fixture
def database(tmp_path):
    """Two records of one lead, with boundaries in `.ii` and beats in `.atr`."""
    folder = tmp_path / "database"
    folder.mkdir()
    samples = perfect_waves(channels=[0])[COLUMNS[3:]].to_numpy().ravel()
    for name in "ab":
        (folder / f"{name}.hea").write_text(
            f"{name} 1 {FS} 2500\n{name}.dat 16 200 16 0 0 0 0 II\n"
        )
        wfdb.wrann(name, "ii", samples, list("(p)(N)(t)") * len(BEATS), write_dir=str(folder))
        wfdb.wrann(name, "atr", np.array(BEATS), ["N"] * len(BEATS), write_dir=str(folder))
    return folder


def run_evaluate(waves, database, *options):
    path = database.parent / "waves.csv.txt"
    waves.to_csv(path, index=False)
    return main(["evaluate", str(path), str(database), *options])


def flawed_copy(record, rng):
    """Yield rows like the reference, but shifted, dropped, doubled, invented and incomplete."""
    reference = read_reference(record)
    n_channels = wfdb.rdheader(str(record)).n_sig
    for channel in range(-1, n_channels):
        waves = reference.get(channel) or next(iter(reference.values()))
        invented = {"P": waves["QRS"][:, [1, 1, 1]] - 40, "T": waves["QRS"] + 600}
        for kind, rows in waves.items():
            rows = np.vstack([rows, rows[::7], invented.get(kind, rows[:0])[::3]])
            centres = np.nanmean(rows[~np.isnan(rows).all(axis=1)], axis=1, keepdims=True)
            points = np.sort(
                np.round(centres + np.array([-20, 0, 20]) + rng.normal(0, 20, (len(centres), 3)))
            )
            points[:, ::2][rng.random((len(points), 2)) < 0.05] = np.nan
            _, distinct = np.unique(points[:, 1], return_index=True)
            for row in points[distinct[rng.random(len(distinct)) < 0.9]]:
                yield record.name, channel, kind, *row


@pytest.mark.parametrize(
    ("protocol", "channel"), [*((name, -1) for name in PROTOCOLS), ("qtdb", 1)]
)
def test_every_figure_equals_the_independent_scorer(protocol, channel, data, judge, tmp_path):
    source, names = SAMPLES[protocol]
    if isinstance(names, int):
        everything = sorted(path.stem for path in (data / source).glob("*.hea"))
        names = everything[:: len(everything) // names]
    for path in (data / source).iterdir():
        if path.stem in names or path.name == "waves.csv":
            (tmp_path / path.name).symlink_to(path)
    rng = np.random.default_rng(0)
    rows = [row for name in names[1:] for row in flawed_copy(tmp_path / name, rng)]
    result = tmp_path / "result.csv"
    pd.DataFrame(rows, columns=COLUMNS).to_csv(result, index=False)

    ours = evaluate(result, tmp_path, protocol, channel=channel)
    theirs = judge.score(protocol, tmp_path, result, channel)

    figures = ours.points | ours.intervals | {"summary": ours.summary}
    assert figures.keys() == theirs.keys()
    assert 30 < ours.summary["f1"] < 98
    for name, expected in theirs.items():
        assert {key: figures[name][key] for key in expected} == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(
    ("source", "protocol"), [("ludb", "ludb"), ("rdb", "rdb"), ("qtdb", "qtdb"), ("mitdb", "beats")]
)
def test_the_protocol_follows_from_the_database(source, protocol, data):
    record = min((data / source).glob("*.hea"))
    assert evaluate(perfect_waves(), record).protocol == protocol


def test_the_closest_pair_is_made_first():
    matching = match_points(np.array([100.0, 160, 900]), np.array([150.0, 40, 500]), FS)
    np.testing.assert_array_equal(matching.errors_ms, [-120, -20, np.nan])
    assert matching.extra.tolist() == [500]


def test_detection_error_rate_counts_missed_and_false_beats(database):
    waves = perfect_waves()
    waves.loc[waves.peak == 1000, "peak"] = 1250
    figures = evaluate(waves, database, "beats", ["a"]).points["QRS peak"]
    assert (figures["se"], figures["ppv"], figures["der"]) == (75, 75, 50)


def test_samples_are_counted_over_the_marked_span(database):
    waves = perfect_waves()
    waves.loc[waves.wave == "QRS", ["onset", "offset"]] += 10
    span, inside, wrong = 1800, 4 * 40, 4 * 10
    specificity = 100 - 100 * wrong / (span - inside)
    assert evaluate(waves, database, records=["a"]).samples["QRS"] == pytest.approx(
        {
            "n": span,
            "se": 75,
            "sp": specificity,
            "youden": specificity - 25,
            "accuracy": 100 - 100 * 2 * wrong / span,
        }
    )


def test_reference_is_read_by_channel(database):
    reference = read_reference(database / "a.hea")
    assert list(reference) == [0]
    assert reference[0]["T"][0].tolist() == [600, 650, 699]
    (database / "a.ii").unlink()
    assert read_reference(database / "a")[-1]["QRS"][:, 1].tolist() == list(BEATS)
    (database / "a.atr").unlink()
    assert read_reference(database / "a") == {}


@pytest.mark.parametrize("ticks_per_s", [None, 1000])
def test_annotations_are_brought_to_the_rate_of_the_ecg(ticks_per_s, tmp_path):
    signals = "a.dat 16x4 200 16 0 0 0 0 II\na.dat 16x8 200/mmHg 16 0 0 0 0 ABP\n"
    (tmp_path / "a.hea").write_text(f"a 2 {FS // 4} 625\n{signals}")
    ticks = np.array(BEATS) * (ticks_per_s or FS // 4) // FS
    wfdb.wrann("a", "atr", ticks, ["N"] * len(BEATS), fs=ticks_per_s, write_dir=str(tmp_path))
    figures = evaluate(perfect_waves(), tmp_path).points["QRS peak"]
    assert (figures["f1"], figures["mae_ms"]) == (100, 0)


@pytest.mark.parametrize(
    ("separator", "encoding"), [(";", "cp1252"), ("\t", "utf-16"), (" , ", "utf-8-sig")]
)
def test_tables_are_read_as_people_save_them(separator, encoding, tmp_path, caplog):
    (tmp_path / "007.hea").write_text(f"007 1 {FS} 2500\n007.dat 16 200 16 0 0 0 0 II\n")
    waves = perfect_waves("007", channels=[-1]).assign(note="µ")
    waves.loc[len(waves)] = ["007", -1, "U", 1, 2, 3, ""]
    text = waves.to_csv(index=False).replace("record,", "Record,").replace("QRS", "qrs")
    table = tmp_path / "waves.csv"  # both the result and the reference
    table.write_bytes(text.replace(",", separator).encode(encoding))
    evaluation = evaluate(table, tmp_path)
    assert {(row["n"], row["f1"]) for row in evaluation.points.values()} == {(len(BEATS), 100)}
    assert f"1 row of {table} whose wave is not P, QRS or T: 'U'" in caplog.text


def test_a_run_on_a_parent_folder_is_matched(database):
    assert evaluate(perfect_waves("database/a"), database).records_without_waves == ["b"]


def test_the_table_sets_each_sd_beside_its_tolerance(database, capsys):
    waves = perfect_waves()
    waves.loc[waves.peak == 1000, "onset"] -= 20
    assert run_evaluate(waves, database, "--records", "a") == 0
    lines = {line[:10].strip(): line for line in capsys.readouterr().out.splitlines()}
    assert lines["QRS onset"].split()[-5:] == ["-10.0", "17.3", "17.3", "above", "6.5"]
    assert lines["T offset"].endswith("within 30.6")


def test_json_has_null_for_what_a_method_does_not_give(database, capsys):
    names = database / "LIST"
    names.write_bytes(b"a\r\n\r\n")
    waves = perfect_waves().query("wave == 'QRS'")
    assert run_evaluate(waves, database, "--json", "--records", str(names)) == 0
    figures = json.loads(capsys.readouterr().out)
    assert figures["n_records"] == 1
    assert figures["points"]["QRS peak"]["f1"] == 100
    assert figures["points"]["P peak"]["sd_ms"] is None


@pytest.mark.parametrize(
    ("waves", "options", "status", "message"),
    [
        (perfect_waves(), [], 0, "1 of 2 records"),
        (perfect_waves("other"), [], 1, "no waves for any annotated record"),
        (perfect_waves().drop(columns="peak"), [], 1, "with the columns"),
        (pd.concat([perfect_waves("x/a"), perfect_waves("y/a")]), [], 1, "could be 'x/a' or 'y/a'"),
        (perfect_waves(), ["--records", "a,c"], 1, "no record 'c'"),
        (perfect_waves(), ["--records", ","], 2, "names no record"),
        (perfect_waves(), ["--protocol", "qtdb"], 1, "needs .q1c files"),
        (perfect_waves(), ["--channel", "0"], 2, "judges every lead"),
        (perfect_waves(), ["--protocol", "beats", "--channel", "3"], 2, "channels 0 to 0"),
    ],
)
def test_trouble_is_named(waves, options, status, message, database, capsys, caplog):
    assert run_evaluate(waves, database, *options) == status
    assert message in capsys.readouterr().err + caplog.text


def test_a_missing_result_is_named(database, capsys):
    assert main(["evaluate", str(database / "waves.csv"), str(database)]) == 1
    assert "waves.csv: no such result folder or CSV file" in capsys.readouterr().err


def test_labels_are_scored_beat_by_beat(database, monkeypatch, capsys):
    marks = dict(zip(range(200, 2500, 200), "LAVVF/V[!]", strict=False))
    wfdb.wrann("a", "atr", np.array(list(marks)), list(marks.values()), write_dir=str(database))
    # Right, wrong, right, wrong, not judged, right; then one missed, one in flutter, one false.
    labels = {205: "N", 400: "V", 600: "V", 800: "N", 1000: "V", 1200: "/", 1800: "V", 2300: "V"}
    waves = pd.DataFrame([("a", -1, "QRS", at, at, at) for at in labels], columns=COLUMNS)
    monkeypatch.setattr(scoring, "read_waves", lambda path: waves[::-1])
    monkeypatch.setattr(scoring, "read_labels", lambda path: {"a": labels})
    assert main(["evaluate", "out", str(database / "a"), "--protocol", "beats"]) == 0
    table = capsys.readouterr().out.split("\n\n")[2].splitlines()
    assert [" ".join(line.split()) for line in table] == [
        "label n Se % PPV % as N as S as V as / as Q missed false",
        "N 1 100.00 50.00 1 0 0 0 0 0 1",
        "S 1 0.00 - 0 0 1 0 0 0 0",
        "V 3 33.33 33.33 1 0 1 0 0 1 2",
        "/ 1 100.00 100.00 0 0 0 1 0 0 0",
    ]


def test_a_results_labels_are_read_if_it_has_any(tmp_path):
    ecg = generate_ecg(20, beats="NNNV")
    write_record(tmp_path / "r", ecg.mv, ecg.fs, ecg.leads)
    gpu_delin.run(tmp_path / "r", out := tmp_path / "out", backend="cpu")
    beats = gpu_delin.open(out).beats
    wfdb.wrann("r", "atr", beats["sample"].to_numpy(), list(beats.label), write_dir=str(tmp_path))
    labels = evaluate(out, tmp_path / "r").labels
    assert labels["N"]["as_N"] == labels["N"]["n"] == sum(beats.label == "N") > 0
    assert labels["V"]["as_V"] == sum(beats.label == "V")
    assert evaluate(out, tmp_path / "r", channel=0).labels == {}
    assert read_labels(Path(__file__).parents[1] / "store/format_1") is None
