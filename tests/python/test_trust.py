"""Runs with default settings: sizes, kinks in the state, dense output and honest endings."""

import warnings

import hbvm
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.special import erfcx

pytestmark = pytest.mark.filterwarnings("error::hbvm.AccuracyWarning")

SOLVERS = [{}, {"nonlinear": "newton-krylov"}, {"matrix_equation": "rational-krylov"}]
every_solver = pytest.mark.parametrize("solver", SOLVERS, ids=["small", "krylov", "rational"])


def ode(rhs, initial, **settings):
    model = {"kind": "ode", "variables": list(initial), "rhs": rhs}
    return hbvm.run({"model": model, "initial": initial}, **settings)


def padded(f, y, size, **settings):
    """Runs f beside unknowns that decay slowly from 1."""
    n = len(y)
    start = np.r_[y, np.ones(size - n)]
    run = hbvm.first_order(lambda t, y: np.r_[f(t, y[:n]), -0.01 * y[n:]], start, **settings)
    return run.final[:n]


@pytest.mark.parametrize("tolerance", [1e-5, 1e-8, 1e-11])
@pytest.mark.parametrize("depth", [20, 60, 200])
def test_a_variable_that_decays_comes_back(depth, tolerance):
    """y = exp(-depth sin^2 t)"""
    settings = {"end": np.pi, "tolerance": tolerance}
    rhs = [f"-{depth} * sin(2 * t) * y"]
    finals = [ode(rhs, {"y": 1}, solver=solver, **settings).final[0] for solver in SOLVERS]
    for size in (1, 70):
        finals.extend(padded(lambda t, y: -depth * np.sin(2 * t) * y, [1], size, **settings))
    assert_allclose(finals, 1, rtol=100 * tolerance)


@every_solver
def test_an_oscillation_that_decays_comes_back(solver):
    rate = "-40 * sin(2 * t)"
    run = ode(
        [f"{rate} * a + 90 * b", f"{rate} * b - 90 * a"], {"a": 1, "b": 0}, end=np.pi, solver=solver
    )
    assert_allclose(run.final, [1, 0], atol=1e-6)


def test_a_field_that_decays_comes_back():
    def heat(t, y):
        return np.roll(y, 1) - 2 * y + np.roll(y, -1) - 40 * np.sin(2 * t) * y

    wave = np.cos(2 * np.pi * np.arange(100) / 100)
    decay = np.exp(-4 * np.sin(np.pi / 100) ** 2 * np.pi)
    assert_allclose(hbvm.first_order(heat, wave, end=np.pi).final, decay * wave, atol=1e-6)


@pytest.mark.parametrize("scale", [1e-6, 1e-12, 1e-30])
def test_a_small_variable_has_its_own_size_whatever_solves_it(scale):
    right = scale * np.array([np.cos(300), -np.sin(300)])
    initial = {"a": 1, "b": 0, "c": scale, "d": 0}
    for solver in [*SOLVERS, {"nonlinear": "fixed-point"}]:
        run = ode(["b", "-a", "30 * d", "-30 * c"], initial, end=10, solver=solver)
        assert_allclose(run.final[2:], right, atol=1e-6 * scale)
    for size in (64, 65, 300):
        final = padded(lambda t, y: [30 * y[1], -30 * y[0]], [scale, 0], size, end=10)
        assert_allclose(final, right, atol=1e-6 * scale)
    matrix = scipy.sparse.block_diag([[[0, 30], [-30, 0]], *[[[0, 1], [-1, 0]]] * 50])
    final = hbvm.linear(matrix, np.r_[scale, 0, np.ones(100)], end=10).final
    assert_allclose(final[:2], right, atol=1e-6 * scale)


@every_solver
@pytest.mark.parametrize("power", [0, 0.5, 1, 2.5])
def test_a_variable_may_leave_zero_late(solver, power):
    for late in np.random.default_rng(1).uniform(0.1, 4, 8):
        rhs = [
            "1",
            f"where(x > {late}, (x - {late})^{power}, 0)",
            f"where(t > {late}, (t - {late})^{power}, 0)",
        ]
        final = ode(rhs, {"x": 0, "y": 0, "z": 0}, end=5, solver=solver).final
        assert_allclose(final[1:], (5 - late) ** (power + 1) / (power + 1), rtol=1e-6)


