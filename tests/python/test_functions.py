"""Python functions as systems, and how a run shares the process with Python."""

import gc
import signal
import threading
import time
import weakref

import hbvm
import numpy as np
import pytest
import scipy.sparse as sparse
import scipy.special
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import aslinearoperator, spsolve

pytestmark = pytest.mark.filterwarnings("error")

OSCILLATOR = ("(p^2 + q^2)/2", {"q": 1}, {"p": 0})
ENDLESS = {"end": 1e11, "step": 1}


class Mine(Exception):
    pass


@pytest.mark.parametrize("n", [1, 100])
@pytest.mark.parametrize("vectorized", [False, True])
def test_each_stage_gets_its_own_time(n, vectorized):
    def rhs(t, y):
        assert y.shape == (n, *np.shape(t))
        return np.cos(t) * y

    y = np.arange(1, n + 1)
    result = hbvm.first_order(rhs, y, vectorized=vectorized, end=-5, every=1, tolerance=1e-12)
    assert_allclose(result.y, np.outer(np.exp(np.sin(result.t)), y), rtol=1e-10)
    assert result.energy is None


@pytest.mark.parametrize(
    "form",
    [list, tuple, lambda f: np.array(f)[:, None], lambda f: np.array(f[::-1])[::-1], np.longdouble],
)
def test_a_function_may_return_any_array_like_and_spoil_its_argument(form):
    def rhs(t, y):
        rates = [y[1], -y[0], 1]
        y[:] = np.nan
        return form(rates)

    result = hbvm.first_order(rhs, np.float32([1, 0, 0]), end=2, tolerance=1e-12)
    assert_allclose(result.final, [np.cos(2), -np.sin(2), 2], atol=1e-11)


@pytest.mark.parametrize(
    ("result", "words"),
    [(None, "None"), ([1.0], r"\(2,\), not \(1,\)"), ([1j, 0], "complex"), ("ab", "real")],
)
def test_a_wrong_result_is_refused(result, words):
    with pytest.raises(hbvm.InputError, match=f"right-hand side.*{words}"):
        hbvm.first_order(lambda t, y: result, [1, 0], end=1)


@pytest.mark.parametrize("level", ["jacobian", "sparsity", "product", "shifted_solve"])
def test_each_level_of_knowledge_solves_a_stiff_system(level):
    n = 80
    matrix = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(n, n), format="csc") * 100
    options = {
        "jacobian": {"jacobian": lambda t, y: matrix},
        "sparsity": {"jacobian_sparsity": matrix},
        "product": {"jacobian": lambda t, y: aslinearoperator(matrix)},
        "shifted_solve": {
            "shifted_solve": lambda t, y, shift, x: spsolve(
                sparse.identity(n, format="csc") - shift * matrix, x
            )
        },
    }[level]
    mode = np.sin(np.pi * np.arange(1, n + 1) / (n + 1))
    result = hbvm.first_order(lambda t, y: matrix @ y, mode, end=5, step=1, **options)
    assert_allclose(result.final, np.exp(-2000 * np.sin(np.pi / 162) ** 2) * mode, rtol=1e-10)
    assert result.summary["time"]["rejected"] == 0


@pytest.mark.parametrize("form", [np.array, aslinearoperator])
@pytest.mark.parametrize("vectorized", [False, True])
def test_duffings_oscillator_follows_cn(form, vectorized):
    result = hbvm.second_order(
        lambda t, u: -(u**3),
        u=1,
        stiffness=form(np.eye(2)),
        force_jacobian=lambda t, u: sparse.diags(-3 * u**2),
        potential=lambda u: np.sum(u**4) / 4,
        degree=4,
        vectorized=vectorized,
        end=10,
        s=5,
        tolerance=1e-11,
    )
    assert_allclose(result["u"][:, 1], scipy.special.ellipj(2**0.5 * result.t, 0.25)[1], atol=1e-9)
    assert_allclose(result.energy, 1.5, rtol=3e-15)
    assert result.summary["method"] == {"k": 10, "s": 5, "linear": "pade"}


@pytest.mark.parametrize("copies", [1, 40])
@pytest.mark.parametrize("friction", [0, 0.1])
def test_extra_nodes_are_spent_only_where_there_may_be_an_energy(copies, friction):
    def rhs(t, y):  # H = p²/2 + p sin(q) + q², which is not separable
        q, p = y.reshape(2, -1)
        return np.concatenate([p + np.sin(q), -p * np.cos(q) - 2 * q - friction * p])

    pattern = sparse.kron(np.ones((2, 2)), sparse.identity(copies))
    for q in (0, 1, np.pi / 2):
        y = np.repeat([q, 1], copies)
        method = hbvm.first_order(rhs, y, jacobian_sparsity=pattern, end=1).summary["method"]
        assert (method["k"] > method["s"]) == (friction == 0)


def test_a_load_and_damping():
    result = hbvm.second_order(
        stiffness=[[1]], damping=[[1]], load=lambda t: np.cos(t), v=1, end=9, tolerance=1e-12
    )
    assert_allclose(result["u"][:, 0], np.sin(result.t), atol=1e-11)


