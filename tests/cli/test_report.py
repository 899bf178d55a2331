"""report.html: its data, its size, and what a real browser makes of it."""

import base64
import html
import json
import os
import re
import shutil
import signal
import subprocess

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from conftest import ROOT
from kill_and_resume import PROBLEMS
from test_survival import RESUME, assert_same, stop

BROWSER = shutil.which("chromium") or shutil.which("google-chrome")
# The page must work offline, and the browser has no business on the network either.
OFFLINE = (
    "--disable-background-networking",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND",
)
MARKUP = '</script><img src=x onerror="document.title=1"><!--'

# Uses every control as a reader would, and notes whether the pictures changed.
EXERCISE = """<script>
const canvases = [...document.querySelectorAll("canvas")];
const pictures = () => canvases.map((canvas) => canvas.toDataURL()).join();
const colours = (canvas) => new Set(new Uint32Array(
  canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data.buffer)).size;
const seen = { colours: canvases.map(colours), idle: [] };
for (const control of document.querySelectorAll("input[type=range], select")) {
  const before = pictures();
  if (control.options) control.selectedIndex = (control.selectedIndex + 1) % control.length;
  else control.value = Math.floor(control.max / 3);
  control.dispatchEvent(new Event("input"));
  if (pictures() === before) seen.idle.push(control.getAttribute("aria-label"));
}
for (const canvas of document.querySelectorAll(".turning")) {
  const before = pictures();
  canvas.setPointerCapture = () => {};  // it takes only a real pointer
  canvas.dispatchEvent(new PointerEvent("pointerdown"));
  canvas.dispatchEvent(new PointerEvent("pointermove", { clientX: 40, clientY: 20 }));
  if (pictures() === before) seen.idle.push("drag");
}
document.querySelectorAll("button, input[type=checkbox]").forEach((control) => control.click());
const { solution } = JSON.parse(document.getElementById("data").textContent);
const texts = (query) => [...document.querySelectorAll(query)].map((node) => node.textContent);
Object.assign(seen, { cards: texts("h2"), notices: texts(".notice"), status: texts("#status")[0],
  problem: texts("pre")[0], title: document.title, images: document.images.length,
  captions: texts(".caption"), peaks: [...document.querySelectorAll(".peaks tr")].map(
    (row) => [...row.cells].map((cell) => cell.textContent)),
  sparse: (solution.variables ?? []).map(
    ({ y }) => tooSparse(doublesOf(solution.t), doublesOf(y))),
  requests: performance.getEntriesByType("resource").length });
document.body.dataset.seen = JSON.stringify(seen);
</script>"""


def page_data(hbvm):
    page = (hbvm.folder / "out/report.html").read_text(encoding="utf-8")
    return json.loads(re.search(r'type="application/json">(.*?)</script>', page)[1])


def unpack(text, kind=np.float64):
    return np.frombuffer(base64.b64decode(text), kind)


@pytest.fixture
def browse(hbvm):
    if not BROWSER:
        give_up = pytest.fail if os.environ.get("HBVM_REQUIRE_BROWSER") else pytest.skip
        give_up("there is no chromium to open the report in")

    def browse():
        page = (hbvm.folder / "out/report.html").read_text(encoding="utf-8")
        hbvm.write("page.html", page.replace("</body>", EXERCISE + "</body>"))
        flags = "--headless", "--no-sandbox", "--disable-gpu", *OFFLINE
        profile = f"--user-data-dir={hbvm.folder / 'profile'}"
        words = BROWSER, *flags, profile, "--dump-dom", (hbvm.folder / "page.html").as_uri()
        dom = subprocess.run(words, capture_output=True, encoding="utf-8", timeout=120).stdout
        seen = json.loads(html.unescape(re.search(r'data-seen="(.*?)"', dom)[1]))
        assert not any("could not be drawn" in notice for notice in seen["notices"])
        assert (seen["requests"], seen["images"]) == (0, 0)
        return seen

    return browse


def grid(*cells):
    return f"model.domain={len(cells) * [[-1, 1]]}", f"model.cells={list(cells)}"


