"""Constraints, Lagrangians and kept invariants, against closed forms and SciPy."""

from pathlib import Path

import hbvm
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

EXAMPLES = Path(__file__).parents[2] / "examples"


def reference(rate, start, end):
    return solve_ivp(rate, (0, end), start, "DOP853", rtol=3e-14, atol=1e-15).y[:, -1]


def assert_kept(result, constraints=1e-13):
    energy = result.summary["energy"]
    assert energy["max_abs_error"] <= 1e-13 * max(1, abs(energy["initial"]))
    if result.summary["constraints"] is not None:
        assert result.summary["constraints"]["max_abs_error"] <= constraints


def double_pendulum(end):
    """x1, y1, x2, y2 and their rates, from the equations in the angles."""

    def rate(_, y):
        a, b, da, db = y
        c, s = np.cos(a - b), np.sin(a - b)
        forces = [-s * db**2 - 2 * np.sin(a), s * da**2 - np.sin(b)]
        return [da, db, *np.linalg.solve([[2, c], [c, 1]], forces)]

    a, b, da, db = angles = reference(rate, [1.2, 2, 0, 0], end)
    arms = np.array([[np.sin(a), -np.cos(a)], [np.sin(b), -np.cos(b)]])
    turns = np.array([[np.cos(a), np.sin(a)], [np.cos(b), np.sin(b)]]) * [[da], [db]]
    return np.r_[arms.cumsum(0).ravel(), turns.cumsum(0).ravel()], angles


Q = dict(zip(["x1", "y1", "x2", "y2"], double_pendulum(1e-300)[0][:4], strict=True))
AT_REST = dict.fromkeys(["a1", "b1", "a2", "b2"], 0)
RODS = ["x1^2 + y1^2 - 1", "(x2 - x1)^2 + (y2 - y1)^2 - 1"]
KINETIC = "(a1^2 + b1^2 + a2^2 + b2^2) / 2"


def particles(model, **settings):
    return hbvm.run({"model": {"kind": "particles"} | model}, **settings)


def pendulum_in_momenta(**settings):
    result = hbvm.hamiltonian(f"{KINETIC} + y1 + y2", Q, AT_REST, constraints=RODS, **settings)
    return result, result.final


def pendulum_in_velocities(**settings):
    result = hbvm.lagrangian(f"{KINETIC} - y1 - y2", Q, AT_REST, constraints=RODS, **settings)
    return result, result.final


def pendulum_with_a_mass_matrix(**settings):
    """The added term is the square of a constraint's rate, and so changes no motion."""
    kinetic = f"{KINETIC} + (x1 * a1 + y1 * b1)^2"
    result = hbvm.lagrangian(f"{kinetic} - y1 - y2", Q, AT_REST, constraints=RODS, **settings)
    return result, result.final


def pendulum_of_rods(**settings):
    bodies = [{"name": "pivot", "mass": np.inf}]
    bodies += [{"name": f"m{i}", "mass": 3, "x": Q[f"x{i}"], "y": Q[f"y{i}"]} for i in (1, 2)]
    model = {"bodies": bodies, "rods": [["pivot", "m1"], [2, 3]], "potential": "mass * y"}
    result = particles(model, **settings)
    return result, result.final.reshape(2, 3, 3)[:, :2, 1:].transpose(0, 2, 1).ravel()


PENDULUMS = [
    pendulum_in_momenta,
    pendulum_in_velocities,
    pendulum_with_a_mass_matrix,
    pendulum_of_rods,
]


@pytest.mark.parametrize("pendulum", PENDULUMS)
@pytest.mark.parametrize("tolerance", [1e-4, 1e-8, 1e-12])
def test_a_double_pendulum_follows_the_tolerance(pendulum, tolerance):
    result, final = pendulum(end=4, tolerance=tolerance)
    assert_allclose(final, double_pendulum(4)[0], atol=20 * tolerance, rtol=0)
    assert_kept(result)


