"""Waves in real media against closed forms: walls that differ, absorb or move, and layers."""

import hbvm
import numpy as np
import pytest
import sympy

pytestmark = pytest.mark.filterwarnings("error")

ACCURACIES = [2, 4, 6, 8]
DRIVEN = [["dirichlet", "absorbing"]]


def run(end, initial=None, kind="wave", options=None, **model):
    problem = {"model": {"kind": kind, **model}, "initial": initial or {}, "time": {"end": end}}
    return hbvm.run(problem, **{"times": [end], **(options or {})})


def points(result):
    return np.meshgrid(*result.coordinates, indexing="ij")


def order(error_at, cells):
    return np.log2(error_at(cells) / error_at(2 * cells))


def assert_balanced(result):
    assert result.summary["energy"]["max_rel_error"] < 1e-11


def pulse(s, width=0.1):
    return np.exp(-((s / width) ** 2))


# Walls of their own


@pytest.mark.parametrize("accuracy", ACCURACIES)
@pytest.mark.parametrize(
    ("walls", "shape"), [(["dirichlet", "neumann"], "sin"), (["neumann", "dirichlet"], "cos")]
)
def test_quarter_waves_keep_the_order(accuracy, walls, shape):
    k, mode = 3.5 * np.pi, f"{shape}(3.5 * pi * x)"
    grid = {"domain": [[0, 1]], "boundary": [walls], "accuracy": accuracy}

    def of_wave(cells):
        result = run(0.4, {"u": f"2 + {mode}"}, cells=cells, boundary_value=2, **grid)
        (x,) = points(result)
        assert np.allclose(x, (np.arange(cells) + 0.5) / cells)
        return abs(result["u"][-1] - 2 - getattr(np, shape)(k * x) * np.cos(0.4 * k)).max()

    def of_schrodinger(cells):
        result = run(0.02, {"re": mode}, "schrodinger", cells=cells, **grid)
        exact = getattr(np, shape)(k * points(result)[0]) * np.exp(-0.01j * k**2)
        return abs(result["re"][-1] + 1j * result["im"][-1] - exact).max()

    assert order(of_wave, 24) == pytest.approx(accuracy, abs=0.2)
    assert order(of_schrodinger, 24) == pytest.approx(accuracy, abs=0.2)


@pytest.mark.parametrize("accuracy", ACCURACIES)
@pytest.mark.parametrize("cells", [1, 2, 3, 7])
def test_a_mixed_axis_is_half_of_a_symmetric_one(accuracy, cells):
    """An odd solution between Neumann walls has a Dirichlet wall in the middle."""
    model = {"accuracy": accuracy, "speed": "1 + x^2", "density": "2 + cos(3 * x)"}
    model["potential"] = "u^4 + u_x^4 / 50 + (u * u_x)^2 / 9"
    start = {"u": "sin(2 * x)", "v": "x"}
    whole = run(0.5, start, domain=[[-1, 1]], cells=2 * cells, boundary="neumann", **model)
    for domain, walls, part in [
        ([0, 1], ["dirichlet", "neumann"], slice(cells, None)),
        ([-1, 0], ["neumann", "dirichlet"], slice(cells)),
    ]:
        half = run(0.5, start, domain=[domain], cells=cells, boundary=[walls], **model)
        assert np.allclose(half["u"][-1], whole["u"][-1][part], rtol=0, atol=1e-8)
        assert 2 * half.energy[-1] == pytest.approx(whole.energy[-1], rel=1e-12)


# Absorbing walls


@pytest.mark.parametrize("accuracy", ACCURACIES)
def test_reflection_head_on_falls_with_the_cells(accuracy):
    def reflected(cells):
        model = {"domain": [[-1, 1]], "cells": cells, "boundary": "absorbing", "speed": 2}
        result = run(0.85, {"u": "exp(-100 * x^2)"}, accuracy=accuracy, density=3, **model)
        assert_balanced(result)
        assert result.summary["energy"]["initial"] == pytest.approx(60 * np.sqrt(np.pi / 2), 0.01)
        return abs(result["u"][-1]).max()

    assert order(reflected, 150) == pytest.approx(accuracy / 2 + 1, abs=0.25)


