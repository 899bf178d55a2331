"""hbvm-mpi against hbvm: the same files, numbers and exit codes on any number of ranks."""

import json
import os
import signal
import subprocess
import time

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse as sparse
from conftest import COMMAND, Command
from test_input_files import WRITERS

MPI_COMMAND = COMMAND.with_name("hbvm-mpi")
pytestmark = pytest.mark.skipif(not MPI_COMMAND.exists(), reason="`make mpi` builds hbvm-mpi")

# Lets Open MPI start more ranks than there are cores, also in a container.
CROWDED = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "OMPI_MCA_pml": "ob1",
    "OPENBLAS_NUM_THREADS": "1",
}

BLENDED = "--set=solver.matrix_equation=blended"

CUBE = """\
[model]
kind = "wave"
domain = [[-1, 1], [-1, 1], [-1, 1]]
cells = [12, 9, 8]
boundary = ["dirichlet", "neumann", "periodic"]
potential = "u^4 / 4"

[initial]
u = "2 * exp(-6 * (x^2 + y^2 + (z - 0.2)^2))"

[time]
end = 2
step = 0.5

[method]
s = 3

[output]
every = 0.7
"""


class OnRanks(Command):
    ranks = 1

    def start(self, *words, **options):
        return subprocess.Popen(
            ["mpirun", "-n", str(self.ranks), MPI_COMMAND, *words],
            cwd=self.folder,
            env=os.environ | CROWDED,
            encoding="utf-8",
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            **options,
        )


@pytest.fixture
def mpi(hbvm):
    """Shares its folder with `hbvm`."""
    command = OnRanks(hbvm.folder)
    command.write("cube.toml", CUBE)
    n = 37
    second = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n))
    mass = sparse.diags_array([1.0, 4, 1], offsets=[-1, 0, 1], shape=(n, n)) / 6
    skew = sparse.diags_array([-9.0, 9], offsets=[-1, 1], shape=(n, n))
    for name, matrix in {"K37": 400 * second, "M37": mass, "G37": skew}.items():
        scipy.io.mmwrite(hbvm.folder / f"{name}.mtx", matrix)
    sparse.save_npz(hbvm.folder / "I37.npz", sparse.eye_array(n, format="csr"))
    np.savetxt(hbvm.folder / "start.csv", np.sin(np.arange(n)))
    np.save(hbvm.folder / "start.npy", np.cos(np.arange(n)))
    return command


def results(command):
    folder = command.folder / "out"
    with h5py.File(folder / "trajectory.h5") as file:
        stored = {n: d[()] for n, d in file.items() if isinstance(d, h5py.Dataset)}
    numbers = {name: values for name, values in stored.items() if np.asarray(values).dtype == float}
    return sorted(path.name for path in folder.iterdir()), {**numbers, "final": command.state()}


def assert_same_results(got, expected):
    assert got[0] == expected[0]
    assert got[1].keys() == expected[1].keys()
    for name, values in expected[1].items():
        atol = 1e-10 * np.abs(values).max()
        np.testing.assert_allclose(got[1][name], values, rtol=0, atol=atol, err_msg=name)


def assert_same_state_on_three_ranks(hbvm, mpi, run, atol):
    hbvm.run(*run)
    expected = hbvm.state()
    mpi.ranks = 3
    mpi.run(*run)
    np.testing.assert_allclose(mpi.state(), expected, rtol=0, atol=atol)


CHAIN = "model.stiffness=K37.mtx", "model.mass=M37.mtx", "initial.u={file='start.csv'}"
RUNS = {
    "wave": ("cube.toml",),
    "fewer rows than ranks": ("structure.toml",),
    "structure": (
        "structure.toml",
        *CHAIN,
        "model.fixed=[1, 20]",
        "model.potential=u^4",
        "model.rayleigh=[0.1, 0.001]",
        "model.load=[{vector='start.npy', amplitude='sin(3 * t)'}]",
    ),
    "records": (
        "structure.toml",
        *CHAIN,
        "records.long={file='start.csv', dt=0.125}",
        "records.short={t=[0, 0.25, 0.5], values=[0, 9, 0]}",
        "model.load=[{vector='start.npy', amplitude='long(t + 2) + short(t)'}]",
    ),
    "linear": (
        "structure.toml",
        "model={kind='linear', matrix='G37.mtx', energy='I37.npz'}",
        "initial={y={file='start.npy'}}",
    ),
}


