"""What a run prints and writes, also when it cannot finish."""

import contextlib
import json
import os
import pty
import resource
import select
import signal
import time

import numpy as np
import pytest

BOUNDED = "model.potential=u^4"
ENDLESS = "run", "wave.toml", "--out", "out", "--set", "time.end=1e7", "--set", BOUNDED


def files(hbvm, folder="out"):
    return {path.name: path.read_bytes() for path in (hbvm.folder / folder).iterdir()}


@contextlib.contextmanager
def endless_run(hbvm, **options):
    with hbvm.start(*ENDLESS, **options) as process:
        try:
            deadline = time.monotonic() + 30
            while not (hbvm.folder / "out").exists():
                assert process.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.01)
            time.sleep(0.2)
            yield process
        finally:
            process.kill()


def test_summary_and_history(hbvm):
    summary = hbvm.run("wave.toml")
    assert summary == json.loads(files(hbvm)["summary.json"])
    assert (summary["format"], summary["status"], summary["message"]) == (1, "ok", "")
    assert (summary["unknowns"], summary["ranks"]) == (62, 1)
    assert summary["method"] == {"k": 6, "s": 4, "linear": "pade"}
    assert summary["time"] == {"reached": 1, "steps": 8, "rejected": 0}
    assert set(summary["solver"]) == {"nonlinear", "matrix_equation", "basis"}
    assert set(summary["seconds"]) == {"setup", "integrate", "output"}
    assert set(summary["iterations"]) >= {"nonlinear", "krylov", "matrix_equation", "warm_start"}

    history = hbvm.table("out/history.csv")
    assert history["t"].tolist() == [step / 8 for step in range(9)]
    assert history["h"].tolist() == [0] + 8 * [0.125]
    assert history["nonlinear_iterations"].max() == summary["iterations"]["nonlinear"]["max"]
    assert history["energy"][-1] == summary["energy"]["final"]

    final = hbvm.table()
    u, dx = np.pad(final["u"], 1), 2 / 32
    density = np.sum(final["v"] ** 2 / 2) + np.sum((np.diff(u) / dx) ** 2 / 2)
    energy = dx * (density + np.sum(10 / 3 * u**3))
    assert summary["energy"]["initial"] == pytest.approx(energy, rel=1e-13)


def test_final_state_runs_back_to_the_start(hbvm):
    hbvm("run", "wave.toml", "--out", "there")
    source = "{ file = 'there/final.csv' }"
    hbvm.run("wave.toml", f"initial.u={source}", f"initial.v={source}", "time.end=-1")
    final = hbvm.table()
    np.testing.assert_allclose(final["u"], np.exp(-20 * final["x"] ** 2), atol=1e-13)


def test_what_is_printed(hbvm):
    assert hbvm("--version").stdout.startswith("hbvm 0.")
    assert "--force" in hbvm("run", "--help").stdout
    result = hbvm("run", "--set", "method.k=s", "wave.toml")
    assert "HBVM(4,4)" in result.stdout
    assert "\r" not in result.stderr
    result = hbvm("run", "wave.toml", "--quiet")
    assert (result.stdout, result.stderr) == ("", "")


def test_check_describes_and_writes_nothing(hbvm):
    before = files(hbvm, ".")
    text = hbvm("check", "wave.toml").stdout
    for expected in "32 cells", "dirichlet", "62", "HBVM(6,4)", "solver", "memory":
        assert expected in text
    assert files(hbvm, ".") == before


def test_notes_reach_the_user_and_the_summary(hbvm):
    result = hbvm("run", "structure.toml", "--json", "--set", "model.mass=[[1, 0], [0, 0]]")
    (note,) = json.loads(result.stdout)["notes"]
    assert "mass" in note
    assert note in result.stderr


