"""The small models and Schrödinger's equation from a problem file, with invariants and events."""

import numpy as np
import pytest

TOP = "model={kind = 'poisson', variables = ['q', 'p'], H = 'q^2 + p^2', structure = %s}"
PAIR = "model.bodies=[{name = 'A', mass = 1}, {%s}]"


def event_times(hbvm):
    return [float(row["t"]) for row in hbvm.rows("out/events.csv")]


def test_explicit_time_is_no_energy_error(hbvm):
    settings = ("model.H=(p^2 + q^2) / 2 - q * cos(t)", "time.start=1")
    summary = hbvm.run(
        "oscillator.toml", *settings, "initial={q = 'sin(1)/2', p = '(sin(1) + cos(1))/2'}"
    )
    assert hbvm.state("q") == pytest.approx(5 * np.sin(10), abs=1e-10)
    assert summary["energy"]["max_abs_error"] is None
    assert summary["warnings"] == []
    assert "not constant" in summary["notes"][0]


def test_names_that_differ_only_in_case(hbvm):
    settings = ("model.p=['Q']", "model.H=(Q^2 + q^2) / 2", "initial={Q = 0, q = 1}")
    hbvm.run("oscillator.toml", *settings)
    np.testing.assert_allclose(hbvm.state("q", "Q"), [np.cos(10), -np.sin(10)], atol=1e-10)


@pytest.mark.parametrize("pair", ["-m1 * m2 / r", "-3 / r", "-m1 / r", "-(m1 + m2 - 1) / r"])
def test_two_bodies_circle_each_other(hbvm, pair):
    hbvm.run("bodies.toml", f"model.pair={pair}")
    expected = np.outer([np.cos(20), np.sin(20)], [-0.25, 0.75]).ravel()
    np.testing.assert_allclose(hbvm.state("x", "y"), expected, atol=1e-10)


def test_massless_body_follows_without_pulling(hbvm):
    hbvm.run("bodies.toml", PAIR % "name = 'B', mass = 0, x = 1, vy = 1")
    np.testing.assert_allclose(hbvm.state("x"), [0, np.cos(10)], atol=1e-10)


def test_final_bodies_read_back_and_their_names_stay_text(hbvm):
    names = ["=SUM(A1)", 'a, "b"', "#3", "-Ωmega", "'+x"]
    lines = ['"{}",1,{},0,0,0,0.1,0'.format(n.replace('"', '""'), i) for i, n in enumerate(names)]
    hbvm.write("b.csv", "name,mass,x,y,z,vx,vy,vz\n" + "\n".join(lines))
    hbvm.run("bodies.toml", "model.bodies=b.csv", "time.end=0.1")
    first = (hbvm.folder / "out/final.csv").read_text(encoding="utf-8")
    written = [row["name"] for row in hbvm.rows("out/final.csv")]
    assert written == ["'=SUM(A1)", 'a, "b"', "#3", "'-Ωmega", "'+x"]
    hbvm.write("b.csv", first)
    hbvm.run("bodies.toml", "model.bodies=b.csv", "time.end=0")
    assert (hbvm.folder / "out/final.csv").read_text(encoding="utf-8") == first


@pytest.mark.parametrize("axes", [1, 2, 3])
@pytest.mark.parametrize(("potential", "shift"), [("0", 0), ("3 * rho", 3), ("rho^2", 0.5)])
def test_plane_wave_turns_at_its_frequency(hbvm, axes, potential, shift):
    cells = np.array([33, 6, 5][:axes])
    phase = " + ".join("xyz"[:axes])
    summary = hbvm.run(
        "wave.toml",
        "model={kind = 'schrodinger', boundary = 'periodic', dispersion = 0.3}",
        f"model.domain={[[0, '2 * pi']] * axes}",
        f"model.cells={cells.tolist()}",
        f"model.potential={potential}",
        f"initial={{re = 'cos({phase}) / 2', im = 'sin({phase}) / 2'}}",
        "method={s = 6}",
    )
    frequency = shift + 0.3 * ((np.sin(np.pi / cells) * cells / np.pi) ** 2).sum()
    final = hbvm.table()
    expected = np.exp(1j * (sum(final[axis] for axis in "xyz"[:axes]) - frequency)) / 2
    np.testing.assert_allclose(final["re"] + 1j * final["im"], expected, atol=1e-13)
    norm = (2 * np.pi) ** axes / 4
    np.testing.assert_allclose(hbvm.table("out/history.csv")["norm"], norm, rtol=1e-13)
    assert summary["energy"]["initial"] == pytest.approx(
        norm * (frequency - (0.25 if potential == "rho^2" else 0)), rel=1e-13
    )


def test_invariants_reach_the_history_and_the_summary(hbvm):
    invariants = "invariants={position = 'q', error = 'position - cos(t)', '=odd, name' = 'p'}"
    summary = hbvm.run("oscillator.toml", invariants, "time={end = 10, step = 5e-5}", "method.s=2")
    history = hbvm.rows("out/history.csv")
    assert len(history) < summary["time"]["steps"]  # thinned
    t, q, p = (np.array([float(r[c]) for r in history]) for c in ("t", "position", "'=odd, name"))
    np.testing.assert_allclose([q, p], [np.cos(t), -np.sin(t)], atol=1e-12)
    assert summary["invariants"]["error"]["max_abs_drift"] < 1e-12
    assert summary["invariants"]["position"] == pytest.approx(
        {"initial": 1, "final": np.cos(10), "max_abs_drift": 2}
    )


