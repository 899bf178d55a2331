"""Events of formulas against closed forms. Bounds must find what no sample sees."""

import json

import numpy as np
import pytest

# q = t, on each stepper. For Caputo's, D^½ √t = Γ(3/2).
FLIGHT = '[model]\nkind = "ode"\nvariables = ["q"]\nrhs = ["1"]\n[initial]\nq = 0\n'
FRACTIONAL = """\
[definitions]
q = "root^2"
[model]
kind = "ode"
variables = ["root"]
rhs = ["gamma(1.5)"]
[initial]
root = 0
"""
BACKWARDS = FLIGHT.replace("q = 0", "q = 1000") + "[time]\nstart = 1000\nend = 0\n"
FLIGHTS = {
    "small": FLIGHT + "[time]\nend = 1000\n",
    "one_step": FLIGHT + "[time]\nend = 1000\nstep = 1000\n",
    "backwards": BACKWARDS,
    "block": FLIGHT + '[time]\nend = 1000\n[solver]\nnonlinear = "newton_krylov"\n',
    "caputo": FRACTIONAL + "[time]\nend = 1000\ncaputo = 0.5\n",
}

BALL = """\
[model]
kind = "hamiltonian"
q = ["y"]
p = ["p"]
H = "p^2 / 2 + 9.81 * y"
[initial]
y = 10
p = 0
[time]
end = 200
"""

# A formula with a feature of width w at a, and its zeros in units of w from there.
HIDDEN = {
    "dip": ("0.5 - exp(-((q - {a}) / {w})^2)", np.sqrt(np.log(2)) * np.array([-1, 1])),
    "dip_in_time": ("1 / cosh((t - {a}) / {w}) - 0.5", np.arccosh(2) * np.array([-1, 1])),
    "near_miss": ("1.001 - exp(-((q - {a}) / {w})^2)", []),
    "window": ("step(t - {a}) - step(t - {a} - {w}) - 0.5", [0, 1]),
    "choice": ("where(abs(q - {a}) < {w}, -1, 2 + sin(q))", [-1, 1]),
    "notch": ("min(1, abs(q - {a}) / {w} - 1)", [-1, 1]),
    "floor": ("min(1, max(0, abs(q - {a}) / {w} - 1))", None),
    "cancelling": ("(q + 1) / (q + 2) * min(1, abs(q - {a}) / {w} - 1) + q - t", [-1, 1]),
}


def events_of(formulas):
    tables = (f"{{name = '{i}', when = '{when}'}}" for i, when in enumerate(formulas))
    return f"events=[{', '.join(tables)}]"


def times(hbvm, name=None):
    rows = hbvm.rows("out/events.csv")
    return np.array([float(row["t"]) for row in rows if name in (None, row["name"])])


@pytest.fixture(params=FLIGHTS)
def flight(request, hbvm):
    """Writes flight.toml, and returns the direction of its time."""
    hbvm.write("flight.toml", FLIGHTS[request.param])
    return -1 if request.param == "backwards" else 1


@pytest.mark.parametrize("shape", HIDDEN)
def test_narrow_features_are_found_wherever_they_are(hbvm, flight, shape):
    formula, zeros = HIDDEN[shape]
    zeros = np.array([-flight] if zeros is None else zeros)  # only the arrival at 0 counts
    random = np.random.default_rng(13)
    features = list(zip(random.uniform(10, 990, 25), 10 ** random.uniform(-6, 0, 25), strict=True))
    hbvm.run("flight.toml", events_of(formula.format(a=a, w=w) for a, w in features))
    for i, (a, w) in enumerate(features):
        np.testing.assert_allclose(times(hbvm, str(i)), (a + w * zeros)[::flight], 0, 1e-11)
    assert (flight * np.diff(times(hbvm)) >= 0).all()


def test_a_fast_formula_and_a_comb_of_narrow_dips(hbvm, flight):
    hbvm.run("flight.toml", events_of(["sin(5 * q + 0.1)", "0.5 - exp(-1e8 * cos(q / 3)^2)"]))
    expected = (np.pi * np.arange(1, 1592) - 0.1) / 5
    np.testing.assert_allclose(times(hbvm, "0"), expected[::flight], 0, 1e-11)
    half = np.arcsin(1e-4 * np.sqrt(np.log(2)))
    expected = 3 * (np.pi * (np.arange(106)[:, None] + 0.5) + [-half, half]).ravel()
    np.testing.assert_allclose(times(hbvm, "1"), expected[::flight], 0, 1e-11)


def test_a_dip_beside_a_crossing_and_one_inside_an_invariant(hbvm, flight):
    notch = "min(1, abs(q - 500.001) / 1e-5 - 1)"
    hbvm.run(
        "flight.toml",
        f"invariants={{notch = '{notch}', twice = '2 * notch'}}",
        events_of([f"(q - 500) * {notch}", "twice"]),
    )
    expected = np.array([500, 500.00099, 500.00101])
    np.testing.assert_allclose(times(hbvm, "0"), expected[::flight], 0, 1e-11)
    np.testing.assert_allclose(times(hbvm, "1"), expected[1:][::flight], 0, 1e-11)