def bead(**settings):
    wire = {"constraints": ["y - (x^2 - 1)^2"]}
    q, p = {"x": 1.25, "y": 0.5625**2}, {"px": 0, "py": 0}
    result = hbvm.hamiltonian("(px^2 + py^2) / 2 + y", q, p, **wire, **settings)
    return result, result.final


def bead_on_its_wire(end):
    def rate(_, y):
        x, v = y
        slope, bend = 4 * x * (x**2 - 1), 12 * x**2 - 4
        return [v, -slope * (1 + bend * v**2) / (1 + slope**2)]

    x, v = reference(rate, [1.25, 0], end)
    return [x, (x**2 - 1) ** 2, v, 4 * x * (x**2 - 1) * v]


def pendulum_in_angles(**settings):
    lagrangian = "da^2 + db^2 / 2 + da * db * cos(a - b) + 2 * cos(a) + cos(b)"
    result = hbvm.lagrangian(lagrangian, {"a": 1.2, "b": 2}, {"da": 0, "db": 0}, **settings)
    return result, result.final


KEPLER = ("(px^2 + py^2) / 2 - 1 / sqrt(x^2 + y^2)",)
KEPLERS = {
    "L": "x * py - y * px",
    "Ax": "py * L - x / sqrt(x^2 + y^2)",
    "Ay": "-px * L - y / sqrt(x^2 + y^2)",
}


def orbit(eccentricity, keep=tuple(KEPLERS), **settings):
    q, speed = {"x": 1 - eccentricity, "y": 0}, np.sqrt((1 + eccentricity) / (1 - eccentricity))
    settings |= {"invariants": KEPLERS, "keep": list(keep)}
    result = hbvm.hamiltonian(*KEPLER, q, {"px": 0, "py": speed}, **settings)
    return result, result.final


@pytest.mark.parametrize("s", [1, 2, 3, 4])
@pytest.mark.parametrize(
    ("solve", "truth", "end"),
    [
        *((pendulum, lambda: double_pendulum(2)[0], 2) for pendulum in PENDULUMS[::2]),
        (bead, lambda: bead_on_its_wire(1.5), 1.5),
        (pendulum_in_angles, lambda: double_pendulum(2)[1], 2),
        (
            lambda **more: orbit(0.3, ["L"], **more),
            lambda: [-1.3, 0, 0, -np.sqrt(0.7 / 1.3)],
            np.pi,
        ),
    ],
    ids=["rods", "mass matrix", "bead", "lagrangian", "kept"],
)
def test_the_order_is_2s_in_positions_and_momenta(solve, truth, end, s):
    errors = []
    for steps in np.array([1, 2]) * [128, 64, 32, 16][s - 1]:
        result, final = solve(end=end, step=end / steps, s=s)
        errors.append(np.linalg.norm(np.reshape(final - truth(), (2, -1)), axis=1))
        assert_kept(result)
    assert_allclose(np.log2(errors[0] / errors[1]), 2 * s, atol=0.15 * s)


@pytest.mark.parametrize("tolerance", [1e-3, 1e-9])
def test_stored_states_lie_on_the_constraints(tolerance):
    result, _ = bead(end=6, tolerance=tolerance, every=0.37)
    x, y, px, py = result.y.T
    assert_allclose(y, (x**2 - 1) ** 2, atol=1e-13, rtol=0)
    assert_allclose(py, 4 * x * (x**2 - 1) * px, atol=1e-13, rtol=0)
    assert_allclose((px**2 + py**2) / 2 + y, 0.5625**2, atol=1e-13, rtol=0)


def test_the_constraints_do_not_drift():
    """With s = 5, a bias in the rounding would reach 1e-13."""
    result, _ = pendulum_in_momenta(end=3000, step=0.1, s=5, times=[3000])
    assert_kept(result, constraints=3e-14)