@pytest.mark.parametrize(
    ("problem", "settings", "card"),
    [
        ("wave.toml", ["output.probes=[0]"], "Probes: v"),
        ("wave.toml", grid(12, 9), "Solution"),
        ("wave.toml", grid(8, 9, 10), "Solution"),
        ("structure.toml", ["model.rayleigh=[0.1, 0]"], "Energy"),
        (ROOT / "examples/outer_solar_system.toml", ["time.end=5000"], "Orbits"),
        (ROOT / "examples/schrodinger_soliton.toml", ["time.end=1"], "Change in norm"),
    ],
    ids=["1d", "2d", "3d", "structure", "bodies", "schrodinger"],
)
def test_browser_draws_it_and_the_controls_work(hbvm, browse, problem, settings, card):
    hbvm.run(problem, *settings)
    seen = browse()
    assert {card, "Energy error", "Step size"} <= set(seen["cards"])
    assert ("Iterations in a step" in seen["cards"]) == (problem != "structure.toml")  # linear
    assert min(seen["colours"]) > 20
    assert (seen["status"], seen["idle"]) == ("finished", [])


def test_users_text_stays_text(hbvm, browse):
    name = "<b>&amp;.toml"
    hbvm.write(name, (hbvm.folder / "structure.toml").read_text())
    event = f"events=[{{name='{MARKUP}', when='t-0.5', stop=true}}]"
    hbvm.run(name, f"invariants={{'{MARKUP}'='u^2'}}", event)
    seen = browse()
    assert seen["title"].startswith(name)
    assert f"Change in {MARKUP}" in seen["cards"]
    assert MARKUP in seen["notices"][0]
    assert "</script><img" in seen["problem"]


def test_sensitivities_and_exponents_are_shown(hbvm, browse):
    settings = "--set=sensitivities={of=['q'], lyapunov=2}", "--out=out"
    lines = hbvm("run", "oscillator.toml", *settings).stdout
    exponent = json.loads((hbvm.folder / "out/summary.json").read_text("utf-8"))["lyapunov"][0]
    assert f"{exponent:.6g}" in lines
    assert "by q, in sensitivities.csv" in lines
    seen = browse()
    assert "Sensitivities" in seen["cards"]
    shown = {name: float(value.replace("−", "-")) for name, value in seen["peaks"][1:]}
    written = {name: float(value) for name, value in hbvm.rows("out/sensitivities.csv")[0].items()}
    assert shown == pytest.approx(written, rel=1e-7)


def test_failed_run_without_a_step(hbvm, browse):
    settings = "solver.nonlinear=fixed-point", "solver.max_iterations=1", "model.stiffness=[[1e30]]"
    assert hbvm.run("structure.toml", *settings, status=3)["time"]["steps"] == 0
    seen = browse()
    assert seen["status"] == "failed"
    assert "t = 0" in seen["notices"][0]
    assert not {"Energy error", "Step size", "Iterations in a step"} & set(seen["cards"])


def test_page_holds_the_solution_and_every_peak(hbvm):
    hbvm.run("wave.toml", *grid(20, 7))
    solution = page_data(hbvm)["solution"]
    u = solution["fields"][0]
    low, high = unpack(u["low"])[:, None], unpack(u["high"])[:, None]
    drawn = low + unpack(u["levels"], np.uint8).reshape(9, -1) / 254 * (high - low)
    with h5py.File(hbvm.folder / "out/trajectory.h5") as file:
        assert (abs(drawn - file["fields/u"][:].reshape(9, -1)) <= (high - low) / 500).all()

    hbvm.run("structure.toml", "time.end=1000", "output.probes=[1]")
    curve = unpack(page_data(hbvm)["probes"]["curves"][0]["y"])
    t = np.linspace(0, 1000, 2_000_001)
    exact = 1.5 * np.cos(t) - 0.5 * np.cos(3**0.5 * t)
    assert len(curve) <= 2048
    np.testing.assert_allclose([curve.min(), curve.max()], [exact.min(), exact.max()], atol=1e-5)


def test_default_curves_are_smooth_and_true(hbvm, browse):
    """A step holds about a period here, so the step ends alone would be a polygon."""
    settings = "time={end=60}", "output.probes=['q']"
    assert hbvm.run("oscillator.toml", *settings)["time"]["steps"] < 60
    data = page_data(hbvm)
    solution, probe = data["solution"], data["probes"]["curves"][0]
    between = np.linspace(0, 60, 5001)
    for t, q in (solution["t"], solution["variables"][0]["y"]), (probe["t"], probe["y"]):
        drawn = np.interp(between, unpack(t), unpack(q))
        np.testing.assert_allclose(drawn, np.cos(between), atol=0.02)
    seen = browse()
    assert seen["peaks"][1][:2] in (["q", "1"], ["q", "−1"])
    assert seen["sparse"] == [False, False]
    hbvm.run("oscillator.toml", "time.end=600", "output.every=2.5")
    assert browse()["sparse"] == [True, True]


