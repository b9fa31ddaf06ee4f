import gpu_delin
from gpu_delin import demo
from gpu_delin.cli import main
from tests.viz.helpers import METHOD


def test_the_demo_runs_says_what_is_real_and_ends_with_a_picture(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    printed = capsys.readouterr().out
    assert "no recordings" in printed
    assert "one real ECG" in printed
    assert (tmp_path / printed.split()[-1]).read_bytes().startswith(b"\x89PNG")
    records = gpu_delin.open("gpu-delin-demo/result").records.set_index("record")
    assert list(records.status) == ["ok"] * (demo.N_PLAIN + 3)
    assert records.loc[demo.REAL].n_beats == 3
    assert records.qt_ms.between(250, 500).all()
    assert records.loc[demo.ECTOPIC].n_ventricular == 1
    assert "limb_leads_swapped" in records["flags"][demo.SWAPPED]
    assert "limb_leads_swapped" in printed
    assert {path.name for path in tmp_path.glob("*/*.png")} == set(demo.PICTURES)

    assert main(["demo", "--method", METHOD]) == 0  # over its own earlier result


def test_the_demo_leaves_a_folder_that_is_not_its_own(tmp_path, capsys):
    (tmp_path / "result").mkdir()
    assert main(["demo", "-o", str(tmp_path)]) == 1
    assert "not the demo's" in capsys.readouterr().err
    assert [path.name for path in tmp_path.rglob("*")] == ["result"]


def test_the_demo_writes_nothing_if_a_parameter_is_wrong(tmp_path, capsys):
    (tmp_path / "wrong.toml").write_text("nope = 1")
    assert main(["demo", "-o", str(tmp_path / "d"), "--params", str(tmp_path / "wrong.toml")]) == 2
    assert "unknown parameter 'nope'" in capsys.readouterr().err
    assert not (tmp_path / "d").exists()
