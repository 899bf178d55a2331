"""hbvm.HBVM under SciPy's driver, against closed forms and SciPy's own methods."""

import pickle

import hbvm
import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import aslinearoperator

pytestmark = pytest.mark.filterwarnings("error")


def solve(fun, span, y0, **options):
    solution = solve_ivp(fun, span, y0, method=hbvm.HBVM, **options)
    assert solution.success, solution.message
    return solution


def oscillator(t, y):
    return [y[1], -y[0]]


def circle(t):
    return np.array([np.cos(t), -np.sin(t)])


def rational(t, y):
    return np.array([y[1] / t, y[1] * (y[0] + 2 * y[1] - 1) / (t * (y[0] - 1))])


def rational_solution(t):
    return np.array([t / (t + 10), 10 * t / (t + 10) ** 2])


def kepler(t, y):
    cube = (y[0] * y[0] + y[1] * y[1]) ** 1.5
    return np.array([y[2], y[3], -y[0] / cube, -y[1] / cube])


def wave_matrix(n):
    second = sparse.diags([1.0, -2.0, 1.0], [-1, 0, 1], shape=(n, n)) * (n + 1) ** 2
    return sparse.bmat([[None, sparse.identity(n)], [second, None]], "csr")


def wave_mode(n, t):
    shape = np.sin(np.pi * np.arange(1, n + 1) / (n + 1))
    omega = 2 * (n + 1) * np.sin(np.pi / (2 * n + 2))
    return np.concatenate(
        [np.outer(shape, np.cos(omega * t)), np.outer(shape, -omega * np.sin(omega * t))]
    )


@pytest.mark.parametrize("span", [(5, 9), (5, 1)])
@pytest.mark.parametrize("rtol", [1e-3, 1e-6, 1e-9, 1e-12])
@pytest.mark.parametrize("vectorized", [False, True])
def test_steps_and_dense_output_meet_the_tolerance(span, rtol, vectorized):
    def checked(t, y):
        assert np.ndim(t) == 0
        assert y.ndim == 1 + vectorized
        return rational(t, y)

    options = {"rtol": rtol, "atol": rtol / 1000, "vectorized": vectorized}
    solution = solve(checked, span, rational_solution(5), dense_output=True, **options)
    assert (solution.t[0], solution.t[-1]) == span
    assert_allclose(solution.y, rational_solution(solution.t), rtol=3 * rtol)
    t = np.linspace(*span, 200)
    assert_allclose(solution.sol(t), rational_solution(t), rtol=3 * rtol)
    assert_array_equal(solution.sol(solution.t), solution.y)
    assert solution.sol(5.0).shape == (2,)


def test_dense_output_needs_neither_the_solver_nor_the_function():
    rate = [1.0]
    solution = solve(lambda t, y: -rate[0] * y, (0, 3), [1], dense_output=True, rtol=1e-10, atol=0)
    rate[0] = 7
    copy = pickle.loads(pickle.dumps(solution.sol))
    assert_allclose(copy(1.234), np.exp(-1.234), rtol=1e-10)


def test_output_changes_neither_the_path_nor_much_the_cost():
    options = {"rtol": 1e-9, "atol": 1e-9}
    plain = solve(oscillator, (0, 20), [1, 0], **options)
    t = np.linspace(0, 20, 5001)
    sampled = solve(oscillator, (0, 20), [1, 0], t_eval=t, **options)
    assert_allclose(sampled.y, circle(t), atol=1e-8)
    assert_array_equal(sampled.y[:, -1], plain.y[:, -1])
    assert sampled.nfev < 4 * plain.nfev


@pytest.mark.parametrize("rtol", [1e-3, 1e-5, 1e-6, 1e-7, 1e-9, 1e-11])
@pytest.mark.parametrize("sign", [1, -1])
def test_no_crossing_of_an_oscillation_is_missed(rtol, sign):
    solution = solve(
        oscillator, (0, sign * 100), [1, 0], events=lambda t, y: y[0], rtol=rtol, atol=rtol
    )
    assert_allclose(solution.t_events[0], sign * np.pi * (np.arange(32) + 0.5), atol=50 * rtol)


