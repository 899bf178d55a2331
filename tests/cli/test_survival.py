"""Stopped, killed and damaged runs: they go on with the same bits, or say what is wrong."""

import json
import random
import resource
import shutil
import signal
import time

import pytest
from conftest import COMMAND
from kill_and_resume import PROBLEMS, differences, results, trial

RESUME = "--out", "out", "--resume"


def contents(hbvm):
    return {path.name: path.read_bytes() for path in (hbvm.folder / "out").iterdir()}


def assert_same(hbvm, a="out", b="whole"):
    assert differences(results(hbvm.folder / a), results(hbvm.folder / b)) == []


def stop(hbvm, number, *words):
    """Sends a signal to a run as soon as it has a checkpoint."""
    with hbvm.start("run", *words, "--out=out", "--set=output.checkpoint_seconds=0.005") as process:
        try:
            deadline = time.monotonic() + 30
            while not (hbvm.folder / "out/checkpoint.bin").exists():
                assert time.monotonic() < deadline
                time.sleep(0.001)
            process.send_signal(number)
            return process.wait(timeout=30)
        finally:
            process.kill()


def test_random_kills(tmp_path):
    assert trial(COMMAND, tmp_path, kills=12, seed=0).total() == 12


@pytest.mark.parametrize("name", PROBLEMS)
def test_signal_then_resume_on_other_threads(hbvm, name):
    hbvm.write("problem.toml", PROBLEMS[name])
    hbvm("run", "problem.toml", "--out=whole", "--threads=1")
    assert stop(hbvm, signal.SIGTERM, "problem.toml") == 128 + signal.SIGTERM
    hbvm("run", "problem.toml", *RESUME, "--threads=3")
    assert_same(hbvm)


@pytest.mark.parametrize(
    "between",
    [
        "events=[{when='y'}]",
        "output.every=3",
        f"output.times={[0, *(1.5**i for i in range(22))]}",
        "output.times=[7999]",
        "output={probes=['x', 'py'], probe_every=0.7}",
    ],
    ids=["events", "every", "times", "late time", "probes"],
)
def test_states_between_the_steps_of_a_small_system_survive(hbvm, between):
    hbvm.write("problem.toml", PROBLEMS["orbit"])
    run = "problem.toml", "--set", between
    hbvm("run", *run, "--out=whole")
    stop(hbvm, signal.SIGKILL, *run)
    hbvm("run", *run, *RESUME)
    assert_same(hbvm)


def test_default_states_within_the_steps_survive(hbvm):
    """A checkpoint after each step makes this short run last long enough to be stopped."""
    run = "run", "oscillator.toml", "--set=time.end=1500", "--set=output.probes=['q']"
    hbvm(*run, "--out=whole")
    with hbvm.start(*run, "--out=out", "--set=output.checkpoint_seconds=0") as process:
        while process.poll() is None and not (hbvm.folder / "out/checkpoint.bin").exists():
            time.sleep(0.001)
        process.send_signal(signal.SIGTERM)
        process.communicate(timeout=30)
    assert process.returncode == 128 + signal.SIGTERM
    hbvm(*run, *RESUME)
    assert_same(hbvm)


@pytest.mark.parametrize(
    "output",
    [
        "output.probes=[0]",
        "output.every=0.3",
        "output={probes=[0], probe_every=7.3}",
    ],
)
def test_finished_run_goes_on_to_a_later_end(hbvm, output):
    """The first end is off the final stride, and off the output times."""
    run = "run", "wave.toml", "--set=model.potential=u^4", f"--set={output}"
    hbvm(*run, "--out=whole", "--set=time.end=600")
    hbvm(*run, "--out=out", "--set=time.end=270.125")
    for _ in range(2):
        hbvm(*run, *RESUME, "--set=time.end=600")
        assert_same(hbvm)
    for end in 599, -700:
        assert "reached t = 600" in hbvm(*run, *RESUME, f"--set=time.end={end}", status=2).stderr


def test_every_example_goes_on_to_a_later_end(hbvm, example):
    hbvm.run(example, "time.end=0.01")
    summary = json.loads(hbvm("run", example, *RESUME, "--json", "--set=time.end=0.1").stdout)
    assert summary["time"]["reached"] == 0.1