def test_a_constraint_that_is_no_polynomial_raises_k():
    q, p = {"x": 0.2, "y": np.cos(1.0)}, {"px": 2, "py": -10 * np.sin(1.0)}
    wire = {"constraints": ["y - cos(5 * x)"], "end": 5, "tolerance": 1e-3}
    assert_kept(hbvm.hamiltonian("(px^2 + py^2) / 2", q, p, **wire), constraints=1e-12)


def swing(angle, **settings):
    bob = {"name": "bob", "mass": 2, "x": 3 * np.sin(angle), "z": -3 * np.cos(angle)}
    model = {"bodies": [{"name": "pivot", "mass": np.inf}, bob], "rods": [[1, 2]]}
    return particles(model | {"potential": "9 * mass * z"}, **settings)


def test_the_force_is_the_rods_tension():
    result = swing(2.5, end=3, forces=True, events=[hbvm.Event("force1", "slack", stop=True)])
    assert result.history["force1"][0] == pytest.approx(18 * np.cos(2.5))
    assert -result["z"][-1, 1] / 3 == pytest.approx(2 / 3 * np.cos(2.5), abs=1e-8)


@pytest.mark.parametrize("timing", [{}, {"step": 0.5}])
def test_a_system_at_rest_on_its_constraints_stays_there(timing):
    sides = [{"name": f"hook{x}", "mass": np.inf, "x": x, "y": 0.7} for x in (-1, 2)]
    model = {"bodies": [*sides, {"name": "lamp", "mass": 1.3}], "rods": [[1, 3], [2, 3]]}
    result = particles(model | {"potential": "9.81 * mass * y"}, end=10, **timing)
    assert_allclose(result.final, result.y[0], atol=1e-13)
    assert result.summary["time"]["steps"] < 100


def test_a_stiff_spring_on_a_constraint_takes_newton():
    """Along the line x = y the frequency is 1000."""
    energy = "(px^2 + py^2 + pz^2) / 2 + 1e6 * x^2 + z^2 / 2"
    q, p = {"x": 1e-3, "y": 1e-3, "z": 1}, dict.fromkeys(["px", "py", "pz"], 0)
    result = hbvm.hamiltonian(energy, q, p, constraints=["x - y"], end=5, step=0.25)
    assert result.summary["time"]["steps"] == 20
    assert result.final[2] == pytest.approx(np.cos(5), abs=1e-9)
    assert_kept(result)


def test_a_start_near_the_constraints_is_moved_onto_them():
    rounded = {name: round(value, 3) for name, value in Q.items()}
    result = hbvm.hamiltonian(f"{KINETIC} + y1 + y2", rounded, AT_REST, constraints=RODS, end=1)
    assert "moved onto the constraints" in result.summary["notes"][0]
    assert_kept(result)


@pytest.mark.parametrize(
    ("constraints", "changes", "message"),
    [
        ([*RODS, f"({RODS[0]}) + 2 * ({RODS[1]})"], {}, r"constraints\[\d\].*redundant"),
        ([*RODS, "x2 - 2"], {"x1": 1, "y1": 0, "x2": 2, "y2": 0}, "configuration is singular"),
        (RODS, {"x2": 3}, r"constraints\[2\].*positions are far off"),
        (RODS, {"a2": 1}, r"constraints\[2\].*velocities are far off"),
        (["x1 - a1"], {}, "uses a1"),
        (["abs(x1) - 1"], {}, "kink"),
    ],
)
def test_bad_constraints_are_refused_with_their_cause(constraints, changes, message):
    q, p = (
        {name: changes.get(name, value) for name, value in half.items()} for half in (Q, AT_REST)
    )
    with pytest.raises(hbvm.InputError, match=message):
        hbvm.hamiltonian(KINETIC, q, p, constraints=constraints, end=1)


def test_a_run_into_a_singular_configuration_says_so():
    """The bead slides into the cusp of y² = x³."""
    q, p = {"x": 1, "y": 1}, {"px": -2, "py": -3}
    with pytest.raises(hbvm.IntegrationError, match="configuration is singular"):
        hbvm.hamiltonian("(px^2 + py^2) / 2", q, p, constraints=["y^2 - x^3"], end=1)


