"""A problem written in Python, as the plain values that a problem file would give."""

import numbers
import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import LinearOperator

from hbvm._arrays import as_real, as_rows
from hbvm._errors import InputError
from hbvm._mesh import is_mesh, mesh_table
from hbvm._symbolic import is_symbolic, names_of, to_formula

# Up to this size an array becomes a list, so that it also serves for `domain` or `cells`.
_LONGEST_LIST = 16
_DEEPEST = 32
_BODY_COLUMNS = ("mass", "x", "y", "z", "vx", "vy", "vz")


def record_names(*sources: object) -> frozenset[str]:
    """The records that problems, overrides or settings define. What is no mapping has none."""
    names: list[str] = []
    for source in sources:
        for key, value in source.items() if isinstance(source, Mapping) else ():
            table, *below = str(key).split(".")
            if table.lower() == "records" and value is not None:
                names += below[:1] or (names_of(value) if isinstance(value, Mapping) else [])
    return frozenset(names)


def to_plain(value: Any, key: str = "", depth: int = 0, records: Collection[str] = ()) -> Any:
    """Dicts, lists, scalars, contiguous arrays and `Rows`. Keys set to None are left out.

    In a SymPy expression, f(t) is a record if f is among `records`, and otherwise the name f.
    """
    if depth > _DEEPEST:
        raise InputError(f"{key}: is nested too deeply")
    if type(value) in (str, float, bool):
        return value
    if isinstance(value, Mapping) and not scipy.sparse.issparse(value):
        return _from_mapping(value, key, depth, records)
    if is_mesh(value):
        return mesh_table(value)
    if isinstance(value, (bool, np.bool_)):
        return bool(value)
    if isinstance(value, numbers.Integral) and abs(int(value)) < 2**63:
        return int(value)
    if isinstance(value, numbers.Real):
        return float(value)
    if isinstance(value, numbers.Complex) and key == "solver.poles":
        return [float(value.real), float(value.imag)]
    if isinstance(value, (str, os.PathLike)):
        return str(os.fsdecode(value))
    if is_symbolic(value) and not value.is_Matrix:
        return to_formula(value, records)
    if scipy.sparse.issparse(value) and len(value.shape) == 2 or isinstance(value, LinearOperator):
        return as_rows(value, key)
    if isinstance(value, Sequence) and not isinstance(value, bytes):
        return [to_plain(item, key, depth + 1, records) for item in value]
    if hasattr(value, "__array__") or scipy.sparse.issparse(value):
        return _from_array(value, key, depth, records)
    raise InputError(f"{key}: a value of type {type(value).__name__} cannot be used here")


def _from_mapping(table: Mapping[Any, Any], key: str, depth: int, records: Collection[str]) -> Any:
    plain = {
        name: to_plain(value, f"{key}.{name}" if key else name, depth + 1, records)
        for name, value in zip(names_of(table), table.values(), strict=True)
        if value is not None
    }
    holds_an_array = list(plain) == ["file"] and not isinstance(plain["file"], (str, int, float))
    return plain["file"] if holds_an_array else plain


def _from_array(value: Any, key: str, depth: int, records: Collection[str]) -> Any:
    if hasattr(value, "to_records") and key == "model.bodies":  # a data frame
        value = value.to_records(index=False)
    array = value.toarray() if scipy.sparse.issparse(value) else np.asanyarray(value)
    if array.dtype.names:
        array = np.array([dict(zip(array.dtype.names, row, strict=True)) for row in array.tolist()])
    elif key == "model.bodies" and array.shape[1:] == (len(_BODY_COLUMNS),):
        rows = (dict(zip(_BODY_COLUMNS, row, strict=True)) for row in array.tolist())
        array = np.array([{"name": str(i + 1), **row} for i, row in enumerate(rows)])
    if array.dtype.kind == "b" and key == "model.fixed":
        array = np.flatnonzero(array) + 1
    if array.dtype.kind in "OU" or key == "solver.poles":
        return to_plain(array.tolist(), key, depth + 1, records)
    real = as_real(array, key)
    if array.size > _LONGEST_LIST:
        return real
    return to_plain((array if array.dtype.kind in "iu" else real).tolist(), key, depth + 1)