def test_threads_do_not_change_a_bit(hbvm):
    for threads in "1", "3":
        hbvm("run", "wave.toml", "--set=model.cells=20000", "--threads", threads, "--out", threads)
        assert json.loads(files(hbvm, threads)["summary.json"])["threads"] == int(threads)
    for name in "final.csv", "history.csv":
        assert files(hbvm, "1")[name] == files(hbvm, "3")[name]


def test_results_are_overwritten_only_by_force(hbvm):
    hbvm("run", "wave.toml")
    hbvm("run", "wave.toml")
    assert "final.csv" in files(hbvm, "wave-2")
    hbvm.write("wave/notes.txt", "mine")
    before = files(hbvm, "wave")
    assert "--force" in hbvm("run", "structure.toml", "--out", "wave", status=2).stderr
    hbvm("run", "structure.toml", "--out", "wave", "--force", "--set", "method.s=0", status=2)
    assert files(hbvm, "wave") == before
    hbvm("run", "structure.toml", "--out", "wave", "--force")
    assert files(hbvm, "wave")["final.csv"].startswith(b"u,v\n")
    assert files(hbvm, "wave")["notes.txt"] == b"mine"


def test_blow_up_says_when_and_keeps_the_last_state(hbvm):
    """u'' = 2 u^3 from u = v = 1 is 1/(1 - t)."""
    settings = "model.stiffness=[[0]]", "model.potential=-u^4/2", "initial.v=1", "time.end=2"
    summary = hbvm.run("structure.toml", *settings, status=3)
    assert summary["status"] == "failed"
    assert summary["time"]["reached"] == pytest.approx(1, abs=1e-2)
    assert "t = " in summary["message"]
    assert 100 < hbvm.table()["u"][0] < np.inf
    assert hbvm.table("out/history.csv")["t"][-1] == summary["time"]["reached"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_signal_keeps_the_last_step(hbvm, number):
    with endless_run(hbvm) as process:
        process.send_signal(number)
        assert process.wait(timeout=30) == 128 + number
    stopped = files(hbvm)
    summary = json.loads(stopped["summary.json"])
    assert summary["status"] == "interrupted"
    hbvm.run("wave.toml", BOUNDED, f"time.end={summary['time']['reached']}")
    assert files(hbvm)["final.csv"] == stopped["final.csv"]


def test_two_runs_cannot_share_a_folder(hbvm):
    with endless_run(hbvm):
        assert "another run" in hbvm("run", "wave.toml", "--out", "out", "--force", status=4).stderr
    hbvm.run("wave.toml")


def test_terminal_shows_progress(hbvm):
    screen, terminal = pty.openpty()
    with endless_run(hbvm, stderr=terminal):
        os.close(terminal)
        shown = b""
        while b" left" not in shown:
            shown += os.read(screen, 1000)
            assert len(shown) < 5000
    os.close(screen)
    assert b"0%" in shown


def test_unwritable_output(hbvm):
    assert "wave.toml/out" in hbvm("run", "wave.toml", "--out", "wave.toml/out", status=4).stderr

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

    assert (
        "cannot write" in hbvm("run", "wave.toml", "--out=out", status=4, preexec_fn=limit).stderr
    )
    assert "final.csv" not in files(hbvm)
    assert not any(name.endswith(".partial") for name in files(hbvm))


def test_closing_lines_show_the_peaks(hbvm):
    settings = "--set=output.probes=['p']", "--set=time.end=3"
    assert "p = -1 at t = 1.5708" in hbvm("run", "oscillator.toml", *settings).stdout


def test_a_slow_run_says_so_at_once_and_only_once(hbvm):
    words = "run", "oscillator.toml", "--quiet", "--set=time.end=1e11"
    with hbvm.start(*words) as process:
        try:
            assert select.select([process.stderr], [], [], 30)[0]
            assert process.stderr.readline().startswith("warning: The run is slow")
            process.terminate()
            assert "is slow" not in process.stderr.read()
        finally:
            process.kill()
    summary = json.loads((hbvm.folder / "oscillator/summary.json").read_text())
    assert summary["warnings"][0].startswith("The run is slow")
