import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import gpu_delin
from gpu_delin.cli import main
from gpu_delin.synthetic import generate_ecg, write_archive
from gpu_delin.tables.spec import SCHEMAS
from tests.support.checks import TABLES

ECG = generate_ecg()


def test_the_public_names():
    names = [
        "DelinError",
        "Result",
        "Summary",
        "atrous",
        "cwt",
        "delineate",
        "delineate_batch",
        "open",
        "run",
    ]
    assert gpu_delin.__all__ == names
    assert all(getattr(gpu_delin, name).__doc__ for name in names)


def test_one_lead_gives_its_own_rows_and_fused_ones():
    result = gpu_delin.delineate(ECG.mv[:, 1].tolist(), 500)
    assert set(result.waves["channel"]) == {-1, 0}
    assert all(list(getattr(result, name)) == SCHEMAS[name].names for name in TABLES)
    assert repr(result) == f"<gpu_delin.Result records=1 beats={len(result.beats)}>"


def test_a_dataframes_columns_name_the_leads():
    result = gpu_delin.delineate(pd.DataFrame(ECG.mv, columns=ECG.leads), 500)
    assert tuple(result.leads["lead"]) == ECG.leads


@pytest.mark.parametrize("units", ["uV", "\N{MICRO SIGN}V", "\N{GREEK SMALL LETTER MU}V"])
def test_amplitudes_are_in_millivolts_whatever_the_units(units):
    in_mv = gpu_delin.delineate(ECG.mv[:, 1], 500).leads["r_mv"][0]
    converted = gpu_delin.delineate(1000 * ECG.mv[:, 1], 500, units=units).leads["r_mv"][0]
    assert converted == pytest.approx(in_mv, rel=1e-3)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"method": "pan"}, "unknown method 'pan': choose from atrousnet"),
        ({"backend": "gpu"}, "unknown backend 'gpu'"),
        ({"units": "kV"}, "unknown units"),
        ({"fs": 0}, "sampling rate of 0 Hz"),
        ({"fs": float("nan")}, "sampling rate of nan Hz"),
        ({"fs": "500"}, "fs must be"),
        ({"signal": ECG.mv.T}, "samples go in rows"),
        ({"signal": []}, "no samples"),
        ({"signal": ["a"]}, "not real numbers"),
        ({"leads": ["I"]}, "1 lead names"),
        ({"params": {"nonsense": 1}}, "unknown parameter 'nonsense'"),
    ],
)
def test_wrong_arguments_are_named(change, message):
    with pytest.raises(gpu_delin.DelinError, match=message) as caught:
        gpu_delin.delineate(**{"signal": ECG.mv, "fs": 500} | change)
    assert isinstance(caught.value, ValueError)


def test_points_must_be_asked_for():
    with pytest.raises(gpu_delin.DelinError, match="points=True"):
        _ = gpu_delin.delineate(ECG.mv, 500).points


def test_neurokit_lists_have_an_entry_for_each_beat():
    result = gpu_delin.delineate(ECG.mv[170:], 500, leads=ECG.leads)  # from after the first P
    fused, v5 = result.to_neurokit(), result.to_neurokit(lead="V5")
    assert {len(samples) for samples in (*fused.values(), *v5.values())} == {len(result.beats)}
    assert fused["ECG_R_Peaks"] == list(result.beats["sample"])
    assert np.isnan(fused["ECG_P_Peaks"][0])
    order = ["P_Onsets", "P_Peaks", "R_Onsets", "Q_Peaks", "R_Peaks", "T_Peaks", "T_Offsets"]
    assert (np.diff([v5[f"ECG_{name}"][3] for name in order]) > 0).all()
    with pytest.raises(gpu_delin.DelinError, match="no lead 'V9'"):
        result.to_neurokit(lead="V9")


def test_a_stored_result_opens(tmp_path):
    write_archive(tmp_path / "in", 2)
    assert main(["run", str(tmp_path / "in"), "-o", str(tmp_path / "out")]) == 0
    result = gpu_delin.open(tmp_path / "out")
    beats = result.beats.query("record == 'ecg0001'")
    assert result.to_neurokit("ecg0001")["ECG_R_Peaks"] == list(beats["sample"])
    with pytest.raises(gpu_delin.DelinError, match="holds 2 records"):
        result.to_neurokit()
    with pytest.raises(gpu_delin.DelinError, match="points"):
        _ = result.points
    with pytest.raises(gpu_delin.DelinError, match=r"run\.json"):
        gpu_delin.open(tmp_path / "in")


def test_a_small_run_loads_no_heavy_library(tmp_path):
    write_archive(tmp_path / "in", 1)
    program = "import sys; from gpu_delin.cli import main; main(); print(*sys.modules)"
    command = [sys.executable, "-c", program, "run", "in", "-o", "out", "--backend", "cpu"]
    loaded = subprocess.check_output(command, cwd=tmp_path, text=True).split()
    assert "gpu_delin.engine" in loaded
    assert not {"pandas", "scipy", "dask", "matplotlib", "wfdb", "cupy"} & set(loaded)