@every_solver
@pytest.mark.parametrize("noise", ["a^2 + b^2 - (a - b)^2 - 2 * a * b", "sin(t)^2 + cos(t)^2 - 1"])
def test_a_variable_that_holds_round_off_costs_nothing(solver, noise):
    run = ode(["b", "-a", noise], {"a": 1, "b": 0.3, "c": 0}, end=50, solver=solver)
    assert run.summary["time"]["steps"] <= 30
    assert run.final[0] == pytest.approx(np.cos(50) + 0.3 * np.sin(50), abs=1e-6)


@pytest.mark.parametrize("size", [3, 30, 300])
def test_a_static_equilibrium_stays_and_a_small_vibration_on_it_is_right(size):
    beside = -np.ones(size - 1)
    stiffness = size**2 * scipy.sparse.diags([beside, np.full(size, 2.0), beside], [-1, 0, 1])
    weight = np.random.default_rng(size).uniform(1, 2, size)
    static = np.linalg.solve(stiffness.toarray(), weight)
    mode = np.sin(np.pi * np.arange(1, size + 1) / (size + 1))
    omega = 2 * size * np.sin(np.pi / (2 * size + 2))
    for amplitude in (0, 1e-6):
        run = hbvm.structure(stiffness, u=static + amplitude * mode, load=[(weight, 1)], end=20)
        assert run.summary["time"]["steps"] <= 60
        assert_allclose(run.final[:size] - static, amplitude * np.cos(20 * omega) * mode, atol=1e-9)


@pytest.mark.parametrize("solver", SOLVERS[:2], ids=["small", "krylov"])
@pytest.mark.parametrize("distance", [1e3, 1e6, 1e12])
def test_a_distant_body_does_not_loosen_a_close_orbit(distance, solver):
    bodies = [
        {"name": "A", "mass": 0.5, "x": -0.25, "vy": -(0.75**0.5)},
        {"name": "B", "mass": 0.5, "x": 0.25, "vy": 0.75**0.5},
        {"name": "far", "mass": 1e-12, "z": distance, "vz": distance**0.5},
    ]
    model = {"kind": "particles", "pair": "-m1 * m2 / r", "bodies": bodies}
    run = hbvm.run({"model": model}, end=6 * np.pi, solver=solver)
    assert_allclose([run["x"][-1, 1], run["y"][-1, 1]], [0.25, 0], atol=1e-6)


@every_solver
def test_a_variable_may_run_out_in_a_finite_time(solver):
    for level in np.random.default_rng(7).uniform(0.3, 2, 5):
        run = ode(["-sqrt(max(h, 0))"], {"h": level}, end=3, solver=solver)
        assert run.final[0] == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("size", [1, 70])
def test_a_jump_in_a_callback_may_hit_a_variable_that_has_decayed(size):
    final = padded(lambda t, y: 2 * (t % 24 < 0.5) - 1.5 * y, [0], size, end=73)
    assert final[0] == pytest.approx(2 / 1.5 * (1 - np.exp(-0.75)) * np.exp(-0.75), rel=1e-6)


def test_an_absolute_tolerance_is_one_number_or_one_each():
    runs = [
        ode(["-y", "0"], {"y": 1, "z": 1}, end=300, absolute_tolerance=a)
        for a in (1e-9, [1e-9, 1], None)
    ]
    steps = [run.summary["time"]["steps"] for run in runs]
    assert steps[0] == steps[1] < steps[2] / 2
    assert runs[2].final[0] == pytest.approx(np.exp(-300), rel=1e-6, abs=0)


def test_breaks_show_a_pulse_that_no_sample_would_see():
    def hit(t):
        return [1e7 * (3.3 <= t < 3.3 + 1e-7)]

    for time in ({}, {"step": 0.1}):
        run = hbvm.second_order(
            stiffness=[[1]], load=hit, breaks=[3.3 + 1e-7, 3.3, 99], end=10, **time
        )
        assert run.final[0] == pytest.approx(np.sin(6.7 - 5e-8), abs=1e-6)


def test_kinks_and_pulses_are_found_backwards_too():
    rhs = ["max(0, 1 - abs(t - 3) / 1e-3) + exp(-((t - 7) / 1e-3)^2)"]
    final = ode(rhs, {"y": 0}, start=10, end=0).final
    assert final[0] == pytest.approx(-1e-3 * (1 + np.pi**0.5), rel=1e-6)


