"""The parts of the method that are of use by themselves."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from hbvm import _core
from hbvm._arrays import Array, Matrix, Rows, as_real, as_rows
from hbvm._document import to_plain
from hbvm._errors import InputError, warn
from hbvm._systems import FirstOrder


class MatrixEquationResult(NamedTuple):
    """`residual` is recomputed, in the Frobenius norm and relative to R."""

    solution: Array
    converged: bool
    residual: float
    iterations: int


class Tableau(NamedTuple):
    """HBVM(k,s) as a Runge-Kutta method of k stages."""

    c: Array
    b: Array
    A: Array


def solve_matrix_equation(
    G: Matrix, X: ArrayLike, h: float, R: ArrayLike, **solver: Any
) -> MatrixEquationResult:
    """Solves D - h G D X^T = R, for a large G and an X of up to 32 rows.

    G is dense, sparse or a `LinearOperator`. The keywords are those of a problem's [solver] table,
    such as `matrix_equation="adi"` and `matrix_equation_tol`, which is 1e-10 unless given. If that
    is not reached there is an `AccuracyWarning`.
    """
    small, right = as_real(X, "X"), as_real(R, "R")
    if small.ndim != 2 or right.ndim != 2:
        raise InputError(f"X and R must be matrices, not {small.shape} and {right.shape}")
    large: Rows | FirstOrder
    if isinstance(G, LinearOperator):
        large = FirstOrder(lambda t, y: G @ y, np.zeros(G.shape[0]))
        large.use_jacobian(G, 0)
    else:
        large = as_rows(G, "G")
    tables = to_plain({"time": {"end": 0}, "solver": solver})
    transposed, converged, residual, iterations = _core.solve_matrix_equation(
        large, small.T.copy(), float(h), right.T.copy(), tables
    )
    if not converged:
        warn(f"The matrix equation was solved only to a relative residual of {residual:.1e}.")
    return MatrixEquationResult(transposed.T, converged, residual, iterations)


def tableau(k: int, s: int) -> Tableau:
    """The nodes, weights and matrix of HBVM(k,s), for 1 <= s <= 32 and s <= k <= 128."""
    return Tableau(*map(np.array, _core.tableau(k, s)))