@pytest.mark.parametrize(
    ("rods", "message"),
    [
        ([["a", "nobody"]], "neither a body's name"),
        ([["a", "b"], ["b", "a"]], "redundant"),
        ([["a", "a"]], "same place"),
        (["a", "b"], "pair of bodies"),
    ],
)
def test_bad_rods_are_refused_with_their_cause(rods, message):
    bodies = [{"name": "a", "mass": 1}, {"name": "b", "mass": 1, "x": 1}]
    with pytest.raises(hbvm.InputError, match=f"model.rods.*{message}"):
        particles({"bodies": bodies, "rods": rods}, end=1)


@pytest.mark.parametrize(
    ("lagrangian", "start", "final"),
    [
        # A relativistic body under a constant force.
        ("-sqrt(1 - u^2) + x + w^2", [0, 0, 0, 0], [np.sqrt(10) - 1, 0, 3 / np.sqrt(10), 0]),
        # A charge in a magnetic field.
        ("(u^2 + w^2) / 2 + x * w", [0, 1, 1, 0], [np.sin(3), np.cos(3), np.cos(3), -np.sin(3)]),
        # A mass matrix with zeros on its diagonal.
        ("u * w - x * y", [1, 0, 0, 1], [np.cos(3), np.sin(3), -np.sin(3), np.cos(3)]),
        # Friction, by a factor of the time.
        ("exp(t) * (u^2 + w^2)", [0, 0, 1, 0], [1 - np.exp(-3), 0, np.exp(-3), 0]),
    ],
)
def test_any_regular_lagrangian(lagrangian, start, final):
    q, v = dict(zip("xy", start[:2], strict=True)), dict(zip("uw", start[2:], strict=True))
    result = hbvm.lagrangian(lagrangian, q, v, end=3, tolerance=1e-10)
    assert_allclose(result.final, final, atol=1e-9)
    if "(t)" not in lagrangian:
        assert_kept(result)


def test_a_lagrangian_that_is_not_regular_is_refused():
    with pytest.raises(hbvm.InputError, match="model.L.*not regular"):
        hbvm.lagrangian("(u + w)^2 - x^2", {"x": 1, "y": 0}, {"u": 0, "w": 0}, end=1)


@pytest.mark.parametrize(
    "term", ["step(t - 1) * v^2", "where(x > 1, 3, 0) * v^2", "step(t - 1) * v"]
)
def test_a_momentum_that_jumps_is_refused(term):
    with pytest.raises(hbvm.InputError, match="model.L.*by v can jump"):
        hbvm.lagrangian(f"v^2 / 2 + {term}", {"x": 0}, {"v": 1}, end=2)


def test_a_mass_with_a_kink_keeps_the_momentum():
    result = hbvm.lagrangian("max(t, 1) * v^2 / 2", {"x": 0}, {"v": 1}, end=3)
    assert_allclose(result.final, [1 + np.log(3), 1 / 3], rtol=1e-8)


def test_sympy_may_write_a_velocity_as_a_derivative():
    import sympy

    t = sympy.Symbol("t")
    x, y = (sympy.Function(name)(t) for name in "xy")
    u, w = x.diff(t), y.diff(t)
    circle = {"constraints": [x**2 + y**2 - 1], "end": 2}
    result = hbvm.lagrangian((u**2 + w**2) / 2, {x: 1, y: 0}, {u: 0, w: 1}, **circle)
    assert result["y_dot"][-1] == pytest.approx(np.cos(2), abs=1e-8)


@pytest.mark.parametrize("eccentricity", [0, 1e-9, 1e-7, 1e-5, 1e-3, 0.1, 0.9])
@pytest.mark.parametrize("keep", [["L"], ["L", "Ax", "Ay"], ["Ay", "Ax"]], ids=" ".join)
def test_invariants_are_kept_also_near_a_circle(eccentricity, keep):
    result, _ = orbit(eccentricity, keep, end=100, tolerance=1e-4, every=33)
    for name in keep:
        assert result.summary["invariants"][name]["max_abs_drift"] <= 1e-13
    assert_kept(result)