@pytest.mark.parametrize("alpha", [0.3, 0.5, 0.8])
def test_a_caputo_equation_takes_a_late_jump(alpha):
    """The response to a step is that of the same equation, started there."""
    late = ode(["step(t - 1.1) - y"], {"y": 0}, end=2.1, caputo=alpha).final[0]
    right = 1 - erfcx(1) if alpha == 0.5 else ode(["1 - y"], {"y": 0}, end=1, caputo=alpha).final[0]
    assert late == pytest.approx(right, rel=1e-6)


@pytest.mark.parametrize(
    "barrier", ["exp(-q^2)", "sech(q)^2", "1 / (1 + q^8)", "max(0, 1 - q^2)^2"]
)
@pytest.mark.parametrize("solver", SOLVERS[:2], ids=["small", "krylov"])
def test_a_barrier_reflects_from_any_distance(barrier, solver):
    for distance in 10 ** np.random.default_rng(2).uniform(1, 5, 10):
        run = hbvm.hamiltonian(
            f"p^2 / 2 + 2 * {barrier}",
            {"q": -distance},
            {"p": 1},
            end=2.3 * distance,
            solver=solver,
        )
        assert run.final[1] == pytest.approx(-1, abs=1e-6)


@pytest.mark.parametrize(
    "pair", ["max(0, 1 - r)^2", "max(0, 1 - r)^2.5", "1e-3 / r^12", "exp(-9 * r^2)"]
)
def test_atoms_with_a_short_reach_do_collide(pair):
    for distance in 10 ** np.random.default_rng(3).uniform(0.5, 3, 10):
        bodies = [{"name": "A", "mass": 1, "x": -distance, "vx": 1}, {"name": "B", "mass": 1}]
        model = {"kind": "particles", "pair": pair, "bodies": bodies}
        run = hbvm.run({"model": model}, end=2.3 * distance + 20)
        assert_allclose(run["vx"][-1], [0, 1], atol=1e-4)
        assert run.summary["energy"]["max_rel_error"] < 1e-11


@pytest.mark.parametrize("kind", ["hamiltonian", "pointwise", "sampled"])
def test_a_gap_that_closes_keeps_the_energy(kind):
    """Half a period at each of two frequencies."""
    rng = np.random.default_rng(4)
    for stiffer, end in zip(10 ** rng.uniform(0, 4, 12), rng.uniform(10, 30, 12), strict=True):
        contact = f"{stiffer} / 2 * max(0, u)^2"
        if kind == "hamiltonian":
            run = hbvm.hamiltonian(f"(u^2 + v^2) / 2 + {contact}", {"u": 0}, {"v": -1}, end=end)
        else:
            sampling = [[1.0]] if kind == "sampled" else None
            run = hbvm.structure([[1.0]], v=-1, potential=contact, sampling=sampling, end=end)
        omega = (1 + stiffer) ** 0.5
        phase = end % (np.pi + np.pi / omega)
        right = -np.sin(phase) if phase < np.pi else np.sin(omega * (phase - np.pi)) / omega
        assert run.final[0] == pytest.approx(right, abs=1e-6)
        assert run.summary["energy"]["max_rel_error"] < 1e-13
        assert run.summary["method"]["k"] <= 16


@pytest.mark.parametrize("kind", ["hamiltonian", "structure", "particles"])
@pytest.mark.parametrize("power", [2, 2.5])
def test_a_chain_of_touching_balls_passes_a_blow_on(kind, power):
    """Every contact starts at exactly zero, and the far ones close as huge powers of t."""
    n, blow = 8, np.eye(8)[0]

    def f(t, y):
        push = 0.4 * power * np.maximum(0, -np.diff(y[:n])) ** (power - 1)
        return np.r_[y[n:], -np.diff(push, prepend=0, append=0)]

    if kind == "hamiltonian":
        terms = [f"p{i}^2 / 2" for i in range(n)]
        terms += [f"0.4 * max(0, q{i} - q{i + 1})^{power}" for i in range(n - 1)]
        start = {f"q{i}": 0 for i in range(n)}, {f"p{i}": blow[i] for i in range(n)}
        run = hbvm.hamiltonian(" + ".join(terms), *start, end=10)
        velocities = run.final[n:]
    elif kind == "structure":
        gaps = -np.diff(np.eye(n), axis=0)
        run = hbvm.structure(
            np.zeros((n, n)), v=blow, sampling=gaps, potential=f"0.4 * max(0, u)^{power}", end=10
        )
        velocities = run.final[n:]
    else:
        bodies = [{"name": str(i), "mass": 1, "x": 8 * i, "vx": blow[i]} for i in range(n)]
        model = {"kind": "particles", "pair": f"0.4 * max(0, 8 - r)^{power}", "bodies": bodies}
        run = hbvm.run({"model": model}, end=10)
        velocities = run["vx"][-1]
    right = solve_ivp(f, (0, 10), np.r_[np.zeros(n), blow], "DOP853", rtol=1e-12, atol=1e-12).y[
        n:, -1
    ]
    assert_allclose(velocities, right, atol=1e-6)
    assert run.summary["time"]["steps"] < 1000
    assert run.summary["energy"]["max_rel_error"] < 1e-12