@pytest.mark.parametrize(("accuracy", "degrees"), [(2, 20), (6, 30), (8, 60)])
def test_oblique_reflection_is_that_of_the_condition(accuracy, degrees):
    """A packet with one wavenumber across, in which each k comes back times (k - w) / (k + w)."""
    across = 20 * np.tan(np.radians(degrees))
    k = np.linspace(2, 38, 400)[:, None]
    w = np.hypot(k, across)

    def exact(x, y, t, rate=False):
        waves = np.exp(1j * k * x[:, 0]) + (k - w) / (k + w) * np.exp(-1j * k * x[:, 0])
        spectrum = pulse(k - 20, 4) * np.exp(1j * (1.5 * k - w * t)) * (-1j * w if rate else 1)
        return (spectrum * waves).sum(axis=0).real[:, None] / 80 * np.cos(across * y)

    def error(cells):
        width, lines = np.pi / across, cells // 50
        axes = [(np.arange(cells) + 0.5) * 4 / cells - 4, (np.arange(lines) + 0.5) * width / lines]
        x, y = np.meshgrid(*axes, indexing="ij")
        end = 1.7 / np.cos(np.radians(degrees))  # while the packet is on the wall
        result = run(
            end,
            {"u": exact(x, y, 0), "v": exact(x, y, 0, rate=True)},
            domain=[[-4, 0], [0, width]],
            cells=[cells, lines],
            boundary=[["neumann", "absorbing"], "neumann"],
            accuracy=accuracy,
            options={"tolerance": 1e-7},
        )
        return abs(result["u"][-1] - exact(x, y, end)).max()

    cells = 200
    coarse, fine = error(cells), error(2 * cells)
    assert coarse / fine > 3.3
    if accuracy > 2:  # then only the wall errs, by less than (w dx)² / 16
        assert fine < (np.hypot(20, across) * 2 / cells) ** 2 / 16


@pytest.mark.parametrize("axes", [2, 3])
def test_a_pulse_leaves_a_box(axes):
    squares = " + ".join(f"{name}^2" for name in "xyz"[:axes])
    result = run(
        2.5,
        {"u": f"exp(-12 * ({squares}))"},
        domain=[[-1, 1]] * axes,
        cells=16 if axes == 3 else 32,
        boundary="absorbing",
        accuracy=4,
        options={"tolerance": 1e-4},
    )
    energy, u = result.history["energy"], result["u"][-1]
    assert_balanced(result)
    assert np.all(np.diff(energy) < 1e-12)
    assert energy[-1] < 0.02 * energy[0]
    assert np.allclose(u, np.flip(u).T, atol=1e-8)


# Walls that move


@pytest.mark.parametrize("linear", ["auto", "pade"])
@pytest.mark.parametrize("moment", [0.137, 0.42, 0.7731])
def test_jumps_and_kinks_of_a_wall_are_found(linear, moment):
    """Each mode of three points answers a step and a ramp in closed form."""
    stiffness = 16 * (2 * np.eye(3) - np.eye(3, k=1) - np.eye(3, k=-1))
    squares, modes = np.linalg.eigh(stiffness)
    w, since = np.sqrt(squares), 1 - moment
    step, ramp = 1 - np.cos(w * since), since - np.sin(w * since) / w
    record = {"shift": {"t": [0, moment, moment, moment + 1], "values": [0, 0, 1, 3]}}
    for value, response, row in [
        (f"where(x < 0.5, step(t - {moment}), 0)", step, 0),
        (f"x * max(t - {moment} * x, 0)", ramp, 2),
        ("(1 - x) * shift(t)", step + 2 * ramp, 0),
    ]:
        options = {"linear": linear, "records": record}
        result = run(1, domain=[[0, 1]], cells=4, boundary_value=value, options=options)
        exact = modes @ (16 * modes[row] / squares * response)
        assert np.allclose(result["u"][-1], exact, rtol=0, atol=1e-9)
        assert np.isclose(result.history["t"], moment, rtol=0, atol=1e-13).any()
        assert_balanced(result)


@pytest.mark.parametrize("s", [1, 2, 3])
@pytest.mark.parametrize("potential", ["u^4", "u_x^4 / 20"])
def test_moving_walls_keep_the_order_in_time(s, potential):
    def final(steps, s):
        model = {"domain": [[0, 1]], "cells": 4, "boundary": DRIVEN, "potential": potential}
        options = {"step": 1 / steps, "s": s}
        return run(1, boundary_value="sin(3 * t) / 2", options=options, **model).final

    exact = final(64, 8)
    assert order(lambda n: abs(final(n, s) - exact).max(), 64) == pytest.approx(2 * s, abs=0.2)


