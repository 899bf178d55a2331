"""Short ways to write the common problems."""

from __future__ import annotations

import numbers
import os
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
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
    constraints: Sequence[Any] | None = None,
    parameters: Mapping[Any, Any] | None = None,
    definitions: Mapping[Any, Any] | None = None,
    **settings: Unpack[Settings],
) -> Result:
    """Integrates q' = dH/dp, p' = -dH/dq, where H is a formula or a SymPy expression.

    `q` and `p` map names, or SymPy symbols, to initial values. They are paired in order.
    `constraints` are formulas of q that stay 0.
    """
    model = {"kind": "hamiltonian", "H": H, "constraints": constraints}
    return run(_of_pairs(model, q, "p", p, parameters, definitions), **settings)


def lagrangian(
    L: Any,
    q: Mapping[Any, Any],
    v: Mapping[Any, Any],
    *,
    constraints: Sequence[Any] | None = None,
    parameters: Mapping[Any, Any] | None = None,
    definitions: Mapping[Any, Any] | None = None,
    **settings: Unpack[Settings],
) -> Result:
    """Integrates d/dt dL/dv = dL/dq, where L is a formula or a SymPy expression.

    `q` and `v` map names, or SymPy symbols, to initial values. They are paired in order. For a
    SymPy function x(t), the velocity may be its derivative, whose name is then `x_dot`.
    `constraints` are formulas of q that stay 0.
    """
    model = {"kind": "lagrangian", "L": L, "constraints": constraints}
    return run(_of_pairs(model, q, "v", v, parameters, definitions), **settings)


def _of_pairs(
    model: Mapping[str, Any],
    q: Mapping[Any, Any],
    key: str,
    second: Mapping[Any, Any],
    parameters: Mapping[Any, Any] | None,
    definitions: Mapping[Any, Any] | None,
) -> dict[str, Any]:
    if not isinstance(q, Mapping) or not isinstance(second, Mapping):
        raise InputError(
            f'q and {key}: expected dicts of names and initial values, such as {{"q": 1}}'
        )
    return {
        "model": {**model, "q": names_of(q), key: names_of(second)},
        "initial": {**q, **second},
        "parameters": parameters,
        "definitions": definitions,
    }


def structure(
    stiffness: Matrix,
    mass: Matrix | None = None,
    *,
    u: ArrayLike = 0,
    v: ArrayLike = 0,
    damping: Matrix | None = None,
    rayleigh: Sequence[float] | None = None,
    modal_damping: float | str | None = None,
    fixed: ArrayLike | None = None,
    load: Sequence[tuple[ArrayLike, Any] | Mapping[str, Any]] | None = None,
    ground: Sequence[tuple[ArrayLike, Any] | Mapping[str, Any]] | None = None,
    potential: Any = None,
    sampling: Matrix | None = None,
    weights: ArrayLike | None = None,
    labels: Sequence[str] | None = None,
    mesh: Any = None,
    parameters: Mapping[Any, Any] | None = None,
    **settings: Unpack[Settings],
) -> Result:
    """Integrates M u'' + C u' + K u + grad V(u) = load(t). A state is u followed by v.

    The keywords are the keys of a "structure" problem, and a matrix or a vector may be a file's
    path. These differ:

    - `fixed` is a NumPy index, so it counts from 0 or is a mask. It may also hold labels.
    - `load` is a list of pairs of a place and a formula of t. The place is a vector, or for a unit
      load one unknown: an index like those of `fixed`, or a label such as "112.3".
    - `ground` is a list of pairs of a direction and a formula of t.

    A dict in place of a pair is that of a problem file. Its `unknown` counts from 1, as `probes`
    and the names of their columns do. A stiffness that is a `LinearOperator` goes with `mass` and
    `damping` only.
    """
    extras = {
        "rayleigh": rayleigh,
        "modal_damping": modal_damping,
        "fixed": fixed,
        "load": load,
        "ground": ground,
        "potential": potential,
        "sampling": sampling,
        "weights": weights,
        "labels": labels,
        "mesh": mesh,
    }
    if isinstance(stiffness, LinearOperator):
        for name in (name for name, value in extras.items() if value is not None):
            raise InputError(f"{name}: needs a stiffness with entries; or see hbvm.second_order")
        return second_order(stiffness=stiffness, mass=mass, damping=damping, u=u, v=v, **settings)
    if fixed is not None:
        extras["fixed"] = _counted_from_one(fixed, stiffness)
    if load is not None:
        extras["load"] = _tables(load, "load", partial(_load_table, stiffness=stiffness))
    if ground is not None:
        extras["ground"] = _tables(ground, "ground", _ground_table)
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


def _tables(entries: Any, name: str, of_pair: Callable[..., Mapping[str, Any]]) -> Any:
    """A list of pairs or dicts, as the tables of a problem file."""
    tables = []
    for entry in [entries] if isinstance(entries, Mapping) else entries:
        is_pair = isinstance(entry, (tuple, list)) and len(entry) == 2
        if not is_pair and not isinstance(entry, Mapping):
            raise InputError(f'{name}: expected a list of pairs, such as [(vector, "sin(t)")]')
        tables.append(of_pair(*entry) if is_pair else entry)
    return tables


def _load_table(place: Any, amplitude: Any, stiffness: Matrix) -> Mapping[str, Any]:
    if _is_label(place) or isinstance(place, numbers.Integral):
        return {"unknown": _number_of(place, stiffness, "load"), "amplitude": amplitude}
    return {"vector": place, "amplitude": amplitude}


def _ground_table(direction: Any, acceleration: Any) -> Mapping[str, Any]:
    return {"direction": direction, "acceleration": acceleration}


def _is_label(value: object) -> bool:
    return isinstance(value, str) and re.fullmatch(r"-?\d+\.\d+", value) is not None


def _size_of(stiffness: Matrix) -> int | None:
    """None for a file, which only the run reads."""
    is_file = isinstance(stiffness, (str, os.PathLike)) or (
        isinstance(stiffness, Mapping) and "file" in stiffness
    )
    return None if is_file else int(np.shape(stiffness)[0])


def _number_of(unknown: Any, stiffness: Matrix, name: str) -> int | str:
    """An index as a problem file counts it. A label stays as it is."""
    if _is_label(unknown):
        return str(unknown)
    if isinstance(unknown, bool) or not isinstance(unknown, numbers.Integral):
        raise InputError(f'{name}: expected an index or a label such as "112.3", not {unknown!r}')
    index, size = int(unknown), _size_of(stiffness)
    if size is None and index < 0:
        raise InputError(f"{name}: index {index} counts from the end of a file that is yet unread")
    if size is not None and not -size <= index < size:
        raise InputError(f"{name}: index {index} is out of bounds for {size} unknowns")
    return index + 1 + (size if size and index < 0 else 0)


def _counted_from_one(fixed: Any, stiffness: Matrix) -> Any:
    index, size = np.asarray(fixed), _size_of(stiffness)
    if index.size == 0:
        return None
    if index.dtype.kind == "b" and size is None:
        return np.flatnonzero(index) + 1
    if index.dtype.kind in "OU" or size is None:
        return [_number_of(one, stiffness, "fixed") for one in np.asarray(fixed, object).flat]
    try:
        return np.unique(np.arange(1, size + 1)[index])
    except IndexError as error:
        raise InputError(f"fixed: {error}") from None
