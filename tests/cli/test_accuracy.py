"""What a tolerance delivers, against closed forms and SciPy."""

import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

BODY_FIELDS = ("x", "y", "z", "vx", "vy", "vz")


def solve(rates, end, start):
    return solve_ivp(rates, (0, end), start, "DOP853", rtol=3e-14, atol=1e-18).y[:, -1]


def kepler_at(t, ecc):
    anomaly = brentq(lambda e: e - ecc * np.sin(e) - t, t - 1, t + 1, xtol=1e-15, rtol=1e-15)
    cos, sin, minor = np.cos(anomaly), np.sin(anomaly), np.sqrt(1 - ecc**2)
    rate = 1 / (1 - ecc * cos)
    return np.array([cos - ecc, minor * sin, -sin * rate, minor * cos * rate])


def kepler(end, _):
    return (), kepler_at(end, 0.6)


def rigid_body(end, _):
    moments = np.array([2, 1, 2 / 3])
    return (), solve(lambda _, m: np.cross(m, m / moments), end, [0.2, 1, 0])


def charged_particle(end, _):
    def lorentz(_, state):
        (x, y, z), v = state[:3], state[3:]
        return [*v, *np.cross(v, 4 * np.array([-x * z, -y * z, 1 + z**2]))]

    x, y, z, vx, vy, vz = solve(lorentz, end, [0.3, 0, 0, 0.5, 0, 0.4])
    return (), np.array([x, y, z, vx - 2 * (1 + z**2) * y, vy + 2 * (1 + z**2) * x, vz])


def outer_solar_system(end, examples):
    bodies = np.genfromtxt(examples / "outer_solar_system.csv", delimiter=",", names=True)

    def gravity(_, state):
        x = state[:18].reshape(3, 6)
        d = x[:, None, :] - x[:, :, None]
        pull = 2.95912208286e-4 * bodies["mass"] / ((d**2).sum(0) + np.eye(6)) ** 1.5
        return [*state[18:], *(pull * d).sum(2).ravel()]

    start = np.concatenate([bodies[field] for field in BODY_FIELDS])
    return BODY_FIELDS[:3], solve(gravity, end, start)[:18]


def second_derivative(u, spacing):
    weights = [8 / 5, -1 / 5, 8 / 315, -1 / 560]
    bonds = (w * (np.roll(u, d) - u + (np.roll(u, -d) - u)) for d, w in enumerate(weights, 1))
    return sum(bonds) / spacing**2


GRID = np.linspace(-40, 40, 256, endpoint=False)


def sine_gordon_breather(end, _):
    def rates(_, y):
        return np.concatenate([y[256:], second_derivative(y[:256], 80 / 256) - np.sin(y[:256])])

    return ("u", "v"), solve(rates, end, [*0 * GRID, *3.2 / np.cosh(0.8 * GRID)])


def schrodinger_soliton(end, _):
    def rates(_, psi):
        return 1j * (second_derivative(psi, 80 / 256) / 2 + abs(psi) ** 2 * psi)

    psi = solve(rates, end, np.exp(1j * GRID) / np.cosh(GRID + 5))
    return ("re", "im"), np.concatenate([psi.real, psi.imag])


# The truth, an end time of a few periods, and other settings.
REGULAR = [
    (kepler, 20),
    (rigid_body, 45),
    (charged_particle, 20),
    (outer_solar_system, 30000),
    (sine_gordon_breather, 30, "model.cells=256"),
    (schrodinger_soliton, 10, "model.cells=256"),
]


@pytest.mark.parametrize("case", REGULAR, ids=lambda case: case[0].__name__)
def test_error_follows_the_tolerance_and_the_energy_does_not(hbvm, examples, case):
    truth, end, *settings = case
    fields, expected = truth(end, examples)
    errors = []
    for tolerance in 10.0 ** np.arange(-4, -13, -1):
        problem = examples / f"{truth.__name__}.toml"
        summary = hbvm.run(
            problem, f"time.end={end}", f"time.tolerance={tolerance}", "events=[]", *settings
        )
        errors.append(abs(hbvm.state(*fields) - expected).max() / abs(expected).max())
        assert errors[-1] <= 100 * tolerance, tolerance
        assert summary["energy"]["max_rel_error"] <= 1e-13, tolerance
        assert summary["warnings"] == []
    assert errors[0] > errors[4] > errors[8]


def test_eccentric_orbit_keeps_its_energy_and_lags_only_linearly(hbvm, examples):
    lags = []
    for orbits in (100, 1000):
        end = (2 * orbits + 1) * np.pi
        settings = ("parameters.ecc=0.99", "time.tolerance=1e-8", "events=[]", f"time.end={end}")
        summary = hbvm.run(examples / "kepler.toml", *settings)
        lags.append(np.hypot(*(hbvm.state("x", "y") - [-1.99, 0])))
    assert summary["energy"]["max_abs_error"] <= 1e-13 * 100  # the largest term is 1/r = 100
    assert lags[1] <= 15 * lags[0]