@pytest.mark.parametrize("ranks", [1, 2, 3, 4])
@pytest.mark.parametrize("name", RUNS)
def test_agrees_with_one_process(hbvm, mpi, name, ranks):
    serial, expected = hbvm.run(*RUNS[name]), results(hbvm)
    mpi.ranks = ranks
    summary = mpi.run(*RUNS[name])
    assert_same_results(results(mpi), expected)
    assert summary["ranks"] == ranks
    assert summary.keys() == serial.keys()
    for key in "status", "unknowns", "method", "time", "warnings":
        assert summary[key] == serial[key]
    assert summary["energy"]["initial"] == pytest.approx(serial["energy"]["initial"], rel=1e-13)
    assert summary["energy"]["max_rel_error"] <= 1e-12


EXACT = "time={end=1, tolerance=1e-9}", "method={linear='exact'}"
LOADED = *RUNS["records"], "model.fixed=[1]", "model.rayleigh=[0.1, 0.01]", "output.probes=[1, 30]"
LOADED += "invariants.drift=u30 - u2", "events=[{when='drift + v20 / 9'}]"
LINEAR_RUNS = {
    "direct": LOADED,
    "rational-krylov": (*LOADED, "solver.max_basis=35"),
    "polynomial-krylov": (
        "cube.toml",
        "model.potential=u^2",
        "model.source=x * sin(5 * t)",
        "output.probes=[[0.5, 0, 0]]",
    ),
}


@pytest.mark.parametrize("way", LINEAR_RUNS)
def test_linear_runs_agree_with_one_process(hbvm, mpi, way):
    serial, expected = hbvm.run(*LINEAR_RUNS[way], *EXACT), hbvm.state("u", "v")
    mpi.ranks = 3
    summary = mpi.run(*LINEAR_RUNS[way], *EXACT)
    assert summary["solver"]["matrix_equation"] == way
    assert summary["events"] == serial["events"]
    np.testing.assert_allclose(mpi.state("u", "v"), expected, rtol=0, atol=1e-9)
    assert summary["energy"]["max_rel_error"] <= 1e-12
    for name, peak in serial["peaks"].items():
        assert summary["peaks"][name]["value"] == pytest.approx(peak["value"], abs=1e-9)


def test_caputo_equation(hbvm, mpi):
    run = *RUNS["linear"], "time={caputo=0.7, end=1, step=0.25}", "method.s=6"
    assert_same_state_on_three_ranks(hbvm, mpi, run, atol=1e-10)


def test_tolerance_events_and_probes(hbvm, mpi):
    run = "wave.toml", "time={end=1, tolerance=1e-11}", "events=[{when='t - 0.6', stop=true}]"
    hbvm.run(*run, "output.probes=[0.4]")
    expected, history = hbvm.state(), hbvm.rows("out/history.csv")
    mpi.ranks = 3
    assert mpi.run(*run, "output.probes=[0.4]")["time"]["reached"] == pytest.approx(0.6)
    np.testing.assert_allclose(mpi.state(), expected, rtol=0, atol=1e-9)
    assert mpi.rows("out/history.csv")[0].keys() == history[0].keys()
    assert len(mpi.rows("out/events.csv")) == 1


@pytest.mark.parametrize("form", WRITERS)
def test_each_rank_reads_its_rows_of_any_format(hbvm, mpi, form):
    with open(hbvm.folder / "G", "wb") as file:
        WRITERS[form](file)
    run = "structure.toml", "model={kind='linear', matrix='G'}", "initial={y=[1, 2, 3, 4]}"
    assert_same_state_on_three_ranks(hbvm, mpi, run, atol=1e-12)