@pytest.mark.parametrize("moving", range(6))
def test_thinning_in_space_keeps_the_one_direction_that_moves(hbvm, moving):
    """Six unknowns a node, and a stride of six."""
    size = 6000
    scipy.io.mmwrite(hbvm.folder / "K.mtx", scipy.sparse.eye_array(size))
    np.save(hbvm.folder / "u.npy", np.where(np.arange(size) % 6 == moving, -1, 1e-12))
    hbvm.run("structure.toml", "initial.u={file='u.npy'}")
    solution = page_data(hbvm)["solution"]
    for bound in "low", "high":
        drawn = unpack(solution["fields"][0][bound])
        np.testing.assert_allclose(drawn, -np.cos(unpack(solution["t"])), atol=1e-12)


@pytest.mark.parametrize("unknowns", [1, 9])
def test_thinning_in_time_keeps_a_motion_that_its_stride_would_miss(hbvm, unknowns):
    """u = sin(t) is stored at its zeros and its crests, and the page has room for every fourth."""
    quarters = 4 * (8190 if unknowns == 1 else 296)
    settings = f"time={{end='{quarters} * pi/2', step='pi/2'}}", "output.every=pi/2"
    stiffness = f"model.stiffness={np.eye(unknowns).tolist()}"
    hbvm.run("structure.toml", stiffness, "initial={v=1}", *settings)
    solution = page_data(hbvm)["solution"]
    u = unpack(solution["variables"][0]["y"] if unknowns == 1 else solution["fields"][0]["low"])
    assert len(u) < quarters / 3
    np.testing.assert_allclose(u, np.sin(unpack(solution["t"])), atol=1e-5)
    assert u.min() < -0.999
    assert u.max() > 0.999
    assert np.mean(abs(u) > 0.999) > 0.4


def test_run_that_reaches_none_of_its_times(hbvm, browse):
    hbvm.run("wave.toml", "output.times=[0.9]", "events=[{when='t-0.5', stop=true}]")
    assert any("No state was stored" in notice for notice in browse()["notices"])


def test_page_has_the_summary_of_a_run_with_many_probes(hbvm):
    points = np.linspace(-0.99, 0.99, 1000).tolist()
    peaks = hbvm.run("wave.toml", "model.cells=2000", f"output.probes={points}")["peaks"]
    assert len(peaks) == 2000
    assert json.loads(page_data(hbvm)["summary"])["peaks"] == dict(list(peaks.items())[:200])


@pytest.mark.parametrize("cells", [(3000,), (143, 143), (39, 39, 39)])
def test_size_is_bounded(hbvm, cells):
    """With every part of the page near its limit at once."""
    invariants = ",".join(f"'{'<' * 300}{i}'='u'" for i in range(200 if len(cells) == 1 else 9))
    probes = [len(cells) * [x / 10] for x in range(8)]
    steps = {1: 1200, 2: 48, 3: 16}[len(cells)]
    time = f"time={{end={steps}e-4, step=1e-4}}", f"output.every={4e-4 if steps > 48 else 1e-4}"
    extras = f"invariants={{{invariants}}}", f"output.probes={probes}", "method={s=1}"
    hbvm.run("wave.toml", *grid(*cells), *time, *extras)
    assert 1e6 < (hbvm.folder / "out/report.html").stat().st_size < 5e6
    assert json.loads(page_data(hbvm)["summary"])["time"]["steps"] == steps


def test_structure_shows_its_shape_its_loads_and_its_peaks(hbvm, browse):
    """Two oscillators on the ground. The first row is a rotation, and no load reaches it."""
    model = (
        "model.stiffness=[[1, 0], [0, 4]]",
        "model.labels=['2.5', '3.1']",
        "model.mesh={points=[[0,0,0], [1,0,0], [0,1,0], [0,0,1]], cells={tetra=[[0,1,2,3]]}}",
        "model.ground={direction=1, acceleration='-2'}",
        "model.load={unknown=2, amplitude='0 * t'}",
    )
    output = "output={probes=[1, 2, 'v1x2'], quantities=['u', 'a']}", "invariants.v1x2=v1 * 2"
    hbvm.run("structure.toml", *model, *output, "initial={u=[3, 0]}", "time={end=2}", "method={}")
    seen = browse()
    charts = "displacement", "acceleration", "rotation", "angular acceleration"
    expected = {"Deformed shape", "Ground acceleration", "Peaks", *(f"Probes: {c}" for c in charts)}
    assert expected <= set(seen["cards"])
    assert not {"Load amplitude", "Iterations in a step"} & set(seen["cards"])
    assert (seen["idle"], min(seen["colours"]) > 20) == ([], True)
    assert ["u1", "rotation", "2", "about y", "3", "0"] in seen["peaks"]
    assert ["u2", "displacement", "3", "x", "1", "1.5708"] in seen["peaks"]
    assert ["v1x2", "invariant v1x", "", "", "−6", "1.5708"] in seen["peaks"]
    assert "node 3 moves farthest" in seen["captions"][0]