def test_an_ode_keeps_its_invariant():
    model = {"kind": "ode", "variables": ["u", "v"], "rhs": ["u * (v - 2)", "v * (1 - u)"]}
    problem = {"model": model, "initial": {"u": 3, "v": 3}}
    settings = {"invariants": {"I": "log(u) - u + 2 * log(v) - v"}, "end": 200, "tolerance": 1e-4}
    plain, kept = (hbvm.run(problem, keep=keep, **settings).summary for keep in ([], ["I"]))
    assert kept["invariants"]["I"]["max_abs_drift"] <= 1e-14
    assert plain["invariants"]["I"]["max_abs_drift"] > 1e-8


def test_rods_and_an_invariant_are_kept_together():
    bodies = [
        {"name": "a", "mass": 1, "x": 1, "vy": 0.9},
        {"name": "b", "mass": 2, "x": 1.3, "vy": 1},
    ]
    model = {"bodies": bodies, "rods": [[1, 2]], "potential": "-mass / sqrt(x^2 + y^2 + z^2)"}
    spin = {"invariants": {"L": "mass * (x * vy - y * vx)"}, "keep": ["L"]}
    result = particles(model, end=60, tolerance=1e-3, **spin)
    assert result.summary["invariants"]["L"]["max_abs_drift"] <= 1e-13
    assert_kept(result)


@pytest.mark.parametrize(
    ("invariant", "message"),
    [
        ("px", "do not conserve"),
        ("x^2 + y^2", "do not conserve.*near"),
        (lambda t, y: 0.0, "formula"),
    ],
)
def test_what_is_not_conserved_is_refused(invariant, message):
    with pytest.raises(hbvm.InputError, match=f"method.keep.*{message}"):
        hbvm.hamiltonian(
            *KEPLER,
            {"x": 1, "y": 0},
            {"px": 0, "py": 1},
            end=1,
            invariants={"I": invariant},
            keep=["I"],
        )


def test_an_invariant_is_not_forced_past_where_it_holds():
    energy = "(px^2 + py^2) / 2 + y^2 + max(0, x - 2)^3"
    q, p = {"x": 0, "y": 1}, {"px": 1, "py": 0}
    with pytest.raises(hbvm.IntegrationError, match="t = 2.*no longer conserve"):
        hbvm.hamiltonian(energy, q, p, end=9, invariants={"I": "px"}, keep=["I"])


@pytest.mark.parametrize(
    "solve", [pendulum_of_rods, pendulum_with_a_mass_matrix, lambda **more: orbit(0.5, **more)]
)
def test_a_resumed_run_gives_the_same_bits(tmp_path, solve):
    settings = {"tolerance": 1e-6, "step": 1 / 32, "max_step": 1 / 32}
    whole, _ = solve(end=3, **settings)
    solve(end=1, out=tmp_path, **settings)
    resumed, _ = solve(end=3, out=tmp_path, resume=True, **settings)
    assert_array_equal(resumed.final, whole.final)
    assert resumed.summary["constraints"] == whole.summary["constraints"]


def test_andrews_squeezer_reaches_its_published_angles():
    result = hbvm.run(EXAMPLES / "andrews_squeezer.toml")
    assert_allclose(result.final[:2], [15.81077119629904, -15.75637105984298], atol=1e-7, rtol=0)
    assert_kept(result, constraints=1e-12)


def test_a_satellites_plane_turns_at_the_rate_of_first_order_theory():
    result = hbvm.run(EXAMPLES / "satellite_j2.toml")
    speed = np.hypot(4.7634, 6.0099)
    rate = -1.5 * speed / 6778 * 1.08263e-3 * (6378.137 / 6778) ** 2 * 4.7634 / speed
    node = result.summary["invariants"]["node"]["final"]
    assert node == pytest.approx(np.degrees(rate) * 86400, rel=0.01)
