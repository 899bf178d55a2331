"""Results and checkpoints of earlier formats, which must open and resume for good."""

import json
import shutil

import h5py
import numpy as np
import pytest
from conftest import ROOT

RUNS = sorted(path.parent for path in (ROOT / "tests/fixtures").glob("*/*/checkpoint.bin"))


@pytest.fixture(params=RUNS, ids=lambda run: f"{run.parent.name}-{run.name}")
def finished(request, hbvm):
    """Copies a stored run to out/, and returns the folder of its finished twin."""
    run = request.param
    name = run.name.removesuffix("-stopped")
    shutil.copytree(run, hbvm.folder / "out")
    shutil.copy(run.with_name(f"{name}.toml"), hbvm.folder / "problem.toml")
    return run.with_name(name)


@pytest.mark.parametrize("number", [1, 2])
def test_each_format_is_kept(number):
    kept = [run for run in RUNS if run.parent.name == f"format{number}"]
    assert [(run / "checkpoint.bin").read_bytes()[16] for run in kept] == [number] * 8


def test_stored_run_opens(hbvm, finished):
    hbvm("report", "out")
    assert f'"{finished.name}.toml"' in (hbvm.folder / "out/report.html").read_text("utf-8")
    for path in finished.glob("*.csv"):
        assert (hbvm.folder / "out" / path.name).read_bytes() == path.read_bytes()


def test_stored_run_goes_on(hbvm, finished):
    """Another version or processor may round differently, so bits are not compared."""
    before = json.loads((finished / "summary.json").read_text())
    later = f"time.end={2 * before['time']['reached']}"
    hbvm("run", "problem.toml", "--out=whole", "--set", later)
    after = json.loads(
        hbvm("run", "problem.toml", "--out=out", "--resume", "--json", "--set", later).stdout
    )
    np.testing.assert_allclose(
        hbvm.table().tolist(), hbvm.table("whole/final.csv").tolist(), rtol=0, atol=1e-8
    )
    assert after["caputo"] or after["energy"]["max_rel_error"] < 1e-13
    for path in set(finished.glob("*.csv")) - {finished / "final.csv"}:
        assert (hbvm.folder / "out" / path.name).read_bytes().startswith(path.read_bytes())
    with (
        h5py.File(finished / "trajectory.h5") as old,
        h5py.File(hbvm.folder / "out/trajectory.h5") as new,
    ):
        for name, field in old["fields"].items():
            assert (new["fields"][name][: len(field) - 1] == field[:-1]).all()


def test_peaks_of_a_checkpoint_without_any_start_from_its_rows(hbvm):
    fixtures = ROOT / "tests/fixtures/format1"
    shutil.copytree(fixtures / "wave", hbvm.folder / "out")
    run = "run", fixtures / "wave.toml", "--out=out", "--resume", "--json"
    for _ in range(2):
        summary = json.loads(hbvm(*run).stdout)
        rows = hbvm.rows("out/probes.csv")
        assert len(summary["peaks"]) == 2
        for name, peak in summary["peaks"].items():
            row = max(rows, key=lambda row, name=name: abs(float(row[name])))
            assert peak == {"value": float(row[name]), "t": float(row["t"])}
        assert "Up to t = 1, the peaks" in summary["notes"][0]


@pytest.mark.parametrize(("number", "linear"), [(1, "pade"), (2, "exact")])
def test_a_linear_run_goes_on_by_the_method_that_began_it(hbvm, number, linear):
    fixtures = ROOT / f"tests/fixtures/format{number}"
    shutil.copytree(fixtures / "building", hbvm.folder / "out")
    run = "run", fixtures / "building.toml", "--out=out", "--resume", "--json", "--set=time.end=9"
    assert json.loads(hbvm(*run).stdout)["method"]["linear"] == linear
