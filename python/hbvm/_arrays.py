"""Brings anything array-like into the few forms that the extension reads."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from hbvm._errors import InputError

Array: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = Any  # array-like, or SciPy sparse in any format


@dataclass(frozen=True)
class Rows:
    """A sparse matrix in compressed rows."""

    rows: int
    columns: int
    starts: NDArray[np.intp]
    indices: NDArray[np.int32]
    values: Array


def as_real(values: Any, name: str) -> Array:
    """A contiguous float64 array. NumPy alone would drop imaginary parts, and make None a NaN."""
    if values is None:
        raise InputError(f"{name}: expected numbers, not None")
    if np.ma.is_masked(values):
        raise InputError(f"{name}: some values are masked")
    try:
        array = np.asarray(values.toarray() if scipy.sparse.issparse(values) else values)
        if array.dtype.kind in "biufO":
            return np.require(array, np.float64, ["C", "A"])
    except (TypeError, ValueError) as error:
        raise InputError(f"{name}: expected an array of real numbers ({error})") from None
    raise InputError(f"{name}: expected real numbers, not {array.dtype}")


def as_vector(values: Any, name: str) -> Array:
    array = as_real(values, name)
    if array.size != max(array.shape, default=1) and array.size > 0:
        raise InputError(f"{name}: expected a vector, not the shape {array.shape}")
    return array.ravel()


def as_rows(matrix: Matrix, name: str) -> Rows:
    if isinstance(matrix, LinearOperator):
        raise InputError(f"{name}: expected a matrix with entries, not a LinearOperator")
    if not scipy.sparse.issparse(matrix):
        matrix = np.atleast_2d(as_real(matrix, name))
    if len(matrix.shape) != 2:
        raise InputError(f"{name}: expected a matrix, not the shape {matrix.shape}")
    rows = scipy.sparse.csr_matrix(matrix)
    stored = rows.indptr[-1]
    return Rows(
        int(rows.shape[0]),
        int(rows.shape[1]),
        np.ascontiguousarray(rows.indptr, np.intp),
        np.ascontiguousarray(rows.indices[:stored], np.int32),
        as_real(rows.data[:stored], name),
    )


def as_columns(result: Any, rows: int, count: int, name: str) -> Array:
    """What a user's function returned, for the extension when it cannot read that directly."""
    array = as_real(result, f"the result of {name}")
    is_one_line = min(rows, count) == 1 and max(array.shape, default=1) == array.size
    if array.shape != (rows, count) and not (is_one_line and array.size == rows * count):
        expected = (rows,) if count == 1 else (rows, count)
        raise InputError(f"the result of {name}: expected the shape {expected}, not {array.shape}")
    return array.reshape(rows, count)