def test_terminal_event_with_arguments_on_an_endless_span():
    def ground(t, y, gravity):
        return y[0]

    ground.terminal, ground.direction = True, -1
    solution = solve(
        lambda t, y, gravity: [y[1], -gravity],
        (0, np.inf),
        [0, 5e4],
        events=ground,
        args=(10,),
        jac=lambda t, y, gravity: [[0, 1], [0, 0]],
    )
    assert solution.status == 1
    assert_allclose(solution.t[-1], 1e4, rtol=1e-12)
    assert_allclose(solution.y_events[0][0, 1], -5e4, rtol=1e-12)


@pytest.mark.parametrize("n", [10, 150])
@pytest.mark.parametrize(
    "form", ["none", "dense", "sparse", "dense function", "sparse function", "sparsity", "operator"]
)
def test_every_form_of_jacobian(n, form):
    matrix = wave_matrix(n)
    options = {
        "none": {},
        "dense": {"jac": matrix.toarray()},
        "sparse": {"jac": sparse.coo_matrix(matrix)},
        "dense function": {"jac": lambda t, y: matrix.toarray()},
        "sparse function": {"jac": lambda t, y: sparse.csc_array(matrix)},
        "sparsity": {"jac_sparsity": matrix != 0},
        "operator": {"jac": aslinearoperator(matrix)},
    }[form]
    t = np.linspace(0, 0.2 if form == "operator" else 2, 7)
    options |= {"t_eval": t, "rtol": 1e-8, "atol": 1e-8}
    solution = solve(lambda t, y: matrix @ y, t[[0, -1]], wave_mode(n, 0)[:, 0], **options)
    assert_allclose(solution.y, wave_mode(n, t), atol=2e-7)
    assert (solution.njev > 0) == form.endswith("function")
    if n > 64 and form != "operator":
        assert solution.nlu > 0
        assert solution.nfev < 5000


def test_sparsity_costs_a_few_values_of_f_for_any_size():
    n = 5000
    matrix = wave_matrix(n)
    solution = solve(lambda t, y: matrix @ y, (0, 1), wave_mode(n, 0)[:, 0], jac_sparsity=matrix)
    assert_allclose(solution.y, wave_mode(n, solution.t), atol=3e-3)
    assert solution.nfev < n / 5


def test_stiff_kinetics_agree_with_radau():
    def robertson(t, y):
        slow, fast = 0.04 * y[0] - 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [-slow, slow - fast, fast]

    options = {"t_eval": np.geomspace(1e-3, 1e4, 8), "atol": [1e-10, 1e-14, 1e-10]}
    truth = solve_ivp(robertson, (0, 1e4), [1, 0, 0], "Radau", rtol=1e-10, **options)
    with np.errstate(over="ignore", invalid="ignore"):  # in iterations that diverge
        solution = solve(robertson, (0, 1e4), [1, 0, 0], rtol=1e-6, **options)
    assert_allclose(solution.y, truth.y, rtol=3e-5, atol=1e-10)
    assert solution.nfev < 100_000


def test_each_component_has_its_own_tolerances():
    def two_scales(t, y):
        return [-0.1 * y[0], 30 * y[2], -30 * y[1]]

    def error(**options):
        solution = solve(two_scales, (0, 3), [1, 1e-9, 0], **options)
        return abs(solution.y[1, -1] / 1e-9 - np.cos(90))

    assert error(rtol=1e-6, atol=1e-6) > 1e-2
    assert error(rtol=1e-6, atol=[1e-6, 1e-18, 1e-18]) < 1e-4
    assert error(rtol=np.array([1e-2, 1e-9, 1e-9]), atol=1e-20) < 1e-7


