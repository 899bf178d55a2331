"""Linear runs on beams whose stiffness spans fourteen and more decades, against closed forms."""

import hbvm
import numpy as np
import pytest
from fine_beam import Beam
from test_kept_space import assert_within

pytestmark = pytest.mark.filterwarnings("error")

PUSH, STEP = ([0, 0.1, 0.3], [0, 1, 0]), ([0, 50], [1, 1])


def point_load(beam):
    return 1e4 * (np.arange(beam.size) == 2 * (beam.cells // 3))


def run(beam, samples, times, **settings):
    return hbvm.structure(
        beam.K,
        beam.M,
        fixed=beam.supports,
        load=[(point_load(beam), "r(t)")],
        records={"r": {"t": samples[0], "values": samples[1]}},
        end=times[-1],
        times=times,
        **settings,
    )


@pytest.mark.parametrize("cells", [256, 1024])
@pytest.mark.parametrize("width", [2e-5, 1e-3, 0.05])
def test_a_brief_blow_leaves_the_slow_modes(cells, width):
    beam, blow = Beam(cells), ([2, 2 + width, 2 + 2 * width], [0, 1, 0])
    result = run(beam, blow, np.linspace(2.5, 10, 6), rayleigh=[0, 1e-3])
    assert_within(result, beam.motion(point_load(beam), blow, result.t, [0, 1e-3]), 1e-8)


@pytest.mark.parametrize("cells", [256, 2048])
@pytest.mark.parametrize("samples", [PUSH, STEP])
@pytest.mark.parametrize("tolerance", [1e-4, 1e-10])
def test_the_mass_term_of_rayleigh_damping_is_not_rounded_away(cells, samples, tolerance):
    beam, rayleigh = Beam(cells), [0.3, 1e-3]
    result = run(beam, samples, np.linspace(0.4, 5, 6), rayleigh=rayleigh, tolerance=tolerance)
    assert_within(result, beam.motion(point_load(beam), samples, result.t, rayleigh), tolerance)


def test_the_warning_counts_the_velocities_of_massless_unknowns():
    beam = Beam(2048)
    with pytest.warns(UserWarning, match="No affordable space"):
        result = run(beam, STEP, np.linspace(0.4, 2, 5), solver={"max_basis": 40})
    estimate = float(result.summary["warnings"][0].split(" in v")[0].split()[-1])
    exact = beam.motion(point_load(beam), STEP, result.t)[:, beam.size :]
    error = np.linalg.norm(result.y[:, beam.size :] - exact, axis=1).max()
    assert estimate / 10 < error / np.linalg.norm(exact, axis=1).max() < 10 * estimate


@pytest.mark.parametrize("cells", [256, 512, 1024, 4096])
@pytest.mark.parametrize("tolerance", [1e-5, 1e-8, 1e-11])
def test_a_free_beam_moves_as_a_rigid_body(cells, tolerance):
    beam = Beam(cells)
    load = [(beam.masses, "sin(3 * t)")]
    result = hbvm.structure(beam.K, beam.M, load=load, end=5, every=0.5, tolerance=tolerance)
    t, shape = result.t, np.tile([1, 0], cells + 1)
    u, v = t / 3 - np.sin(3 * t) / 9, (1 - np.cos(3 * t)) / 3
    assert_within(result, np.c_[np.outer(u, shape), np.outer(v, shape)], tolerance)


@pytest.mark.parametrize("first", [1e-5, 1e-4, 1e-3])
def test_states_soon_after_a_sudden_load_meet_the_tolerance(first):
    beam, rayleigh = Beam(1024), [0.3, 1e-5]
    result = run(beam, STEP, [first, 3 * first, 0.1, 5], rayleigh=rayleigh)
    assert_within(result, beam.motion(point_load(beam), STEP, result.t, rayleigh), 1e-8)


def test_a_run_can_be_interrupted_while_it_searches_for_its_space(tmp_path):
    def refuse(fraction):
        raise KeyboardInterrupt(fraction)

    settings = {"out": tmp_path / "run", "tolerance": 1e-7}
    beam, times = Beam(4096), [0.5, 2]
    with pytest.raises(KeyboardInterrupt, match=r"^0\.0$"):
        run(beam, PUSH, times, progress=refuse, **settings)
    result = run(beam, PUSH, times, resume=True, **settings)
    assert result.summary["method"]["linear"] == "exact"
    assert_within(result, beam.motion(point_load(beam), PUSH, times), 1e-7)


@pytest.mark.filterwarnings("ignore:The energy is not kept")
def test_a_free_body_that_rounding_has_made_unstable_warns():
    beam = Beam(16)
    K = beam.K - 1e-10 * beam.K.diagonal()[2] * beam.M / beam.masses[2]
    with pytest.warns(hbvm.AccuracyWarning, match="slightly indefinite"):
        hbvm.structure(K, beam.M, load=[(beam.masses, "1")], end=20)


@pytest.mark.parametrize("rayleigh", [[1, 0], [0, 1e-4]])
@pytest.mark.parametrize("at", [0.1, 0.37])
def test_the_peak_acceleration_of_a_late_sudden_load(rayleigh, at):
    beam = Beam(512)
    unknown = int(point_load(beam).argmax()) + 1
    result = hbvm.structure(
        beam.K,
        beam.M,
        fixed=beam.supports,
        load=[(point_load(beam), f"step(t - {at})")],
        rayleigh=rayleigh,
        modal_damping=0.05,
        probes=[unknown],
        quantities=["a"],
        end=1,
        tolerance=1e-4,
    )
    peak = result.summary["peaks"][f"a{unknown}"]
    assert (peak["value"], peak["t"]) == pytest.approx((1e4 / beam.masses[2], at), rel=1e-4)