@pytest.mark.parametrize(
    ("status", "setting"), [(3, "model.potential=-u^4"), (0, "events=[{when='t-0.3', stop=true}]")]
)
def test_run_that_cannot_go_on_ends_as_before(hbvm, status, setting):
    run = "run", "structure.toml", "--set", setting
    hbvm(*run, "--out=whole", status=status)
    for _ in range(2):
        hbvm(*run, *RESUME, status=status)
        assert_same(hbvm)


def test_another_problem_is_refused(hbvm):
    hbvm.run("structure.toml")
    before = contents(hbvm)
    changes = "--set=time.step=0.25", "--set=output.every=1"
    message = hbvm("run", "structure.toml", *RESUME, *changes, status=2).stderr
    assert "time.step was 0.125, and is now 0.25" in message
    assert "output.every was left out, and is now 1" in message
    shutil.copy(hbvm.folder / "K.mtx", hbvm.folder / "moved.mtx")
    hbvm.edit("K.mtx", "1 1 2", "1 1 3")
    assert "model.stiffness was a file" in hbvm("run", "structure.toml", *RESUME, status=2).stderr
    assert "--force" in hbvm("run", "structure.toml", *RESUME, "--force", status=2).stderr
    assert contents(hbvm) == before
    hbvm("run", "structure.toml", *RESUME, "--set=model.stiffness=moved.mtx", "--set=time.end=2")


def test_resume_without_a_checkpoint(hbvm):
    assert "from the beginning" in hbvm("run", "wave.toml", *RESUME).stderr
    (hbvm.folder / "out/checkpoint.bin").unlink()
    before = contents(hbvm)
    assert "no checkpoint.bin" in hbvm("run", "wave.toml", *RESUME, status=2).stderr
    assert contents(hbvm) == before


def test_damaged_checkpoint_is_named(hbvm):
    hbvm.run("wave.toml")
    path = hbvm.folder / "out/checkpoint.bin"
    whole = path.read_bytes()
    chance = random.Random(0)
    for place in [0, 16, 24, 32, len(whole) - 1, *chance.sample(range(len(whole)), 5)]:
        flipped = whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :]
        for damaged in whole[:place], flipped:
            path.write_bytes(damaged)
            assert "checkpoint.bin is damaged" in hbvm("run", "wave.toml", *RESUME, status=2).stderr
    path.write_bytes(whole)
    hbvm("run", "wave.toml", *RESUME)


def test_damaged_states_are_named(hbvm):
    hbvm.write("problem.toml", PROBLEMS["wave"])
    stop(hbvm, signal.SIGKILL, "problem.toml")
    path = hbvm.folder / "out/states.journal"
    whole = path.read_bytes()
    for damaged, cause in (whole[:100], "0 of the"), (whole[:99] + b"?" + whole[100:], "checksum"):
        path.write_bytes(damaged)
        message = hbvm("run", "problem.toml", *RESUME, status=2).stderr
        assert "states.journal is damaged" in message
        assert cause in message
    path.write_bytes(whole + b"what a kill may leave")
    hbvm("run", "problem.toml", *RESUME)

    path = hbvm.folder / "out/trajectory.h5"
    whole = path.read_bytes()
    middle = len(whole) // 2
    for damaged in whole[:middle], whole[:middle] + 8 * b"?" + whole[middle + 8 :]:
        path.write_bytes(damaged)
        assert "trajectory.h5" in hbvm("run", "problem.toml", *RESUME, status=2).stderr
    path.write_bytes(whole)
    hbvm("run", "problem.toml", *RESUME)


def test_full_disk_then_resume(hbvm):
    """A limit on the size of files stands in for the disk, and strikes each of them in turn."""
    run = "run", "wave.toml", "--set=output.every=0.01", "--set=output.checkpoint_seconds=0"
    hbvm(*run, "--out=whole")
    size = (hbvm.folder / "whole/trajectory.h5").stat().st_size
    messages = ""
    for limit in 100, 30000, 55000, size - 5000, size - 1, size + 1:

        def fill(limit=limit):
            resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

        messages += hbvm(*run, "--out=out", "--force", status=4, preexec_fn=fill).stderr
        assert "summary.json" not in contents(hbvm)
        hbvm(*run, *RESUME)
        assert_same(hbvm)
    for name in "states.journal", "trajectory.h5", "trajectory.xdmf":
        assert f"{name}: File too large" in messages
    assert "--resume" in messages
    assert "HDF5" not in messages