def test_checkpoint_resumes_on_any_number_of_ranks(hbvm, mpi):
    hbvm.run("cube.toml")
    expected = results(hbvm)
    hbvm.run("cube.toml", "time.end=0.5")
    for mpi.ranks, end in (3, 1), (2, 1.5):
        mpi("run", "cube.toml", "--out=out", "--resume", f"--set=time.end={end}")
    summary = json.loads(hbvm("run", "cube.toml", "--out=out", "--resume", "--json").stdout)
    assert summary["time"]["steps"] == 4
    assert_same_results(results(hbvm), expected)


def test_signal_leaves_the_results_so_far(mpi):
    mpi.ranks = 2
    run = "run", "cube.toml", "--out=out", "--set=time.end=1e6"
    with mpi.start(*run, "--set=output.checkpoint_seconds=0.01") as process:
        try:
            deadline = time.monotonic() + 60
            while not (mpi.folder / "out/checkpoint.bin").exists():
                assert time.monotonic() < deadline
                time.sleep(0.01)
            process.send_signal(signal.SIGUSR1)
            assert process.wait(timeout=60) == 128 + signal.SIGUSR1
        finally:
            process.terminate()
    assert json.loads((mpi.folder / "out/summary.json").read_text())["status"] == "interrupted"


@pytest.mark.parametrize(
    ("status", "cause", "words"),
    [
        (2, "potental", ["cube.toml", "--set=model.potental=u"]),
        (2, "initial.u", ["cube.toml", "--set=initial.u=sqrt(0.7 - x) + sqrt(0.7 - z)"]),
        (2, "broken.csv", ["structure.toml", "--set=initial.u={file='broken.csv'}"]),
        (2, "hamiltonian", ["oscillator.toml"]),
        (2, "nonsense", ["cube.toml", BLENDED, "-hbvm_pc_type", "nonsense"]),
        (3, "at t =", ["structure.toml", "--set=model.potential=-u^4"]),
        (4, "K.mtx", ["cube.toml", "--out=K.mtx/out"]),
    ],
)
def test_an_error_ends_all_ranks_with_one_message(mpi, status, cause, words):
    mpi.write("broken.csv", "1\n2x\n")
    mpi.ranks = 3
    lines = mpi("run", "--quiet", *words, status=status).stderr.splitlines()
    assert sum(cause in line for line in lines) == 1, lines


def test_petsc_options_reach_the_solver(hbvm, mpi):
    hbvm.run("cube.toml")
    expected = hbvm.state()
    mpi.ranks = 2
    options = "-hbvm_pc_type", "cholesky", "-hbvm_pc_factor_mat_solver_type", "mumps"
    run = "run", "cube.toml", "--out=out", "--force", BLENDED
    result = mpi(*run, *options, "-hbvm_ksp_view", "-hbvm_pc_tpye")
    assert "MUMPS" in result.stdout
    assert "no use for the option -hbvm_pc_tpye" in result.stderr
    np.testing.assert_allclose(mpi.state(), expected, rtol=0, atol=1e-10)


def test_peaks_times_and_tolerances_on_three_ranks(hbvm, mpi):
    tolerances = np.geomspace(1e-10, 1e-8, 74).tolist()
    run = (
        "structure.toml",
        "model={kind='structure', stiffness='K37.mtx', mass='M37.mtx', fixed=[1, 20]}",
        f"time={{end=0.5, tolerance=1e-10, absolute_tolerance={tolerances}}}",
        "initial.u=sin(i)",
        "output={probes=[2, 20, 36], probe_every=0.03, times=[0.1, 0.33]}",
    )
    alone = hbvm.run(*run)["peaks"]
    expected = results(hbvm), hbvm.table("out/probes.csv").tolist()
    mpi.ranks = 3
    for name, peak in mpi.run(*run)["peaks"].items():
        assert peak == pytest.approx(alone[name], rel=1e-8)
    assert_same_results(results(mpi), expected[0])
    np.testing.assert_allclose(mpi.table("out/probes.csv").tolist(), expected[1], atol=1e-6)