def test_a_force_that_jumps_keeps_the_energy():
    for end in np.random.default_rng(5).uniform(10, 100, 20):
        run = hbvm.hamiltonian("p^2 / 2 + abs(q)", {"q": 0.5}, {"p": 0}, end=end)
        assert run.final[1] == pytest.approx(abs((end - 1) % 4 - 2) * -1 + 1, abs=1e-9)
        assert run.summary["energy"]["max_rel_error"] < 1e-13


@pytest.mark.parametrize("eccentricity", [0.1, 0.3, 0.5, 0.6, 0.7, 0.9, 0.99])
@pytest.mark.parametrize("tolerance", [1e-4, 1e-6, 1e-8, 1e-10, 1e-13])
def test_a_smooth_orbit_rejects_few_steps(eccentricity, tolerance):
    speed = ((1 + eccentricity) / (1 - eccentricity)) ** 0.5
    energy = "(px^2 + py^2) / 2 - 1 / sqrt(x^2 + y^2)"
    start = {"x": 1 - eccentricity, "y": 0}, {"px": 0, "py": speed}
    time = hbvm.hamiltonian(energy, *start, end=600, tolerance=tolerance).summary["time"]
    assert time["rejected"] < 0.05 * time["steps"]


def test_outputs_cost_by_the_step_and_their_factors_are_counted():
    model = {"kind": "wave", "domain": [[-1, 1]], "cells": [512], "potential": "u^4"}
    problem = {"model": model, "initial": {"u": "exp(-100 * x^2)"}, "time": {"end": 1}}
    runs = [hbvm.run(problem, times=np.linspace(0.013, 1, count)) for count in (1, 100, 1000)]
    runs[0] = hbvm.run(problem, times=[1])
    none, some, many = (run.summary["factorizations"] for run in runs)
    assert none < some == many <= 3 * none
    assert (runs[0].final == runs[2].final).all()
    assert_allclose(runs[2].energy, runs[0].summary["energy"]["initial"], rtol=1e-14)
    for row in (3, 47, 80):
        alone = hbvm.run(problem, end=runs[1].t[row], tolerance=1e-12)
        assert_allclose(runs[1].y[row], alone.final, atol=1e-7 * abs(alone.final).max())


@pytest.mark.parametrize("size", [2, 70])
@pytest.mark.parametrize("tolerance", [1e-6, 1e-10])
def test_outputs_keep_an_energy_that_was_never_given(size, tolerance):
    calls = [0]

    def pendulum(t, y):
        calls[0] += 1
        return np.r_[y[1], -np.sin(y[0]), 0 * y[2:]]

    counts = []
    for outputs in (2000, 20000):
        times = np.linspace(0, 20, outputs)
        calls[0] = 0
        y = hbvm.first_order(
            pendulum, np.r_[2.5, np.zeros(size - 1)], end=20, tolerance=tolerance, times=times
        ).y
        assert_allclose(y[:, 1] ** 2 / 2 - np.cos(y[:, 0]), -np.cos(2.5), rtol=0, atol=1e-13)
        counts.append(calls[0])
    assert counts[0] == counts[1]


def failure_of(*arguments, **settings):
    with pytest.raises(hbvm.IntegrationError) as caught:
        ode(*arguments, **settings)
    return str(caught.value), caught.value.result.summary["time"]


def test_a_failure_says_what_was_seen():
    message, _ = failure_of(["y^2"], {"y": 1}, end=2)
    assert "has grown from" in message
    message, time = failure_of(["sqrt(1 - t)"], {"y": 1}, end=2)
    assert "domain" in message
    assert "blows up" not in message
    assert time["reached"] == pytest.approx(1)


