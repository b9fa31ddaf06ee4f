"""Which records training is given. None of it needs PyTorch."""

from pathlib import Path

import pytest

from cpu_ref.methods.atrousnet import network
from gpu_delin.errors import BackendError
from training import folds
from training.databases import training_records
from training.folds import fold_of, link_without


@pytest.fixture
def twin_databases(tmp_path):
    listed = {"mitdb": ("100", "101 102 103"), "qtdb": ("sel101", "sel100 sel102 sel30")}
    for name, (held_out, others) in listed.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "VALIDATION").write_text(held_out)
        for record in (held_out, *others.split()):
            (tmp_path / name / f"{record}.hea").touch()
    return tmp_path


def trained_on(data):
    return {
        name: [path.name for path in training_records(data, name)] for name in ("mitdb", "qtdb")
    }


def test_neither_side_of_a_held_out_record_is_trained_on(twin_databases):
    assert trained_on(twin_databases) == {"mitdb": ["102", "103"], "qtdb": ["sel102", "sel30"]}


def test_a_fold_is_held_out_as_well_as_validation(twin_databases, tmp_path_factory):
    names, view = trained_on(twin_databases), tmp_path_factory.mktemp("view")
    link_without(fold_of(names, 0, 2), twin_databases, view)
    assert trained_on(view) == {"mitdb": ["103"], "qtdb": ["sel30"]}
    assert trained_on(twin_databases) == names


def test_a_fold_is_scored_with_the_weights_trained_without_it(twin_databases, monkeypatch):
    def train(command, check):
        view, *options = command[command.index("training") + 1 :]
        assert trained_on(Path(view)) == {"mitdb": ["103"], "qtdb": ["sel30"]}
        given = dict(option.split("=", 1) for option in options)
        Path(given["--output"]).write_text(f"seed {given['--seed']}, length {given['--length']}")

    def delineate(data, names):
        return names, network.WEIGHTS_FILE.read_text()

    monkeypatch.setattr(network, "WEIGHTS_FILE", twin_databases / "shipped.npz")
    monkeypatch.setattr(folds.subprocess, "run", train)
    monkeypatch.setattr(folds, "waves_by_database", delineate)
    fold = fold_of(trained_on(twin_databases), 0, 2)
    scored = folds.delineate_unseen(fold, twin_databases, length=0.5, seed=7)
    assert scored == (fold, "seed 7, length 0.5")


def test_no_fold_is_trained_if_none_could_be_scored(twin_databases, monkeypatch):
    def unbuilt(data, names):
        raise BackendError("the native kernels have not been built")

    monkeypatch.setattr("sys.argv", ["folds", str(twin_databases)])
    monkeypatch.setattr(folds, "DATABASE_OF", {"beats": "mitdb"})
    monkeypatch.setattr(folds, "waves_by_database", unbuilt)
    monkeypatch.setattr(folds, "ProcessPoolExecutor", lambda *_, **__: pytest.fail("it trains"))
    with pytest.raises(BackendError):
        folds.main()
