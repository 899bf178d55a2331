"""Caputo equations against Mittag-Leffler functions and other closed forms."""

import math

import hbvm
import mpmath
import numpy as np
import pytest
import scipy.sparse as sparse
from scipy.fft import dst
from scipy.special import erfcx


def mittag_leffler(a, z, b=1):
    """For z <= 0: by the power series, or far out by the asymptotic one and the poles."""
    radius = (-z) ** (1 / a)
    with mpmath.workdps(50):
        a, z = mpmath.mpf(a), mpmath.mpf(z)
        if radius <= 60:
            terms = range(int((3 * radius + 40) / a))
            return float(sum(z**k * mpmath.rgamma(a * k + b) for k in terms))
        value = -sum(z**-k * mpmath.rgamma(b - a * k) for k in range(1, int(55 / a)))
        pole = (-z) ** (1 / a) * mpmath.expjpi(1 / a)
        return float(value + (2 / a * (pole ** (1 - b) * mpmath.exp(pole)).real if a > 1 else 0))


def relaxed(a, rate, t, slope=0.0):
    z = -rate * t**a
    return mittag_leffler(a, z) + (slope * t * mittag_leffler(a, z, 2) if a > 1 else 0)


def ode(rhs, y=1, **settings):
    model = {"kind": "ode", "variables": ["y"], "rhs": [rhs]}
    return hbvm.run({"model": model, "initial": {"y": y}}, **settings)


def heat(points):
    second = sparse.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(points, points))
    return (points + 1) ** 2 * second


@pytest.mark.parametrize("a", [0.15, 0.5, 0.9, 0.999999, 1.000001, 1.1, 1.5, 1.9])
@pytest.mark.parametrize("rate", [1, 1e4])
@pytest.mark.parametrize("tolerance", [1e-5, 1e-11])
def test_relaxation_meets_the_tolerance_at_any_time(a, rate, tolerance):
    times = [1e-9, 1e-3, 0.7, 3, 20]
    slope = 0.5 if a > 1 else None
    result = hbvm.linear(
        [[-rate]], [1], caputo=a, initial_rate=slope, end=20, tolerance=tolerance, times=times
    )
    exact = [relaxed(a, rate, t, slope) for t in times]
    np.testing.assert_allclose(np.ravel(result.y), exact, rtol=0, atol=3 * tolerance)
    assert result.summary["caputo"] == a


@pytest.mark.parametrize("a", [0.3, 0.8, 1.1, 1.5, 1.8])
@pytest.mark.parametrize("s", [2, 5, 16])
def test_stiff_modes_decay_under_long_uniform_steps(a, s):
    rates = np.logspace(-1, 12, 60)
    start = (1 + rates) ** -1.5
    settings = {"initial_rate": 0} if a > 1 else {}
    matrix = sparse.diags_array(-rates)
    result = hbvm.linear(matrix, start, caputo=a, end=200, step=1, s=s, **settings)
    assert np.abs(result.y[-1] / start)[rates > 10].max() < 0.02


def test_uniform_steps_keep_their_accuracy_and_their_factors():
    short, long = (ode("-y", caputo=0.5, step=0.25, end=end) for end in (10, 500))
    np.testing.assert_allclose(np.ravel(long.y), erfcx(np.sqrt(long.t)), rtol=0, atol=1e-12)
    assert long.summary["time"]["steps"] - short.summary["time"]["steps"] == 4 * 490
    assert long.summary["factorizations"] == short.summary["factorizations"]


