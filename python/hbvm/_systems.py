"""Systems given by Python functions."""

from __future__ import annotations

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator

from hbvm._arrays import Array, Matrix, Rows, as_columns, as_rows, as_vector
from hbvm._errors import InputError
from hbvm._result import Result
from hbvm._run import execute
from hbvm._settings import Settings

if TYPE_CHECKING:
    from typing_extensions import Unpack

Function = Callable[[Any, Any], Any]


@dataclass
class FirstOrder:
    """The members of the C++ FirstOrderSystem, and the initial state."""

    rhs: Function
    y: Array
    vectorized: bool = False
    jacobian: Callable[[float, Array], Rows] | None = None
    jacobian_sparsity: Rows | None = None
    jacobian_product: Callable[[float, Array, Array], Any] | None = None
    shifted_solve: Callable[[float, Array, complex, Array], Any] | None = None
    energy: Callable[[Array], float] | None = None
    degree: int | None = None
    linear: bool = False

    def use_jacobian(self, jacobian: Any, t: float) -> None:
        """Takes a matrix or a LinearOperator, or a function of t and y that returns one."""
        constant = isinstance(jacobian, LinearOperator) or not callable(jacobian)
        first = jacobian if constant else jacobian(t, self.y.copy())
        if isinstance(first, LinearOperator):
            _check_shape(first.shape, len(self.y), "jacobian")
            self.jacobian_product = lambda t, y, x: (first if constant else jacobian(t, y)) @ x
            return
        rows = as_rows(first, "jacobian")
        _check_shape((rows.rows, rows.columns), len(self.y), "jacobian")
        self.jacobian = lambda t, y: rows if constant else as_rows(jacobian(t, y), "jacobian")


@dataclass
class SecondOrder:
    """The members of the C++ SecondOrderSystem, and the initial state."""

    u: Array
    v: Array
    stiffness: Rows | None
    mass: Rows | None
    damping: Rows | None
    force: Function | None
    vectorized: bool
    force_jacobian: Callable[[float, Array], Rows] | None
    load: Callable[[float], Any] | None
    potential: Callable[[Array], float] | None
    degree: int | None
    linear: bool = False


def first_order(
    rhs: Function,
    y: ArrayLike,
    *,
    jacobian: Any = None,
    jacobian_sparsity: Matrix | None = None,
    shifted_solve: Callable[[float, Array, complex, Any], Any] | None = None,
    energy: Callable[[Array], float] | None = None,
    degree: int | None = None,
    vectorized: bool = False,
    **settings: Unpack[Settings],
) -> Result:
    """Integrates y' = rhs(t, y) from the initial state `y`.

    Args:
        jacobian: G = d rhs/dy, as a matrix or `LinearOperator`, or a function (t, y) giving one.
        jacobian_sparsity: In its place, a matrix that is zero wherever G is.
        shifted_solve: A function (t, y, shift, x) that returns (I - shift G)^-1 x, in complex.
        energy: H(y), to be reported.
        degree: That of H, if it is a polynomial. It gives the least k that keeps H.
        vectorized: Call `rhs` once for all stages, with t of shape (k,) and y of shape (n, k).
    """
    _check_callable(rhs=rhs, shifted_solve=shifted_solve, energy=energy)
    system = FirstOrder(rhs, as_vector(y, "y"), bool(vectorized), energy=energy)
    system.degree = None if degree is None else operator.index(degree)
    if jacobian is not None:
        start = settings.get("start") or 0
        system.use_jacobian(jacobian, 0.0 if isinstance(start, str) else float(start))
    elif jacobian_sparsity is not None:
        system.jacobian_sparsity = as_rows(jacobian_sparsity, "jacobian_sparsity")
    if shifted_solve is not None:
        system.shifted_solve = lambda t, y, shift, x: (
            np.ascontiguousarray(shifted_solve(t, y, shift, x.view(complex)), complex)
            .view(float)
            .ravel()
        )
    return execute({}, system, {}, settings)