def test_load_curves_miss_no_pulse(hbvm):
    amplitudes = "3 * exp(-((t - 0.3337) / 1e-7)^2)", "hit(t - 0.5)", "sin(40 * t)"
    loads = ",".join(f"{{vector=[1, 0], amplitude='{text}'}}" for text in amplitudes)
    record = "records.hit={t=[0.1, 0.10001, 0.10002], values=[0, -7, 0]}"
    hbvm.run("structure.toml", f"model.load=[{loads}]", record)
    pulse, hit, sine = [
        (unpack(c["t"]), unpack(c["y"])) for c in page_data(hbvm)["loads"]["curves"]
    ]
    assert (pulse[1].max(), hit[1].min()) == pytest.approx((3, -7), rel=2e-3)
    assert hit[0][hit[1].argmin()] == pytest.approx(0.60001)
    between = np.linspace(0, 1, 9001)
    np.testing.assert_allclose(np.interp(between, *sine), np.sin(40 * between), atol=2e-3)


def test_large_mesh_is_thinned_and_keeps_its_peak(hbvm):
    """A sheet of 40,000 points, of which one moves."""
    side, moving = 200, 12345
    x, y = np.mgrid[:side, :side]
    first = (side * x + y)[:-1, :-1].ravel()
    np.save(hbvm.folder / "points.npy", np.c_[x.ravel(), y.ravel()] + 1e9)
    np.save(hbvm.folder / "quads.npy", first[:, None] + [0.0, side, side + 1, 1])
    np.save(hbvm.folder / "v.npy", 1.0 * (np.arange(side**2) == moving))
    scipy.io.mmwrite(hbvm.folder / "K.mtx", scipy.sparse.eye_array(side**2))
    mesh = "model.mesh={points='points.npy', cells={quad='quads.npy'}}"
    hbvm.run("structure.toml", mesh, "initial={v={file='v.npy'}}", "time={end=3}", "method={}")
    assert (hbvm.folder / "out/report.html").stat().st_size < 3e6
    data = page_data(hbvm)
    shape = data["solution"]
    assert data["states"] > 100
    assert shape["longest"]["node"] == moving + 1
    t = unpack(shape["t"])
    assert len(t) > 30
    assert t[shape["longest"]["frame"]] == pytest.approx(np.pi / 2, abs=0.02)
    np.testing.assert_allclose(unpack(shape["high"]), np.sin(t), atol=1e-5)
    assert np.ptp(unpack(shape["positions"], np.float32)[::3]) >= side - 3


def test_report_recovers_a_killed_run(hbvm):
    hbvm.write("problem.toml", PROBLEMS["wave"])
    hbvm("run", "problem.toml", "--out=whole")
    stop(hbvm, signal.SIGKILL, "problem.toml")
    assert hbvm("report", "out").stdout == "out/report.html\n"
    summary = json.loads((hbvm.folder / "out/summary.json").read_text())
    assert summary["status"] == json.loads(page_data(hbvm)["summary"])["status"] == "interrupted"
    for name in "history.csv", "probes.csv":
        part = (hbvm.folder / "out" / name).read_text()
        assert part.count("\n") == summary["time"]["steps"] + 2
        assert (hbvm.folder / "whole" / name).read_text().startswith(part)
    hbvm("run", "problem.toml", *RESUME)
    assert_same(hbvm)


def test_report_of_what_is_no_run(hbvm):
    assert "no trajectory.h5" in hbvm("report", "missing", status=2).stderr
    assert not (hbvm.folder / "missing").exists()
    hbvm.run("wave.toml")
    with h5py.File(hbvm.folder / "out/trajectory.h5", "a") as file:
        del file["fields/v"]
        file["fields/v"] = np.zeros((2, 2))
    assert "'fields/v'" in hbvm("report", "out", status=2).stderr
    with h5py.File(hbvm.folder / "out/trajectory.h5", "a") as file:
        file.attrs["format"] = 2
    assert "format 2" in hbvm("report", "out", status=2).stderr
