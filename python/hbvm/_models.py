"""Short ways to write the common problems."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from hbvm._arrays import Array, Matrix
from hbvm._errors import InputError
from hbvm._result import Result
from hbvm._run import run
from hbvm._settings import Settings
from hbvm._symbolic import names_of
from hbvm._systems import linear_operator, second_order

if TYPE_CHECKING:
    from typing_extensions import Unpack


def hamiltonian(
    H: Any,
    q: Mapping[Any, Any],
    p: Mapping[Any, Any],
    *,
    parameters: Mapping[Any, Any] | None = None,
    definitions: Mapping[Any, Any] | None = None,
    **settings: Unpack[Settings],
) -> Result:
    """Integrates q' = dH/dp, p' = -dH/dq, where H is a formula or a SymPy expression.

    `q` and `p` map names, or SymPy symbols, to initial values. They are paired in order.
    """
    if not isinstance(q, Mapping) or not isinstance(p, Mapping):
        raise InputError('q and p: expected dicts of names and initial values, such as {"q": 1}')
    problem = {
        "model": {"kind": "hamiltonian", "q": names_of(q), "p": names_of(p), "H": H},
        "initial": {**q, **p},
        "parameters": parameters,
        "definitions": definitions,
    }
    return run(problem, **settings)


def structure(
    stiffness: Matrix,
    mass: Matrix | None = None,
    *,
    u: ArrayLike = 0,
    v: ArrayLike = 0,
    damping: Matrix | None = None,
    rayleigh: Sequence[float] | None = None,
    fixed: ArrayLike | None = None,
    load: Sequence[tuple[ArrayLike, Any]] | None = None,
    potential: Any = None,
    sampling: Matrix | None = None,
    weights: ArrayLike | None = None,
    parameters: Mapping[Any, Any] | None = None,
    **settings: Unpack[Settings],
) -> Result:
    """Integrates M u'' + C u' + K u + grad V(u) = load(t). A state is u followed by v.

    The keywords are the keys of a "structure" problem, with two differences. `fixed` is a NumPy
    index, so it counts from 0 or is a mask. `load` is a list of pairs of a vector and a formula of
    t. A stiffness that is a `LinearOperator` goes with `mass` and `damping` only.
    """
    extras = {
        "rayleigh": rayleigh,
        "fixed": fixed,
        "load": load,
        "potential": potential,
        "sampling": sampling,
        "weights": weights,
    }
    if isinstance(stiffness, LinearOperator):
        for name in (name for name, value in extras.items() if value is not None):
            raise InputError(f"{name}: needs a stiffness with entries; or see hbvm.second_order")
        return second_order(stiffness=stiffness, mass=mass, damping=damping, u=u, v=v, **settings)
    if fixed is not None:
        extras["fixed"] = _counted_from_one(fixed, stiffness)
    if load is not None:
        if not all(isinstance(pair, (tuple, list)) and len(pair) == 2 for pair in load):
            raise InputError('load: expected a list of pairs, such as [(vector, "sin(t)")]')
        extras["load"] = [{"vector": vector, "amplitude": amplitude} for vector, amplitude in load]
    model = {"kind": "structure", "stiffness": stiffness, "mass": mass, "damping": damping}
    problem = {"model": model | extras, "initial": {"u": u, "v": v}, "parameters": parameters}
    return run(problem, **settings)


def linear(
    matrix: Matrix, y: ArrayLike, *, energy: Matrix | None = None, **settings: Unpack[Settings]
) -> Result:
    """Integrates y' = G y. With a matrix S as `energy`, H = y.S y / 2 is reported.

    G and S may be dense, sparse, or `LinearOperator`s if G is one.
    """
    if not isinstance(matrix, LinearOperator):
        model = {"kind": "linear", "matrix": matrix, "energy": energy}
        return run({"model": model, "initial": {"y": y}}, **settings)

    def quadratic(state: Array) -> float:
        return float(state @ (aslinearoperator(energy) @ state)) / 2

    return linear_operator(matrix, y, None if energy is None else quadratic, settings)


def _counted_from_one(fixed: ArrayLike, stiffness: Matrix) -> Any:
    index = np.asarray(fixed)
    try:
        return np.unique(np.arange(1, np.shape(stiffness)[0] + 1)[index]) if index.size else None
    except IndexError as error:
        raise InputError(f"fixed: {error}") from None