@pytest.mark.parametrize(
    "solver",
    [
        {},
        {"nonlinear": "newton-krylov"},
        {"nonlinear": "fixed-point"},
        *(
            {"matrix_equation": name}
            for name in ("rational-krylov", "extended-krylov", "adi", "blended")
        ),
    ],
    ids=str,
)
@pytest.mark.parametrize("a", [0.6, 1.4])
def test_every_solver_on_a_nonlinear_system(a, solver):
    """y = w (1 + t^(1 + a)), made a solution by the forcing."""
    w = np.sin(np.pi * np.arange(1, 81) / 81)
    matrix = heat(80) * (1e-5 if solver.get("nonlinear") == "fixed-point" else 1)

    def rhs(t, y):
        exact = w * (1 + t ** (1 + a))
        return matrix @ (y - exact) - (y**3 - exact**3) / 10 + math.gamma(2 + a) * t * w

    def jacobian(t, y):
        return matrix - sparse.diags_array(0.3 * y**2)

    slope = 0 if a > 1 else None
    settings = {"caputo": a, "initial_rate": slope, "end": 1, "tolerance": 1e-10, "solver": solver}
    result = hbvm.first_order(rhs, w, jacobian=jacobian, **settings)
    np.testing.assert_allclose(result.y[-1], 2 * w, rtol=0, atol=1e-9)


def test_subdiffusion_from_rough_data():
    points = 2000
    start = np.random.default_rng(1).random(points)
    rates = (2 * (points + 1) * np.sin(np.pi * np.arange(1, points + 1) / (2 * points + 2))) ** 2
    result = hbvm.linear(heat(points), start, caputo=0.5, end=1, tolerance=1e-10, times=[1e-6, 1])
    for t, y in zip(result.t, result.y, strict=True):
        exact = dst(erfcx(rates * t**0.5) * dst(start, 1, norm="ortho"), 1, norm="ortho")
        np.testing.assert_allclose(y, exact, rtol=0, atol=1e-10)


@pytest.mark.parametrize("a", [0.4, 1.6])
def test_power_of_t_from_rest(a):
    result = ode("sqrt(t)", 0, caputo=a, initial_rate=0 if a > 1 else None, end=2, tolerance=1e-12)
    exact = math.gamma(1.5) / math.gamma(1.5 + a) * 2 ** (a + 0.5)
    assert result.y[-1][0] == pytest.approx(exact, rel=1e-11)


def test_later_start_and_an_event():
    event = hbvm.Event("y - 0.25", "quarter", stop=True)
    result = ode("-y", caputo=0.5, start=1000, end=1100, tolerance=1e-12, events=[event])
    assert erfcx(math.sqrt(result.t[-1] - 1000)) == pytest.approx(0.25, abs=1e-12)
    assert result.y[-1][0] == pytest.approx(0.25, abs=1e-12)


def test_order_one_is_the_ordinary_run():
    ordinary, one = ode("-y^2", end=3), ode("-y^2", end=3, caputo=1)
    np.testing.assert_array_equal(one.y, ordinary.y)
    assert one.summary["caputo"] is None


def test_energy_is_recorded_but_has_no_error():
    result = hbvm.linear([[0, 1], [-1, 0]], [1, 0], energy=np.eye(2), caputo=0.7, end=5, every=1)
    np.testing.assert_allclose(result.energy, (np.asarray(result.y) ** 2).sum(axis=1) / 2)
    assert result.summary["energy"]["max_abs_error"] is None


def test_blow_up_is_reported():
    with pytest.raises(hbvm.IntegrationError, match="blows up"):
        ode("y^2", caputo=0.7, end=5)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"caputo": 2}, "between 0 and 2"),
        ({"caputo": 0}, "between 0 and 2"),
        ({"caputo": 0.5, "start": 2}, "only forward"),
        ({"caputo": 0.5, "s": 1}, "method.s"),
        ({"caputo": 1.5}, "initial.rate"),
        ({"caputo": 1.5, "initial_rate": [1, 2]}, "initial.rate"),
        ({"caputo": 1.5, "initial_rate": {"z": 1}}, "initial.rate.z"),
    ],
)
def test_bad_input(settings, message):
    with pytest.raises(hbvm.InputError, match=message):
        ode("-y", end=1, **settings)


def test_other_kinds_are_refused():
    with pytest.raises(hbvm.InputError, match="time.caputo"):
        hbvm.hamiltonian("p^2 + q^2", {"q": 1}, {"p": 0}, caputo=0.5, end=1)
    with pytest.raises(hbvm.InputError, match="time.caputo"):
        hbvm.structure([[1]], u=1, caputo=0.5, end=1)
