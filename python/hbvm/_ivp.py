"""HBVM as a method for scipy.integrate.solve_ivp."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike
from scipy.integrate import OdeSolver
from scipy.sparse.linalg import LinearOperator

from hbvm import _core
from hbvm._arrays import Array, Matrix, as_real, as_rows
from hbvm._dense_output import Polynomials
from hbvm._document import to_plain
from hbvm._errors import InputError, warn
from hbvm._result import IntegrationError
from hbvm._run import thread_count
from hbvm._systems import FirstOrder, Function

_SMALLEST_RTOL = 100 * np.finfo(float).eps


class HBVM(OdeSolver):  # type: ignore[misc]
    """Hamiltonian Boundary Value Methods, for `solve_ivp(..., method=hbvm.HBVM)`.

    They are implicit, A-stable and of order 2s. If the system is Hamiltonian, its energy is kept to
    round-off at the ends of the steps, at any tolerance, and without being given.

    `max_step`, `rtol`, `atol`, `jac`, `jac_sparsity`, `vectorized` and `first_step` are as for
    `scipy.integrate.Radau`. `jac` may also be, or return, a `LinearOperator`. Of an array `rtol`,
    the least entry is used.

    Args:
        autonomous: `fun` ignores t. If it is also `vectorized`, all stages go into one call.
        s: Half the order. By default it suits the tolerance.
        k: The number of quadrature nodes. By default it rises until the energy is kept; "s" is
            Gauss collocation, which is cheaper where there is no energy to keep.
        degree: That of the Hamiltonian, if it is a polynomial. It gives the least k that keeps it.
        solver: The keys of a problem's [solver] table.
        threads: For the linear algebra; 0 is all.
    """

    t: float
    y: Any
    status: str

    def __init__(
        self,
        fun: Function,
        t0: float,
        y0: ArrayLike,
        t_bound: float,
        max_step: float = math.inf,
        rtol: ArrayLike = 1e-3,
        atol: ArrayLike = 1e-6,
        jac: Any = None,
        jac_sparsity: Matrix | None = None,
        vectorized: bool = False,
        first_step: float | None = None,
        *,
        autonomous: bool = False,
        s: int | None = None,
        k: int | Literal["s"] | None = None,
        degree: int | None = None,
        solver: Mapping[str, Any] | None = None,
        threads: int | None = None,
        **extraneous: object,
    ) -> None:
        if extraneous:
            names = ", ".join(f"`{name}`" for name in extraneous)
            warn(
                f"The following arguments have no effect for a chosen solver: {names}.", UserWarning
            )
        super().__init__(fun, t0, y0, t_bound, vectorized, support_complex=True)
        _check_steps(first_step, max_step, abs(t_bound - t0))
        relative, absolute = _tolerances(rtol, atol, self.n)
        self._absolute = np.repeat(absolute, 2) if np.iscomplexobj(self.y) else absolute
        self._threads = thread_count(threads)
        self._jacobians = [0]  # shared with the callback, which must not keep this solver alive
        self._earlier_counts = (0, 0)
        self._system = _real_system(fun, self.y, vectorized, autonomous)
        self._system.degree = degree
        if jac is not None:
            self._system.use_jacobian(_real_jacobian(jac, self.y, self._jacobians), t0)
        elif jac_sparsity is not None:
            self._system.jacobian_sparsity = as_rows(
                _real_pattern(jac_sparsity, self.y), "jac_sparsity"
            )
        if s is None and k in (None, "s"):
            s = _half_order(relative, absolute, self.y)
        self._time = {"tolerance": relative, "step": first_step}
        self._time["max_step"] = max_step if math.isfinite(max_step) else None
        self._tables = {"method": {"s": s, "k": k}, "solver": solver}
        if self.n > 0:
            self._start(t_bound if math.isfinite(t_bound) else self._horizon(first_step or 1))

    def _horizon(self, step: float) -> float:
        """The integrator needs an end, so an endless span is covered in ever longer legs."""
        return self.t + math.copysign(1024 * max(float(step), abs(self.t) / 64), self.direction)

    def _start(self, end: float) -> None:
        self._end = end
        self._system.y = _as_pairs(self.y)
        tables = to_plain({"time": {"start": self.t, "end": end, **self._time}, **self._tables})
        self._stepping = _core.Stepping(self._system, tables, self._absolute, self._threads)

    def _count(self) -> None:
        evaluations, factorizations = self._stepping.counts()
        self.nfev = self._earlier_counts[0] + evaluations
        self.nlu = self._earlier_counts[1] + factorizations
        self.njev = self._jacobians[0]

    def _step_impl(self) -> tuple[bool, str | None]:
        if self.t == self._end:
            self._earlier_counts = (self.nfev, self.nlu)
            self._time["step"] = self.step_size
            if not math.isfinite(end := self._horizon(self.step_size)):
                return False, "t has reached the largest floating-point number."
            self._start(end)
        try:
            reached = self._stepping.step()
        except BaseException:
            self.status = "failed"  # the integrator was left in the middle of a step
            raise
        self._count()
        if reached is None:
            return False, self._stepping.message()
        self._y_old = self.y
        self.t, self.y = reached[0], reached[1].view(self.y.dtype)
        for message in self._stepping.new_warnings():
            warn(message)
        return True, None

    def _dense_output_impl(self) -> Polynomials:
        fractions, states = self._stepping.samples()
        self._count()
        if len(states) == 0:
            raise IntegrationError(f"the dense output did not converge after t = {self.t_old}")
        pieces = states.view(self.y.dtype).reshape(-1, len(fractions), self.n)
        return Polynomials(self.t_old, self.t, fractions, pieces, self._y_old, self.y)


def _check_steps(first_step: float | None, max_step: float, span: float) -> None:
    if not max_step > 0:
        raise InputError("`max_step` must be positive.")
    if first_step is not None and not first_step > 0:
        raise InputError("`first_step` must be positive.")
    if first_step is not None and first_step > span:
        raise InputError("`first_step` exceeds bounds.")


def _tolerances(rtol: ArrayLike, atol: ArrayLike, size: int) -> tuple[float, Array]:
    relative, absolute = as_real(rtol, "rtol"), as_real(atol, "atol")
    for name, values in (("rtol", relative), ("atol", absolute)):
        if values.shape not in ((), (size,)):
            raise InputError(f"`{name}` has wrong shape.")
    if not np.all(absolute >= 0):
        raise InputError("`atol` must be positive.")
    if np.any(relative < _SMALLEST_RTOL):
        warn(f"At least one element of `rtol` is too small. Using {_SMALLEST_RTOL}.", UserWarning)
    least = float(np.maximum(relative, _SMALLEST_RTOL).min(initial=0.5))
    return least, np.full(size, np.minimum(absolute, 1e300))


def _half_order(rtol: float, atol: Array, y: Any) -> int:
    """The highest s at which a step spans less than half a period of an oscillation.

    solve_ivp looks for events only by the signs at the ends of a step, and would miss some in a
    longer one.
    """
    size = np.abs(y).max(initial=0)
    tolerance = rtol + (float(atol.min()) / size if size > 0 else 0)
    return int(np.clip((5.01 - math.log10(min(tolerance, 1))) // 2, 3, 8))


# A complex system is integrated as the real one of twice the size, the two parts alternating.
def _as_pairs(y: Any) -> Array:
    return np.array(y, order="C").view(float)


def _real_system(fun: Function, y: Any, vectorized: bool, autonomous: bool) -> FirstOrder:
    """SciPy's vectorized functions take one t, while each stage has its own."""
    together = bool(vectorized and autonomous)

    def shaped(t: Any, state: Any) -> Any:
        return fun(t[0], state) if together else fun(t, state[:, None])

    rhs = shaped if vectorized else fun

    def in_pairs(t: Any, state: Array) -> Any:
        rates = np.asarray(rhs(t, state.T.view(complex).T), complex)
        return _as_pairs(rates.T if together else rates.ravel()).T

    return FirstOrder(in_pairs if np.iscomplexobj(y) else rhs, _as_pairs(y), together)


def _real_jacobian(jac: Any, y: Any, calls: list[int]) -> Any:
    is_complex = np.iscomplexobj(y)

    def real_form(matrix: Any) -> Any:
        if not is_complex:
            return matrix
        if isinstance(matrix, LinearOperator):
            return LinearOperator(
                tuple(2 * side for side in matrix.shape),
                lambda x: _as_pairs(np.asarray(matrix @ x.ravel().view(complex), complex)),
                dtype=float,
            )
        entries = scipy.sparse.csr_matrix(matrix, dtype=complex)
        same = scipy.sparse.kron(entries.real, np.eye(2), "csr")
        return same + scipy.sparse.kron(entries.imag, [[0, -1], [1, 0]], "csr")

    def counted(t: float, state: Array) -> Any:
        calls[0] += 1
        return real_form(jac(t, state.view(complex) if is_complex else state))

    return counted if callable(jac) and not isinstance(jac, LinearOperator) else real_form(jac)


def _real_pattern(sparsity: Matrix, y: Any) -> Any:
    pattern = scipy.sparse.csr_matrix(sparsity) != 0
    return scipy.sparse.kron(pattern, np.ones((2, 2)), "csr") if np.iscomplexobj(y) else pattern