@pytest.mark.parametrize("n", [3, 50])
@pytest.mark.parametrize("form", ["none", "jac", "function", "sparsity", "operator", "stages"])
def test_complex_states(n, form):
    random = np.random.default_rng(1)
    matrix = random.normal(size=(n, n)) + 1j * random.normal(size=(n, n))
    matrix = (matrix - matrix.conj().T) / np.sqrt(n)
    y0 = random.normal(size=n) + 1j * random.normal(size=n)
    options = {
        "none": {},
        "jac": {"jac": matrix},
        "function": {"jac": lambda t, y: sparse.csr_matrix(matrix), "vectorized": True},
        "sparsity": {"jac_sparsity": np.ones((n, n))},
        "operator": {"jac": aslinearoperator(matrix)},
        "stages": {"vectorized": True, "autonomous": True},
    }[form]
    options |= {"rtol": 1e-9, "atol": 1e-9, "dense_output": True}
    solution = solve(lambda t, y: matrix @ y, (0, 2), y0, **options)
    assert_allclose(solution.sol(1.3), scipy.linalg.expm(1.3 * matrix) @ y0, atol=1e-8)
    assert_allclose(np.linalg.norm(solution.y, axis=0), np.linalg.norm(y0), rtol=1e-14)


def test_first_step_and_max_step():
    solution = solve(oscillator, (0, -5), [1, 0], first_step=0.125, max_step=0.5)
    assert solution.t[1] == -0.125
    assert 0.4 < np.abs(np.diff(solution.t)).max() <= 0.5 + 1e-14


@pytest.mark.parametrize("options", [{}, {"vectorized": True, "autonomous": True}])
@pytest.mark.parametrize("rtol", [1e-3, 1e-9])
def test_kepler_keeps_an_energy_that_it_was_not_told(rtol, options):
    y = solve(kepler, (0, 40 * np.pi), [0.4, 0, 0, 2], rtol=rtol, atol=rtol, **options).y
    assert_allclose(
        (y[2] ** 2 + y[3] ** 2) / 2 - 1 / np.hypot(y[0], y[1]), -0.5, rtol=0, atol=3e-14
    )


def test_nfev_counts_points_and_stages_share_a_call():
    widths = []

    def counted(t, y):
        widths.append(y.shape[1])
        return [y[1], -y[0]]

    solution = solve(counted, (0, 9), [1, 0], vectorized=True, autonomous=True, s=4, k=6)
    assert solution.nfev == sum(widths)
    assert np.median(widths) == 6


def test_a_forcing_that_jumps():
    solution = solve(lambda t, y: float(t > 1) - y, (0, 3), [0.5], rtol=1e-7, atol=1e-9)
    assert_allclose(solution.y[0, -1], 1 + (0.5 / np.e - 1) * np.exp(-2), rtol=1e-5)


def test_degenerate_problems():
    assert_array_equal(solve(oscillator, (4, 4), [2, 3], dense_output=True).sol(4), [2, 3])
    assert solve(lambda t, y: y, (0, 1), []).y.shape == (0, 2)
    assert_array_equal(solve(lambda t, y: 0 * y, (0, 1), [0, 1]).y[:, -1], [0, 1])
    assert_allclose(solve(lambda t, y: 2 * t, (0, 3), [0]).y[0, -1], 9, rtol=1e-14)


@pytest.mark.parametrize("fun", [lambda t, y: y**2, lambda t, y: y * (np.nan if t > 1 else 1)])
def test_a_blow_up_is_a_failure_with_the_steps_before_it(fun):
    with np.errstate(all="ignore"):
        solution = solve_ivp(fun, (0, 2), [1.0], method=hbvm.HBVM)
    assert solution.status == -1
    assert "at t = " in solution.message
    assert abs(solution.t[-1] - 1) < 1e-2


@pytest.mark.parametrize(
    "options",
    [
        {"max_step": 0},
        {"first_step": -1},
        {"first_step": 2},
        {"atol": -1},
        {"atol": [1, 1, 1]},
        {"jac": np.ones((3, 3))},
        {"jac": lambda t, y: np.ones((3, 3))},
        {"jac_sparsity": np.ones((3, 3))},
    ],
)
@pytest.mark.parametrize("method", ["Radau", hbvm.HBVM])
def test_refuses_what_radau_refuses(options, method):
    with pytest.raises(ValueError, match=r"step|atol|jac|shape|broadcast"):
        solve_ivp(oscillator, (0, 1), [1, 0], method, **options)


@pytest.mark.parametrize(
    ("options", "words"), [({"rtol": 0}, "too small"), ({"lband": 1}, "lband")]
)
def test_warns_where_radau_warns(options, words):
    with pytest.warns(UserWarning, match=words) as caught:
        solve(oscillator, (0, 1), [1, 0], **options)
    assert caught[0].filename == __file__
