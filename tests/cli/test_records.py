"""Records from lists and files, against SciPy's exact response to a piecewise linear input."""

import gzip
import io
import json

import h5py
import numpy as np
import pytest
import scipy.signal

SHAKEN = """\
[model]
kind = "structure"
stiffness = [[40]]
damping = [[0.25]]
load = [{ vector = [1], amplitude = "quake(t)" }]

[records]
quake = { file = "quake.dat" }

[time]
end = 0.14
step = 0.02

[method]
s = 4
"""

TIMES = [0, 0.02, 0.04, 0.06, 0.08, 0.1, 0.12, 0.14]
VALUES = [0.5, -1.25, -0.75, 2.5, 1.5, -0.5, 0.25, 1.75]


def response(times, values):
    """The final u and v."""
    system = [[0, 1], [-40, -0.25]], [[0], [1]], np.eye(2), np.zeros((2, 1))
    return scipy.signal.lsim(system, values, times)[1][-1]


def rows(pattern):
    return "".join(pattern.format(t=t, a=a) + "\n" for t, a in zip(TIMES, VALUES, strict=True))


def numpy_file(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


CSV = "time,acc (g)\n" + rows("{t},{a}")
TITLE = "PEER NGA STRONG MOTION DATABASE RECORD\nNowhere, 1/2/2003, 90\nIN UNITS OF G\n"
NUMBERS = "  .5000E+00 -.1250E+01 -.7500E+00  .2500E+01  .1500E+01\n -.5000E+00  .2500E+00"
PEER = TITLE + "NPTS=    8, DT=   .0200 SEC,\n" + NUMBERS + "  .1750E+01\n"
DT, NAME = "records.quake.dt=0.02", "records.quake.name=NS"

FILES = {
    "csv": (CSV,),
    "bare path": (CSV, "records.quake=quake.dat"),
    "no header": (rows("{t} {a}"),),
    "title and units": ("Station 12\n\nTime,Acceleration\ns,m/s2\n" + rows("{t},{a}"),),
    "spaced title": ("El Centro 1940 NS\n" + rows("  {t:.3f}  {a:.4e}"),),
    "spaced units": ("Time (s)  NS (g)  EW (g)\n" + rows("{t}  {a}  7"), NAME),
    "decimal commas": ("Zeit;Wert\n" + rows("{t};{a}").replace(".", ","),),
    "windows": (CSV.replace("\n", "\r\n").encode("utf-16"),),
    "gzip": (gzip.compress(CSV.encode()),),
    "uneven": (CSV.replace("0.02,", "0.005,0.0625\n0.02,"),),
    "pandas": (",t,a\n" + rows("0,{t},{a}"),),
    "time last": ("a,Time [s]\n" + rows("{a},{t}"),),
    "tension": ("sec,T\n" + rows("{t},{a}"),),
    "remarks": ("t,a,Remarks\n" + rows("{t},{a},checked"),),
    "named": ("sec,EW,NS\n" + rows("{t},7,{a}"), NAME),
    "named after the record": ("t,EW,quake\n" + rows("{t},7,{a}"),),
    "columns under a PEER header": (TITLE + "NPTS= 8, DT= .02 SEC\n" + CSV,),
    "a starred title": ("*Particle velocity\n" + CSV,),
    "notes above": ("Station,117\ndt,0.02\n" + rows("{t},{a}"),),
    "a year in the title": ("Northridge 1994\n" + rows("{t} {a}"),),
    "notes below": (CSV + "\nMax,2.5\nTotal,4\nSource: station 12, 1940\nEND\n",),
    "a note beside": (CSV.replace("-1.25", "-1.25,,dt = 0.02"),),
    "header on each page": (CSV.replace("0.08,", "time,acc (g)\n0.08,"),),
    "empty first column": (rows("\t{t}\t{a}"),),
    "counted rows": ("No,t,a\n" + "".join(f"{i},{t},{VALUES[i]}\n" for i, t in enumerate(TIMES)),),
    "tabs and spaces": (rows("{t}\t{a}").replace("\t", " ", 2),),
    "decimal commas and spaces": (rows("{t} {a}").replace(".", ","),),
    "German time last": ("Wert;Zeit [s]\n" + rows("{a};{t}").replace(".", ","),),
    "one column of decimal commas": (rows("{a}").replace(".", ","), DT),
    "one column under its dt": ("Kobe\ndt 0.02\n" + rows("{a}"), DT),
    "wrapped": ("Kobe 1995\n" + NUMBERS + "  .1750E+01\n", DT),
    "one column": (rows("{a}"), DT),
    "one row": (",".join(map(str, VALUES)), DT),
    "named, without times": ("EW,NS\n" + rows("7,{a}"), DT, NAME),
    "peer": (PEER,),
    "old peer": (PEER.replace("NPTS=    8, DT=   .0200 SEC,", "8    0.0200    NPTS, DT"),),
    "touching peer": (PEER.replace(" -", "-").replace("\n", "\r\n"),),
    "padded peer": (PEER + "  .0000E+00  .0000E+00\n",),
    "npy": (numpy_file(np.c_[TIMES, VALUES]),),
    "npy vector": (numpy_file(VALUES), DT),
    "lists": ("", f"records.quake={{t={TIMES}, values={VALUES}}}"),
    "list and dt": ("", "parameters.h=0.02", f"records.quake={{dt='h', values={VALUES}}}"),
    "pairs": ("", f"records.quake={np.c_[TIMES, VALUES].tolist()}"),
}


@pytest.fixture
def shaken(hbvm):
    hbvm.write("shaken.toml", SHAKEN)
    hbvm.write("quake.dat", CSV)
    return hbvm


@pytest.mark.parametrize("form", FILES)
def test_every_form_gives_the_exact_response(shaken, form):
    content, *settings = FILES[form]
    data = content if isinstance(content, bytes) else content.encode()
    (shaken.folder / "quake.dat").write_bytes(data)
    shaken.run("shaken.toml", *settings)
    np.testing.assert_allclose(shaken.state("u", "v"), response(TIMES, VALUES), rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "count", "dt"),
    [
        ("elcentro_chopra.csv", 1560, 0.02),
        ("RSN6_ELC180.AT2", 5372, 0.01),
        ("NIS090.AT2", 4096, 0.01),
    ],
)
def test_real_earthquakes(shaken, shared, name, count, dt):
    path = shared / "exports" / name
    if not path.exists():
        pytest.skip(f"there is no {path}")
    if path.suffix == ".csv":
        values = np.loadtxt(path, delimiter=",", skiprows=1)[:, 1]
    else:
        values = np.array(path.read_text().split("\n", 4)[4].split(), dtype=float)
    times = dt * np.arange(count)
    shaken.run("shaken.toml", f"records.quake='{path}'", f"time={{end={times[-1]}, step={dt}}}")
    np.testing.assert_allclose(shaken.state("u", "v"), response(times, values), rtol=1e-9)