# Media


def layers(x, left, right):
    return np.where(x < 0, left, right)


@pytest.mark.parametrize("accuracy", [2, 6])
@pytest.mark.parametrize("form", ["formula", "values"])
@pytest.mark.parametrize(("speed", "density"), [(2, 3), (0.5, 2), (1, 0.1)])
def test_an_interface_follows_the_impedances(accuracy, form, speed, density):
    cells, impedance = 1200, speed * density
    x = (np.arange(cells) + 0.5) * 3 / cells - 1.5
    medium = {"speed": layers(x, 1, speed), "density": layers(x, 1, density)}
    if form == "formula":
        medium = {"speed": f"where(x < 0, 1, {speed})", "density": f"where(x < 0, 1, {density})"}
    start = {"u": pulse(x + 0.5), "v": 200 * (x + 0.5) * pulse(x + 0.5)}
    grid = {"domain": [[-1.5, 1.5]], "cells": cells, "boundary": "absorbing", "accuracy": accuracy}
    result = run(0.9, start, options={"tolerance": 1e-6}, **grid, **medium)
    back, through = (1 - impedance) / (1 + impedance), 2 / (1 + impedance)
    exact = layers(x, back * pulse(x + 0.4), through * pulse(x / speed - 0.4))
    assert abs(result["u"][-1] - exact).max() < 0.004
    assert_balanced(result)


@pytest.mark.parametrize("accuracy", [2, 4, 8])
@pytest.mark.parametrize("walls", ["dirichlet", "neumann"])
def test_a_formula_puts_its_interface_between_the_points(accuracy, walls):
    """The error of a reflected and a transmitted pulse is of order 2, wherever they part."""

    def error(cells, place):
        s = f"(x - {place})"
        result = run(
            0.9,
            {
                "u": f"exp(-100 * ({s} + 0.5)^2)",
                "v": f"200 * ({s} + 0.5) * exp(-100 * ({s} + 0.5)^2)",
            },
            domain=[[-1.5, 1.5]],
            cells=cells,
            boundary=walls,
            accuracy=accuracy,
            speed=f"1 + step{s}",
            density=f"where({s} < 0, 1, 3)",
        )
        x = points(result)[0] - place
        exact = layers(x, -5 / 7 * pulse(x + 0.4), 2 / 7 * pulse(x / 2 - 0.4))
        return abs(result["u"][-1] - exact)[abs(x) > 0.05].max()

    for place in [0, 0.0007, 0.01234, -0.0311]:
        for cells in [600, 2400]:
            assert error(cells, place) < (2500 if accuracy == 2 else 250) / cells**2


def manufactured(u, speed, density, axes, potential=0):
    """The keys that make u the solution, and a function that evaluates a formula on a grid."""
    t, value, slope, *place = sympy.symbols(["t", "u", "u_x", *"xyz"[:axes]])
    u, speed, density, potential = map(sympy.sympify, (u, speed, density, potential))
    flux = sum((density * speed**2 * u.diff(x)).diff(x) for x in place)
    along = {value: u, slope: u.diff(place[0])}
    force = potential.diff(value).subs(along) - potential.diff(slope).subs(along).diff(place[0])
    model = {"source": density * u.diff(t, 2) - flux + force, "boundary_value": u}
    model |= {"speed": speed, "density": density, "potential": potential}

    def evaluate(formula, grid, time=0):
        return sympy.lambdify([t, *place], sympy.sympify(formula))(time, *grid) + 0 * grid[0]

    return model, {"u": u.subs(t, 0), "v": u.diff(t).subs(t, 0)}, evaluate


def order_in_space(u, speed, density, form, cells, potential=0, **grid):
    axes = len(grid["domain"])
    model, start, evaluate = manufactured(u, speed, density, axes, potential)

    def error(cells):
        medium = {}
        if form == "values":
            at = points(run(0, cells=cells, **grid))
            medium = {"speed": evaluate(speed, at), "density": evaluate(density, at)}
        result = run(0.5, start, cells=cells, **grid, **(model | medium))
        if "u_x" not in str(potential):
            assert_balanced(result)
        return abs(result["u"][-1] - evaluate(u, points(result), 0.5)).max()

    return order(error, cells)