@pytest.mark.parametrize("kind", ["hamiltonian", "particles"])
@pytest.mark.parametrize(("length", "mass", "time"), [(1e11, 1e30, 1e7), (1e-10, 1e-26, 1e-13)])
def test_units_change_neither_accuracy_nor_steps(hbvm, examples, kind, length, mass, time):
    def orbit(length, mass, time, tolerance):
        speed = length / time
        settings = [f"time.end={20 * time}", f"time.tolerance={tolerance}"]
        if kind == "hamiltonian":
            momentum = mass * speed
            summary = hbvm.run(
                examples / "kepler.toml",
                f"model.H=(px^2 + py^2) / {2 * mass} - {mass * speed**2 * length} / sqrt(x^2+y^2)",
                f"initial={{x = {0.4 * length}, y = 0, px = 0, py = {2 * momentum}}}",
                *settings,
            )
            state = hbvm.state() / [length, length, momentum, momentum]
        else:
            summary = hbvm.run(
                "bodies.toml",
                f"model.pair=-{length * speed**2 / (4 * mass)} * m1 * m2 / r",
                f"model.bodies=[{{name = 'A', mass = {3 * mass}, vy = {-0.5 * speed}}},"
                f"{{name = 'B', mass = {mass}, x = {0.4 * length}, vy = {1.5 * speed}}}]",
                *settings,
            )
            state = np.diff(hbvm.state("x", "y", "vx", "vy"))[::2] / [length, length, speed, speed]
        assert summary["energy"]["max_rel_error"] <= 1e-13
        return summary["time"]["steps"], abs(state - kepler_at(20, 0.6)).max()

    tolerances = 10.0 ** np.arange(-5, -12, -1)
    ratios = [np.divide(orbit(length, mass, time, t), orbit(1, 1, 1, t)) for t in tolerances]
    steps, errors = np.transpose(ratios)
    assert abs(steps - 1).max() <= 0.2
    # The steps' errors can cancel by chance in one run, so the accuracy is compared over all.
    assert 0.5 <= np.exp(np.log(errors).mean()) <= 2


def test_energy_of_zero(hbvm):
    summary = hbvm.run("oscillator.toml", "model.H=p^2/2 - 1/q", "initial={q = 2, p = 1}")
    assert summary["energy"]["initial"] == 0
    assert summary["energy"]["max_rel_error"] is None
    assert summary["energy"]["max_abs_error"] <= 1e-14
    assert hbvm.state("q") == pytest.approx((2**1.5 + 15 * 2**0.5) ** (2 / 3), rel=1e-10)


@pytest.mark.parametrize("q", [0, 2])
def test_state_at_rest(hbvm, q):
    summary = hbvm.run("oscillator.toml", f"model.H=p^2/2 - cos(q - {q})", f"initial.q={q}")
    assert list(hbvm.state()) == [q, 0]
    assert summary["time"]["steps"] < 20


def test_variables_that_the_energy_does_not_contain(hbvm):
    hbvm.run(
        "oscillator.toml",
        "model.q=['q', 'free', 'idle']",
        "model.p=['p', 'speed', 'unused']",
        "model.H=(p^2 + q^2 + speed^2) / 2",
        "initial={q = 1, p = 0, free = 0, speed = 3, idle = 0, unused = 7}",
    )
    np.testing.assert_allclose(hbvm.state(), [np.cos(10), 30, 0, -np.sin(10), 3, 7], atol=1e-10)


def test_backward_run(hbvm, examples):
    summary = hbvm.run(examples / "kepler.toml", "time.end=-20")
    assert summary["time"]["reached"] == -20
    np.testing.assert_allclose(hbvm.state(), kepler_at(-20, 0.6), atol=1e-8)


@pytest.mark.parametrize(
    ("problem", "settings", "moment"),
    [
        ("oscillator.toml", ["model.H=p^2/2 - 1/q"], np.pi / 8**0.5),
        (
            "bodies.toml",
            ["model.bodies=[{name = 'A', mass = 3}, {name = 'B', mass = 1, x = 1}]"],
            np.pi / 32**0.5,
        ),
        ("oscillator.toml", ["model.H=p^2/2 + sqrt(q)"], 4 * 2**0.5 / 3),
        ("oscillator.toml", ["model.H=p^2/2 + q * sqrt(3 - t)"], 3),
    ],
)
def test_collision_or_domain_error_ends_with_its_time(hbvm, problem, settings, moment):
    summary = hbvm.run(problem, *settings, status=3)
    assert summary["status"] == "failed"
    assert summary["time"]["reached"] == pytest.approx(moment, rel=1e-6)
    assert f"t = {summary['time']['reached']}"[:10] in summary["message"]
    assert any(cause in summary["message"] for cause in ("singularity", "domain"))
    assert np.isfinite(hbvm.state("vx" if problem == "bodies.toml" else "p")).all()


