"""The examples of fields keep their energy, and their grids resolve them."""

import numpy as np
import pytest
from conftest import ROOT


def run_example(hbvm, name, *settings):
    summary = hbvm.run(ROOT / "examples" / f"{name}.toml", *settings)
    assert summary["warnings"] == []
    assert summary["energy"]["max_rel_error"] <= 1e-13
    return summary


def test_kdv_solitons_keep_their_heights(hbvm):
    run_example(hbvm, "kdv_solitons")
    u = hbvm.table()["u"]
    tops = u[1:-1][(u[1:-1] > u[:-2]) & (u[1:-1] > u[2:]) & (u[1:-1] > 0.1)]
    assert tops == pytest.approx([0.5, 1.28], rel=0.01)


def test_boussinesq_waves_travel_at_their_speed(hbvm):
    run_example(hbvm, "boussinesq", "time.end=5")
    final, k = hbvm.table(), np.sqrt(1 - 0.9**2) / 2
    exact = sum(-6 * k**2 / np.cosh(k * (final["x"] + side * 25.5)) ** 2 for side in (-1, 1))
    assert final["u"] == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("name", ["manakov", "nonlinear_beam"])
def test_other_examples(hbvm, name):
    run_example(hbvm, name, "time.end=9")


def test_the_centre_of_a_condensate_swings_as_a_particle(hbvm):
    invariants = run_example(hbvm, "condensate", "time.end=1")["invariants"]
    assert invariants["centre"]["final"] == pytest.approx(np.cos(1), abs=1e-4)
    assert invariants["norm"]["max_abs_drift"] <= 1e-13
