"""Which records training is given. None of it needs PyTorch."""

import pytest

from bench.folds import fold_of, link_without
from training.databases import training_records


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