def test_trial_step_outside_the_domain_is_retried(hbvm):
    settings = ("model.H=p^2/2 + q - log(q)", "initial={q = 1, p = -2}", "time.step=10")
    assert hbvm.run("oscillator.toml", *settings)["time"]["rejected"] > 0
    expected = solve(lambda _, y: [y[1], 1 / y[0] - 1], 10, [1, -2])
    np.testing.assert_allclose(hbvm.state(), expected, atol=1e-10)


@pytest.mark.parametrize(
    ("name", "invariant"), [("kepler", "angular_momentum"), ("schrodinger_soliton", "norm")]
)
def test_gauss_keeps_a_quadratic_invariant_instead_of_the_energy(hbvm, examples, name, invariant):
    small = ["model.cells=256"] if invariant == "norm" else []
    settings = ("time={end = 10, step = 0.125}", "method.s=2", *small)
    gauss = hbvm.run(examples / f"{name}.toml", "method.k=s", *settings)
    hbvm_k = hbvm.run(examples / f"{name}.toml", *settings)
    assert gauss["invariants"][invariant]["max_abs_drift"] <= 1e-14
    assert gauss["energy"]["max_rel_error"] > 1e-11
    assert hbvm_k["invariants"][invariant]["max_abs_drift"] > 1e-11
    assert hbvm_k["energy"]["max_rel_error"] <= 1e-13


def test_a_kink_draws_a_warning_unless_the_steps_end_on_it(hbvm):
    fixed, chosen = (
        hbvm.run("oscillator.toml", "model.H=p^2/2 + abs(q)", f"time={{end = 10, {time}}}")
        for time in ("step = 0.1", "tolerance = 1e-6")
    )
    assert "not smooth" in " ".join(fixed["warnings"])
    assert chosen["warnings"] == []
    assert chosen["energy"]["max_rel_error"] <= 1e-14


def test_stiff_system_takes_long_steps(hbvm):
    """The solution of y' = -1e6 (y - cos t) - sin t is cos t."""
    model = "model={kind = 'ode', variables = ['y'], rhs = ['-1e6 * (y - cos(t)) - sin(t)']}"
    summary = hbvm.run("oscillator.toml", model, "initial={y = 1}", "time.tolerance=1e-8")
    assert hbvm.state() == pytest.approx(np.cos(10), abs=1e-6)
    assert summary["time"]["steps"] < 200
    assert summary["energy"] is None


def converge(hbvm, problem, *settings, status=0):
    words = [word for setting in settings for word in ("--set", setting)]
    return json.loads(hbvm("converge", problem, "--json", *words, status=status).stdout)


@pytest.mark.parametrize("s", [1, 2, 3])
def test_converge_finds_the_order_and_the_error(hbvm, examples, s):
    settings = ("time={end = 3, step = 0.0625}", f"method.s={s}")
    runs = converge(hbvm, examples / "kepler.toml", *settings)["runs"]
    assert [run["step"] for run in runs[:3]] == [1 / 16, 1 / 32, 1 / 64]
    assert runs[2]["order"] == pytest.approx(2 * s, abs=0.1)
    hbvm.run(examples / "kepler.toml", *settings)
    truth = kepler_at(3, 0.6)
    assert runs[0]["error"] == pytest.approx(abs(hbvm.state() - truth).max() / 2, rel=0.3)


def test_converge_starts_from_a_tolerance_and_stops_at_round_off(hbvm, examples):
    study = converge(hbvm, examples / "outer_solar_system.toml")
    errors = [run["error"] for run in study["runs"]]
    assert errors[0] > 1e3 * errors[1]
    assert study["runs"][-2]["round_off"]
    assert all(run["order"] is None or run["order"] > 10 for run in study["runs"])
    assert "Round-off is reached" in hbvm("converge", examples / "outer_solar_system.toml").stdout


def test_converge_reports_a_failed_run(hbvm):
    study = converge(hbvm, "oscillator.toml", "model.H=p^2/2 - 1/q", status=3)
    assert study["status"] == "failed"


@pytest.mark.parametrize("step", [1.2, 1.1, 1])
def test_energy_does_not_drift_at_a_step_that_is_a_simple_fraction(hbvm, examples, step):
    """Biased rounding of the products by 1.2 would give 1e-12; the random walk is near 7e-14."""
    start = "initial={x=0, y=-0.1, px=0.395, py=0}", "events=[]", "output={}", "method={k=12, s=8}"
    time = f"time={{end={500_000 * step}, step={step}}}"
    summary = hbvm.run(examples / "henon_heiles.toml", *start, time)
    assert summary["energy"]["max_rel_error"] < 4e-13