@pytest.mark.parametrize(
    ("problem", "formula", "value"),
    [
        ("wave.toml", "u * (1 + x)", np.sqrt(np.pi / 20)),
        ("structure.toml", "u * i", 5),
        ("bodies.toml", "mass * (x * vy - y * vx)", 1.5),
        ("bodies.toml", "x_B - x1", 1),
        ("bodies.toml", "mass * (x - x_A)", 1),
    ],
)
def test_invariant_sums_over_the_rows_whose_columns_it_uses(hbvm, problem, formula, value):
    summary = hbvm.run(problem, f"invariants.a={formula}")
    assert summary["invariants"]["a"]["initial"] == pytest.approx(value, rel=1e-8)


def test_invariant_that_leaves_its_domain_draws_a_warning(hbvm):
    summary = hbvm.run("oscillator.toml", "invariants.root=sqrt(q)", "time.end=7")
    assert summary["invariants"]["root"]["max_abs_drift"] is None
    assert "root" in summary["warnings"][0]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("direction", "halves"), [(0, [1, 3, 5]), (1, [3]), (-1, [1, 5])])
def test_events_are_as_accurate_as_the_steps(hbvm, sign, direction, halves):
    event = f"events=[{{name = '=zero', when = 'q', direction = {direction}}}]"
    assert hbvm.run("oscillator.toml", event, f"time.end={10 * sign}")["events"] == len(halves)
    times = sign * np.pi / 2 * np.array(halves)
    np.testing.assert_allclose(event_times(hbvm), times, atol=1e-11)
    rows = hbvm.rows("out/events.csv")
    np.testing.assert_allclose([float(row["p"]) for row in rows], -np.sin(times), atol=1e-13)
    assert rows[0]["name"] == "'=zero"


def test_event_stops_the_run(hbvm):
    events = "events=[{name = 'axis', when = 'x_B'}, {name = 'half', when = 'y2', stop = true}]"
    summary = hbvm.run("bodies.toml", events)
    assert (summary["status"], summary["events"]) == ("ok", 2)
    assert "half" in summary["message"]
    np.testing.assert_allclose(event_times(hbvm), [np.pi / 4, np.pi / 2], atol=1e-11)
    assert summary["time"]["reached"] == event_times(hbvm)[-1]
    assert summary["time"]["reached"] == hbvm.table("out/history.csv")["t"][-1]
    np.testing.assert_allclose(hbvm.state("x"), [0.25, -0.75], atol=1e-11)
    assert float(hbvm.rows("out/events.csv")[-1]["x_B"]) == pytest.approx(-0.75)
    hbvm.run("bodies.toml")
    assert not (hbvm.folder / "out/events.csv").exists()


def test_event_on_a_grid_uses_invariants(hbvm, examples):
    hbvm.run(examples / "schrodinger_soliton.toml", "time.tolerance=1e-6")
    assert event_times(hbvm) == pytest.approx([5], abs=1e-4)


def test_structure_may_be_skew_in_disguise(hbvm):
    hbvm.run("oscillator.toml", TOP % "[[0, '(sin(q)^2 + cos(q)^2) / 2'], [-0.5, 0]]")
    assert hbvm.state("q") == pytest.approx(np.cos(10), abs=1e-10)


@pytest.mark.parametrize(
    ("problem", "setting", "message"),
    [
        ("oscillator", "model.p=['p', 'r']", "model.p: has 2 names, but model.q has 1"),
        ("oscillator", "model.p=['q']", "model.p: the name 'q' is given twice"),
        ("oscillator", "model.q=['t']", "taken by the time"),
        ("oscillator", "model.q=[]", "model.q: needs at least one name"),
        ("oscillator", "model.q=['a b']", "cannot be a name"),
        ("oscillator", "initial={q = 1}", "initial.p: this key is missing"),
        ("oscillator", "initial.r=1", "initial.r: unknown key"),
        ("oscillator", "model.H=log(p)", "model.H: is infinite at the initial state"),
        ("oscillator", "model.H=sqrt(p)", "model.H: the rate of q is"),
        ("oscillator", TOP % "[[0, 'p'], ['p', 0]]", "not skew-symmetric: entry (2, 1)"),
        ("oscillator", TOP % "[[1, 1], [-1, 0]]", "entry (1, 1) is 1, not 0"),
        ("oscillator", TOP % "[[0, 1], [-1]]", "structure[2]: has 1 entries"),
        ("oscillator", "model={kind='ode', variables=['q', 'p'], rhs=['p']}", "rhs: has 1"),
        ("oscillator", "invariants.h=q", "invariants.h: history.csv already has"),
        ("oscillator", "invariants.a=1/p", "invariants.a: is not finite"),
        ("oscillator", "events=[{when = 'q', direction = 2}]", "expected -1, 0 or 1"),
        ("oscillator", "events=[{when = 1}]", "never crosses zero"),
        ("oscillator", "events=[{name = 'a'}]", "events[1].when: this key is missing"),
        ("wave", "events=[{when = 'u'}]", "u has many values"),
        ("bodies", "events=[{when = 'x_b'}]", "x_B"),
        ("bodies", PAIR % "name = 'B', mass = 1", "'A' and 'B' are at the same place"),
        ("bodies", PAIR % "name = 'A', mass = 1, x = 1", "two bodies are named 'A'"),
        ("bodies", PAIR % "name = 'B', mass = -1, x = 1", "must be positive"),
        ("bodies", "model.bodies=[]", "there are no bodies"),
        ("bodies", "model.bodies=absent.csv", "absent.csv"),
        ("bodies", "model.pair=log(r - 2)", "not finite between 'A' and 'B'"),
        ("bodies", "initial.x=1", "takes no keys"),
    ],
)
def test_bad_input(hbvm, problem, setting, message):
    assert message in hbvm("check", f"{problem}.toml", "--set", setting, status=2).stderr