def linear_operator(
    matrix: Any, y: ArrayLike, energy: Callable[[Array], float] | None, settings: Settings
) -> Result:
    """Integrates y' = G y, where G is a LinearOperator."""
    system = FirstOrder(
        lambda t, states: matrix @ states,
        as_vector(y, "y"),
        vectorized=True,
        energy=energy,
        degree=2,
        linear=True,
    )
    system.use_jacobian(matrix, 0.0)
    return execute({}, system, {}, settings)


def second_order(
    force: Function | None = None,
    *,
    u: ArrayLike = 0,
    v: ArrayLike = 0,
    stiffness: Matrix | None = None,
    mass: Matrix | None = None,
    damping: Matrix | None = None,
    force_jacobian: Callable[[float, Array], Matrix] | None = None,
    load: Callable[[float], ArrayLike] | None = None,
    potential: Callable[[Array], float] | None = None,
    degree: int | None = None,
    vectorized: bool = False,
    **settings: Unpack[Settings],
) -> Result:
    """Integrates M u'' + C u' + K u = force(t, u) + load(t). A state is u followed by v.

    Args:
        stiffness: K, symmetric. Put the stiff part here: it is factorized, unless it is a
            `LinearOperator`.
        force_jacobian: A function (t, u) giving d force/du. Needed only if the force is stiff.
        potential: V(u), with force = -grad V, so that the energy is reported.
        degree: That of V, if it is a polynomial. It gives the least k that keeps the energy.
        vectorized: Call `force` once for all stages, with t of shape (k,) and u of shape (n, k).
    """
    _check_callable(force=force, force_jacobian=force_jacobian, load=load, potential=potential)
    position, velocity = as_vector(u, "u"), as_vector(v, "v")
    shapes = [np.shape(matrix) for matrix in (stiffness, mass) if matrix is not None]
    size = shapes[0][0] if shapes and shapes[0] else max(len(position), len(velocity))
    matrix_free = isinstance(stiffness, LinearOperator)

    def rows(matrix: Matrix | None, name: str) -> Rows | None:
        return None if matrix is None else as_rows(matrix, name)

    system = SecondOrder(
        u=np.full(size, position[0]) if np.ndim(u) == 0 else position,
        v=np.full(size, velocity[0]) if np.ndim(v) == 0 else velocity,
        stiffness=None if matrix_free else rows(stiffness, "stiffness"),
        mass=rows(mass, "mass"),
        damping=rows(damping, "damping"),
        force=force,
        vectorized=bool(vectorized),
        force_jacobian=None,
        load=load,
        potential=potential,
        degree=None if degree is None else operator.index(degree),
    )
    if force_jacobian is not None:
        system.force_jacobian = lambda t, u: as_rows(force_jacobian(t, u), "force_jacobian")
    if matrix_free:
        _move_into_force(system, stiffness)
    return execute({}, system, {}, settings)


def _move_into_force(system: SecondOrder, stiffness: Any) -> None:
    """-K u becomes a part of the force, which is all that a product with K allows."""
    size = len(system.u)
    _check_shape(stiffness.shape, size, "stiffness")
    force, potential = system.force, system.potential

    def total_force(t: Any, u: Array) -> Any:
        elastic = stiffness @ u
        if force is None:
            return -elastic
        return as_columns(force(t, u), size, u.size // size, "force").reshape(u.shape) - elastic

    system.force = total_force
    if force is None:
        system.vectorized, system.degree, system.linear = True, 2, True
    if force is None or potential is not None:
        system.potential = lambda u: u @ (stiffness @ u) / 2 + (potential(u) if potential else 0)


def _check_shape(shape: tuple[int, ...], size: int, name: str) -> None:
    if tuple(shape) != (size, size):
        raise InputError(f"{name}: has the shape {shape}, but there are {size} unknowns")


def _check_callable(**functions: object) -> None:
    for name, function in functions.items():
        if function is not None and not callable(function):
            raise InputError(f"{name}: expected a function, not {type(function).__name__}")
