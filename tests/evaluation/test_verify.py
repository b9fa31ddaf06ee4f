"""The commands `verify` and `info`."""

import functools

import numpy as np
import pyarrow as pa
import pytest

from gpu_delin.cli import main
from gpu_delin.engine import Engine
from gpu_delin.evaluation import verify
from gpu_delin.synthetic import generate_ecg, write_record
from tests.support import emulator

BACKENDS = ("cpu", "reference")
without_gpu = pytest.mark.skipif(emulator.REAL_GPU, reason="this machine has a GPU")


@pytest.fixture
def folder(tmp_path):
    ecg = generate_ecg(3, 250)
    write_record(tmp_path / "one", ecg.mv[:, :2], 250, ecg.leads[:2])
    return tmp_path


@functools.cache
def tables():
    return verify.collect_rows(Engine("zhao", backend="cpu"), verify.generated_records()[:1])


def difference_after(table, column, row, value):
    original = tables()[table]
    values = original[column].to_pylist()
    values[row] = value(values[row])
    index = original.column_names.index(column)
    changed = original.set_column(index, column, pa.array(values, original[column].type))
    return verify.first_row_difference(tables(), tables() | {table: changed}, BACKENDS)


def test_generated_records_by_default(capsys):
    assert main(["verify", "--method", "zhao", "--backend", "cpu"]) == 0
    output = capsys.readouterr()
    assert "generated ECGs" in output.err
    assert output.out.count(" equal ") == len(verify.TRANSFORMS) + 1
    assert output.out.endswith("cpu and reference agree bit for bit\n")


def test_a_gpu_against_the_cpu(gpu, folder, capsys):
    assert main(["verify", str(folder), "--method", "zhao", "--against", "cpu"]) == 0
    assert "cuda and cpu agree" in capsys.readouterr().out


def test_one_bit_in_a_transform_is_named(folder, monkeypatch, capsys):
    def flawed(leads, backend):
        result = verify.atrous(leads, 3, backend=backend)
        result.view(np.uint32)[1, 2, 77] ^= backend == "cpu"
        return result

    monkeypatch.setattr(verify, "TRANSFORMS", {"atrous": flawed})
    assert main(["verify", str(folder), "--method", "zhao", "--backend", "cpu"]) == 3
    output = capsys.readouterr().out
    assert "DIFFERENT  record 'one', lead 1, scale or level 3, sample 77 is " in output
    assert "cpu and reference differ in 1 of these" in output


def test_a_backend_that_loses_a_beat_is_named(folder, monkeypatch, capsys):
    collect_rows = verify.collect_rows

    def flawed(engine, records):
        rows = collect_rows(engine, records)
        return rows | {"beats": rows["beats"][:-1]} if engine.backend == "cpu" else rows

    monkeypatch.setattr(verify, "collect_rows", flawed)
    assert main(["verify", str(folder), "--method", "zhao", "--backend", "cpu"]) == 3
    assert "beats (record 'one', beat 3): only reference has this row" in capsys.readouterr().out


def test_any_kind_of_cell_counts():
    sample = tables()["beats"]["sample"][3].as_py()
    assert difference_after("beats", "sample", 3, lambda x: x) is None
    assert difference_after("beats", "sample", 3, lambda x: x + 1) == (
        f"beats (record 'resting', beat 3): sample is {sample} on cpu but {sample + 1} on reference"
    )
    assert "rr_ms" in difference_after("beats", "rr_ms", 3, lambda x: np.nextafter(x, 0))
    assert "null on cpu but nan" in difference_after("beats", "rr_ms", 0, lambda x: np.nan)
    assert "but null on reference" in difference_after("waves", "peak", 5, lambda x: None)
    assert "but 'U' on" in difference_after("waves", "wave", 5, lambda x: "U")


def test_floats_are_compared_by_their_bits():
    a, b = np.float32([0.0, np.nan, np.nan, 1.0]), np.float32([-0.0, 1.0, -np.nan, 1.0])
    assert verify.unequal_floats(a, b).tolist() == [True, True, False, False]


def test_unreadable_records_are_counted_and_prove_nothing(folder, capsys):
    (folder / "broken.hea").write_text("broken 1 250 1000\nbroken.dat 16 200 16 0 0 0 0 II\n")
    arguments = ["--method", "zhao", "--backend", "cpu"]
    assert main(["verify", str(folder), *arguments]) == 0
    assert "of 1 record; 1 failed on both" in capsys.readouterr().out
    assert main(["verify", str(folder / "broken.hea"), *arguments]) == 1
    errors = capsys.readouterr().err
    assert "nothing to compare" in errors
    assert "broken.dat" in errors


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--backend", "cpu", "--against", "cpu"], "both backends are cpu"),
        (["--params", "any.toml"], "--params needs --method"),
    ],
)
def test_wrong_usage(capsys, arguments, words):
    assert main(["verify", *arguments]) == 2
    assert words in capsys.readouterr().err


@without_gpu
def test_cuda_without_a_gpu_cannot_run(capsys):
    assert main(["verify", "--backend", "cuda"]) == 1
    assert "use the cpu backend" in capsys.readouterr().err


@without_gpu
def test_info_says_why_there_is_no_gpu(capsys):
    assert main(["info"]) == 0
    output = capsys.readouterr().out
    assert all(words in output for words in ("takes cpu", "NVIDIA driver", np.__version__))


def test_info_lists_a_gpu(gpu, capsys):
    assert main(["info"]) == 0
    output = capsys.readouterr().out
    assert all(words in output for words in ("takes cuda", "NVRTC", "\nGPUs\n  0 "))