@every_solver
def test_no_step_passes_a_pole(solver):
    for pole in np.random.default_rng(6).uniform(0.5, 1.5, 5):
        _, time = failure_of([f"1 / ({pole} - t)"], {"y": 1}, end=2, solver=solver)
        assert time["reached"] == pytest.approx(pole, abs=1e-12)


@every_solver
def test_sliding_ends_soon(solver):
    message, time = failure_of(["0.3 - sign(y - 0.5)"], {"y": 0}, end=1, solver=solver)
    assert "slides" in message
    assert time["steps"] < 1000
    assert time["reached"] == pytest.approx(0.5 / 1.3, abs=1e-4)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9])
def test_sliding_in_a_callback_ends_soon(tolerance):
    def relay(t, y):
        return 0.3 - np.sign(y - 0.5)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        run = solve_ivp(relay, (0, 1), [0.0], method=hbvm.HBVM, rtol=tolerance, atol=tolerance)
    assert run.nfev < 500_000
    assert not run.success or run.y[0, -1] == pytest.approx(0.5, abs=100 * tolerance)


@pytest.mark.parametrize(
    ("settings", "hold"), [({"max_step": 1e-2}, "time.max_step"), ({}, "error of value [34]")]
)
def test_a_crawl_says_what_holds_it(settings, hold):
    initial = {"a": 1, "b": 0, "c": 1, "d": 0}
    rhs = ["b", "-a", "100 * d", "-100 * c"]
    with pytest.raises(hbvm.AccuracyWarning, match=f"The run is slow.*{hold}"):
        ode(rhs, initial, end=1e8, **settings)
    stopped = ode(rhs, initial, end=1e8, events=[hbvm.Event("t - 100", stop=True)], **settings)
    assert stopped.summary["warnings"] == []


def test_a_large_time_is_named_as_the_limit():
    with pytest.warns(hbvm.AccuracyWarning, match="Count t from nearer"):
        run = ode(["cos(5 * (t - 2e9))"], {"y": 0}, start=2e9, end=2e9 + 30)
    assert run.final[0] == pytest.approx(np.sin(150) / 5, abs=1e-4)
    assert run.summary["time"]["steps"] < 200
    with pytest.warns(hbvm.AccuracyWarning, match="Count t from nearer"):
        run = ode(["v", "cos(2 * t) - x"], {"x": 0, "v": 0}, start=1.7e9, end=1.7e9 + 100)
    phase = 3.4e9
    right = (
        np.cos(phase) * np.cos(100) - 2 * np.sin(phase) * np.sin(100) - np.cos(phase + 200)
    ) / 3
    assert run.final[0] == pytest.approx(right, abs=1e-5)
    assert run.summary["time"]["steps"] < 400


@every_solver
def test_kinks_that_start_at_zero_cost_few_steps(solver):
    """The Bouc-Wen model of hysteresis, from rest."""

    def f(t, y):
        x, v, z = y
        return [v, np.sin(1.2 * t) - 0.1 * x - 0.9 * z, v - abs(v) * z / 2 - v * abs(z) / 2]

    rhs = ["v", "sin(1.2 * t) - 0.1 * x - 0.9 * z", "v - abs(v) * z / 2 - v * abs(z) / 2"]
    run = ode(rhs, {"x": 0, "v": 0, "z": 0}, end=20, solver=solver)
    right = solve_ivp(f, (0, 20), [0, 0, 0], "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    assert_allclose(run.final, right, atol=1e-7)
    assert run.summary["time"]["steps"] < 100


@every_solver
def test_stiff_kinetics_take_few_steps(solver):
    """Robertson's reaction."""

    def f(t, y):
        flows = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [-flows[0], flows[0] - flows[1], flows[1]]

    rhs = ["1e4 * b * c - 0.04 * a", "0.04 * a - 1e4 * b * c - 3e7 * b^2", "3e7 * b^2"]
    run = ode(rhs, {"a": 1, "b": 0, "c": 0}, end=1e5, solver=solver)
    right = solve_ivp(f, (0, 1e5), [1, 0, 0], "Radau", rtol=1e-10, atol=1e-16).y[:, -1]
    assert_allclose(run.final, right, rtol=1e-6)
    assert run.summary["time"]["steps"] < 600