def test_a_narrow_dip_at_the_turning_point_of_a_motion(hbvm):
    """q = cos t comes within 1e-7 of −1 only for a moment, which the step's polynomial misses."""
    when = "min(1, (q + 1) / 1e-7 - 1)"
    hbvm.run("oscillator.toml", events_of([when]))
    half = np.arccos(1 - 1e-7)
    expected = np.pi * np.array([1, 1, 3, 3]) + [-half, half, -half, half]
    np.testing.assert_allclose(times(hbvm), expected, 0, 1e-7)


def test_a_short_window_beside_a_summed_invariant(hbvm):
    when = "size * (1 - 2 * step(t - 0.3) + 2 * step(t - 0.300001))"
    hbvm.run("wave.toml", "invariants={size = 'u^2'}", events_of([when]))
    np.testing.assert_allclose(times(hbvm), [0.3, 0.300001], 0, 1e-15)


def test_a_fast_invariant_is_followed_like_a_fast_formula(hbvm, flight):
    hbvm.run("flight.toml", "invariants={wave = 'sin(q)'}", events_of(["abs(wave) - 0.5"]))
    expected = np.pi * (np.arange(319)[:, None] + [1 / 6, 5 / 6]).ravel()
    np.testing.assert_allclose(times(hbvm), expected[expected < 1000][::flight], 0, 1e-11)


def test_a_short_spike_of_a_record(hbvm, flight):
    record = "records.hit={t = [700, 700.001, 700.002], values = [0, 1, 0]}"
    hbvm.run("flight.toml", record, events_of(["hit(t) - 0.5"]))
    np.testing.assert_allclose(times(hbvm), [700.0005, 700.0015][::flight], 0, 1e-11)


def test_an_angle_crosses_a_level_and_then_wraps_around(hbvm):
    hbvm.run("oscillator.toml", events_of(["atan2(-p, q) - 3.14"]))
    np.testing.assert_allclose(times(hbvm), [3.14, np.pi, 3.14 + 2 * np.pi, 3 * np.pi], 0, 1e-10)


@pytest.mark.parametrize(
    "when", ["sqrt(q^2 + p^2) - 1.000001", "sqrt(q^2 + p^2) - 1", "abs(q + 2) - q - 2"]
)
def test_terms_that_cancel_do_not_hold_up_the_run(hbvm, when):
    summary = hbvm.run("oscillator.toml", events_of([when]))
    assert summary["status"] == "ok"
    assert summary["events"] == 0 or "1.000001" not in when


@pytest.mark.parametrize(("when", "drop"), [("sqrt(y) - 1", 9), ("sqrt(y)", 10), ("log(y)", 9)])
def test_a_formula_without_a_value_beyond_its_zero_stops_the_run(hbvm, when, drop):
    hbvm.write("ball.toml", BALL + f'[[events]]\nwhen = "{when}"\nstop = true\n')
    summary = hbvm.run("ball.toml")
    assert summary["time"]["reached"] == pytest.approx(np.sqrt(2 * drop / 9.81), abs=1e-10)
    resumed = json.loads(hbvm("run", "ball.toml", "--out=out", "--resume", "--json").stdout)
    assert (resumed["message"], resumed["events"]) == (summary["message"], 1)


def test_a_run_fails_where_it_leaves_the_domain_of_a_formula(hbvm):
    hbvm.write("ball.toml", BALL + '[[events]]\nname = "low"\nwhen = "sqrt(y) - 1"\n')
    summary = hbvm.run("ball.toml", status=3)
    assert summary["time"]["reached"] == pytest.approx(np.sqrt(20 / 9.81), abs=1e-10)
    assert summary["message"] == f'at t = {summary["time"]["reached"]}, the event "low" is NaN'
    np.testing.assert_allclose(times(hbvm), [np.sqrt(18 / 9.81)], 0, 1e-10)
    assert summary["message"] in hbvm("run", "ball.toml", "--out=out", "--resume", status=3).stderr


def test_a_ball_thrown_from_the_ground_lands(hbvm):
    hbvm.write("ball.toml", BALL + '[[events]]\nwhen = "y"\ndirection = -1\nstop = true\n')
    for speed in 1e-3, 0.1, 10:
        summary = hbvm.run("ball.toml", f"initial={{y = 0, p = {speed}}}")
        assert summary["time"]["reached"] == pytest.approx(2 * speed / 9.81, abs=1e-8)


def test_a_zero_at_the_end_of_a_run_counts_once_when_it_is_resumed(hbvm):
    run = "run", "structure.toml", "--set", events_of(["t - 1", "sin(40 * t) * (t - 1)"])
    hbvm(*run, "--out=whole", "--set=time.end=2")
    hbvm(*run, "--out=out")
    hbvm(*run, "--out=out", "--resume", "--set=time.end=2")
    assert hbvm.rows("out/events.csv") == hbvm.rows("whole/events.csv")
    assert list(times(hbvm, "0")) == [1]
    expected = np.sort([1, *np.pi / 40 * np.arange(1, 26)])
    np.testing.assert_allclose(times(hbvm, "1"), expected, 0, 1e-14)