@pytest.mark.parametrize(
    ("content", "settings", "words"),
    [
        (
            CSV.replace("0.06,", "0.03,"),
            [],
            "quake.dat:5: the times in column 1 go back, from 0.04",
        ),
        (CSV.replace("2.5", "NaN"), [], "quake.dat:5: 'NaN' is not a finite number"),
        (CSV.replace("0,0.5", "0,n/a"), [], "quake.dat:2: 'n/a' is not a number"),
        (CSV.replace(",2.5", ","), [], "quake.dat:5: cell 2 is empty"),
        ("t,a\n0,1\n", [], "quake.dat: a record needs at least 2 samples"),
        ("t,EW,NS\n" + rows("{t},7,{a}"), [], "choose among 'EW, NS'"),
        (rows("{t},7,{a}"), [], "3 columns and no header"),
        (rows("{a}"), [], "quake.dat: there are values but no times"),
        (rows("{t},{a}"), [DT], "leave out dt"),
        (CSV, [DT], "records.quake.dt: the file has its own times"),
        (CSV, [NAME], "there is no column 'NS'"),
        (rows("{a}"), ["records.quake.dt=0"], "records.quake.dt: must be positive"),
        (PEER.replace("  .1750E+01", ""), [], "quake.dat:6: the file ends after 7 values"),
        (PEER + " .1E+01\n", [], "quake.dat:7: there are more values than NPTS = 8"),
        (PEER.replace(".2500E+01", "*********"), [], "quake.dat:5: '*********' is not a number"),
        (PEER.replace(".0200", ""), [], "quake.dat:4: expected a number for NPTS and one for DT"),
        (PEER, [NAME], "leave out name"),
        (CSV, ["records.quake=gone.csv"], "gone.csv"),
        (CSV, ["records.quake=3"], "expected a file"),
        (CSV, ["records.quake.t=[0, 1]"], "either file, or t and values"),
        (CSV, ["records.quake={t=[0, 1, 2], values=[1, 2]}"], "3 times but 2 values"),
        (CSV, ["records.quake={t=[0, 2, 1], values=[1, 2, 3]}"], "go back at sample 3"),
        (CSV, ["records.quake={t=[1, 1], values=[1, 2]}"], "the same time"),
        (CSV, ["records.quake={values=[1, 2]}"], "their interval as dt"),
        (CSV, ["records.quake={times=[0, 1], values=[1, 2]}"], "records.quake.times: unknown key"),
        (CSV, ["records.step=quake.dat"], "records.step: 'step' is also the name of a built-in"),
        (CSV, ["parameters.quake=1"], "shaken.toml:8: records.quake: 'quake' is also the name"),
        (CSV, ["records.u=quake.dat", "model.potential=u(u)"], "both a variable and a record"),
        (CSV, ["model.potential=quake*u"], "quake is a record and needs brackets"),
        (CSV, ["model.potential=Quake(u)"], "did you mean 'quake'?"),
    ],
)
def test_errors_name_the_place_and_the_cause(shaken, content, settings, words):
    shaken.write("quake.dat", content)
    options = [f"--set={setting}" for setting in settings]
    assert words in shaken("check", "shaken.toml", *options, status=2).stderr