@pytest.mark.parametrize("n", [2, 5000])
@pytest.mark.parametrize("place", ["rhs", "jacobian", "energy", "event", "progress", "solve_ivp"])
def test_an_exception_comes_back_as_itself(n, place):
    mine, calls = Mine(), []

    def failing(value, after):
        def function(*arguments):
            calls.append(0)
            if len(calls) > after:
                raise mine
            return value(*arguments)

        return function

    def decay(t, y):
        return -y

    def run(rhs=decay, **options):
        hbvm.first_order(rhs, np.ones(n), end=5, step=1, **options)

    with pytest.raises(Mine) as caught:
        {
            "rhs": lambda: run(failing(decay, 50)),
            "jacobian": lambda: run(jacobian=failing(lambda t, y: -sparse.identity(n), 1)),
            "energy": lambda: run(energy=failing(lambda y: 1, 2)),
            "event": lambda: run(events=[failing(lambda t, y: 1, 2)]),
            "progress": lambda: run(progress=failing(None, 0)),
            "solve_ivp": lambda: solve_ivp(failing(decay, 50), (0, 5), np.ones(n), hbvm.HBVM),
        }[place]()
    assert caught.value is mine
    assert caught.traceback[-1].name == "function"


def test_subnormals_are_not_flushed_in_functions_or_afterwards():
    seen, tiny = set(), 1e-300

    def rhs(t, y):
        seen.add(tiny * 1e-20 > 0)
        return -y

    hbvm.first_order(rhs, [1], end=1)
    assert seen == {True}
    assert tiny * 1e-20 > 0


def test_a_function_may_start_a_run_itself():
    def rhs(t, y):
        return hbvm.hamiltonian(*OSCILLATOR, end=t, tolerance=1e-13).final[:1]

    assert_allclose(hbvm.first_order(rhs, [0], end=1, step=1, k=8).final, np.sin(1), rtol=1e-12)


def test_a_solver_in_a_cycle_is_collected():
    class Model:
        def rates(self, t, y):
            return -y

    model = Model()
    model.solver = hbvm.HBVM(model.rates, 0, [1], 1)
    model.solver.step()
    gone = weakref.ref(model)
    del model
    gc.collect()
    assert gone() is None


def interrupt_soon():
    """The signal comes from a Python thread, which gets to run only if the GIL is free."""
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    return pytest.raises(KeyboardInterrupt)


@pytest.fixture
def _ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.mark.usefixtures("_ctrl_c")
def test_ctrl_c_ends_a_run_and_leaves_its_files(tmp_path):
    with interrupt_soon():
        hbvm.hamiltonian(*OSCILLATOR, **ENDLESS)
    with interrupt_soon():
        hbvm.hamiltonian(*OSCILLATOR, **ENDLESS, out=tmp_path)
    stored = hbvm.load(tmp_path)
    assert stored.summary["status"] == "interrupted"
    assert_allclose(stored.final @ stored.final, 1, rtol=1e-12)


@pytest.mark.usefixtures("_ctrl_c")
def test_ctrl_c_ends_an_ensemble_and_its_threads():
    with interrupt_soon():
        hbvm.ensemble(lambda _: hbvm.hamiltonian(*OSCILLATOR, **ENDLESS), range(9), threads=2)
    assert not [thread for thread in threading.enumerate() if "Pool" in thread.name]


def test_progress_is_reported(capsys):
    def slow(t, y):
        time.sleep(0.001)
        return 0 * y

    fractions = []
    hbvm.first_order(slow, [1], start=2, end=-1, step=0.01, k=1, progress=fractions.append)
    assert fractions == sorted(fractions)
    assert 0 < fractions[0] < fractions[-1] == 1
    hbvm.hamiltonian(*OSCILLATOR, end=1, progress=True)
    assert "100%" in capsys.readouterr().err


def test_one_members_failure_leaves_the_others_as_they_are_alone():
    model = {"kind": "ode", "variables": ["y"], "rhs": ["a * y^2"]}
    problem = {"model": model, "parameters": {"a": 1}, "initial": {"y": 0}, "time": {"end": 1}}
    y, a = np.linspace(-1, 0.4, 40), np.linspace(1, 2, 40)
    y[3], a[7] = 5, np.nan
    with pytest.warns(hbvm.AccuracyWarning, match="2 of 40 members failed; member 3"):
        runs = hbvm.ensemble(
            problem, {"initial.y": y, "parameters.a": a}, threads=4, tolerance=1e-12
        )
    kinds = {i: type(error) for i, error in runs.errors.items()}
    assert kinds == {3: hbvm.IntegrationError, 7: hbvm.InputError}
    assert_allclose(runs.final[:, 0], np.where(y == 5, np.nan, y / (1 - a * y)), rtol=1e-10)
    alone = hbvm.run(problem, {"initial.y": y[9], "parameters.a": a[9]}, tolerance=1e-12)
    assert_array_equal(runs[9].y, alone.y)


def test_members_run_at_the_same_time():
    together = threading.Barrier(3, timeout=60)

    def member(rate):
        together.wait()
        return hbvm.first_order(lambda t, y: rate * y, [1], end=1, tolerance=1e-12)

    runs = hbvm.ensemble(member, [1, 2, 3], threads=3)
    assert_allclose(runs.final[:, 0], np.exp([1, 2, 3]), rtol=1e-11)
    assert runs[0].summary["threads"] == 1