@pytest.mark.parametrize("accuracy", ACCURACIES)
@pytest.mark.parametrize("form", ["formula", "values"])
def test_smooth_media_keep_the_order(accuracy, form):
    medium = "1 + cos(2 * pi * x) / 8", "2 - cos(2 * pi * x) / 3"
    for walls, shape in [
        ("periodic", "sin(4*pi*x + 1)"),
        (["dirichlet", "neumann"], "sin(7*pi*x/2)"),
    ]:
        grid = {"domain": [[0, 1]], "boundary": [walls], "accuracy": accuracy}
        found = order_in_space(f"cos(3 * t) * {shape}", *medium, form, 48, **grid)
        assert found == pytest.approx(accuracy, abs=0.3)


@pytest.mark.parametrize("accuracy", [2, 4])
@pytest.mark.parametrize("form", ["formula", "values"])
@pytest.mark.parametrize("potential", ["0", "u**4"])
def test_everything_at_once_is_of_order_two(accuracy, form, potential):
    """The phase has the slope 1/c on the absorbing wall, so u meets its condition there."""
    u = "cos(4 * (t - 2 * log(2 + x) / (1 + y / 4)) + y**2) / 2"
    grid = {"domain": [[0, 1], [0, 1]], "boundary": [*DRIVEN, "dirichlet"], "accuracy": accuracy}
    medium = "(1 + x / 2) * (1 + y / 4)", "1 + x * y / 2"
    assert order_in_space(u, *medium, form, 12, potential, **grid) > 1.75


@pytest.mark.parametrize("walls", ["dirichlet", ["dirichlet", "neumann"]])
def test_a_potential_of_the_slope_feels_a_moving_wall(walls):
    u, grid = "cos(3 * t + 1) * cos(2 * (x - 1))", {"domain": [[0, 1]], "boundary": [walls]}
    found = order_in_space(u, 1, 2, "formula", 16, "u_x**4 / 8 + u**2 * u_x**2 / 4", **grid)
    assert found == pytest.approx(2, abs=0.2)


def test_rough_values_never_make_the_energy_negative():
    random = np.random.default_rng(5)
    for walls in ["dirichlet", "periodic", *DRIVEN]:
        grid = {"domain": [[0, 1]], "cells": 13, "boundary": [walls], "accuracy": 8}
        count = 12 if walls == "dirichlet" else 13
        speed, density = 10 ** random.uniform(-1.5, 1.5, (2, count))
        start = {"u": random.normal(size=count)}
        result = run(50, start, speed=speed, density=density, options={"tolerance": 1e-6}, **grid)
        kinetic = density @ result["v"][-1] ** 2 / 26
        assert kinetic < 2.2 * result.summary["energy"]["initial"]  # a wall halves some masses


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"boundary": [["periodic", "neumann"]]}, "model.boundary.*periodic at both ends"),
        ({"boundary": ["dirichlet", "absorbing"]}, "model.boundary.*are a pair"),
        ({"boundary": [["dirichlet", "open"]]}, "model.boundary.*absorbing"),
        ({"kind": "schrodinger", "boundary": "absorbing"}, "model.boundary.*neumann"),
        ({"density": 0}, "model.density.*must be positive"),
        ({"density": "x - 0.3"}, "model.density.*at x = 0.125; it must be positive"),
        ({"density": [1, 1e200, 1]}, "model.density.*at x = 0.5, too large"),
        ({"density": "1 + t"}, "model.density"),
        ({"speed": [1, -1, 1]}, "model.speed.*at x = 0.5; it must be positive"),
        ({"speed": [1, 1, 1, 1]}, "model.speed.*4 values, but the grid has 3 points"),
        ({"speed": "1 - x", "boundary": "absorbing"}, "model.speed.*is 0 at x = 1"),
        ({"boundary_value": "1 / (x + t)"}, "model.boundary_value.*at x = 0"),
    ],
)
def test_bad_input_is_named(model, message):
    with pytest.raises(hbvm.InputError, match=message):
        run(1, **{"domain": [[0, 1]], "cells": 4, **model})