def test_check_describes_the_record(shaken):
    text = shaken("check", "shaken.toml").stdout
    assert "quake: 8 samples on [0, 0.14], peak 2.5 at 0.06, from quake.dat" in text


def test_records_serve_parameters_definitions_and_events(hbvm):
    """q = t from rest with a constant momentum, so the event is where the record passes 3."""
    hbvm.run(
        "oscillator.toml",
        "records.ramp={t=[0, 4], values=[0, 8]}",
        "records.Ramp={t=[0, 4], values=[1, 1]}",
        "parameters.level=ramp(1.5)",
        "definitions.gap=ramp(q) - level * Ramp(t)",
        "model.H=p^2 / 2",
        "initial={q=0, p=1}",
        "time={end=3, step=0.4}",
        "events=[{when='gap', stop=true}]",
    )
    np.testing.assert_allclose(hbvm.state("q"), 1.5, rtol=1e-12)


def test_a_run_resumes_only_with_the_same_record(shaken):
    other = "records.Quake={t=[0, 1], values=[0, 1]}"
    shaken.run("shaken.toml", other, "time.end=0.06")
    resume = "run", "shaken.toml", "--out=out", "--resume", "--json", "--set", other
    shaken.edit("quake.dat", "1.75", "1.76")
    assert "records.quake was { file = a file of" in shaken(*resume, status=2).stderr
    shaken.write("quake.dat", CSV)
    changed = shaken(*resume, "--set=records.Quake.values=[0, 2]", status=2)
    assert "records.Quake was" in changed.stderr
    assert json.loads(shaken(*resume).stdout)["time"]["reached"] == 0.14
    np.testing.assert_allclose(shaken.state("u", "v"), response(TIMES, VALUES), rtol=1e-12)


def test_the_stored_problem_runs_again(shaken):
    shaken.run("shaken.toml", f"records.quake={{dt=0.02, values={VALUES}}}")
    with h5py.File(shaken.folder / "out" / "trajectory.h5") as file:
        shaken.write("stored.toml", file["problem"].asstr()[()])
    (shaken.folder / "quake.dat").unlink()
    shaken.run("stored.toml")
    np.testing.assert_allclose(shaken.state("u", "v"), response(TIMES, VALUES), rtol=1e-12)
