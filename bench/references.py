"""Reference solutions, by methods that share no code with the solvers under test."""

import hashlib
import inspect
import itertools
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.fft import dstn

from bench.programs import Array, Options, RunFailed, data_folder


def kept(options: Options, name: str, compute: Callable[[], Array]) -> Array:
    """Computed once for each build folder, and again when the module of `compute` changes."""
    digest = hashlib.sha256(
        Path(inspect.getfile(getattr(compute, "func", compute))).read_bytes()
    ).hexdigest()
    path = data_folder(options) / f"{name}_{digest[:8]}.npy"
    if not path.exists():
        np.save(path, compute())
    return np.asarray(np.load(path))


def extrapolated(solve: Callable[[int], Array], steps: int, accuracy: float) -> Array:
    """Romberg's limit of a symmetric method of order 2, from `steps` and three doublings."""
    column = [solve(steps * 2**level) for level in range(4)]
    for weight in (4, 16):
        column = [(weight * b - a) / (weight - 1) for a, b in itertools.pairwise(column)]
    if not (change := np.abs(column[1] - column[0]).max()) < accuracy:
        raise RunFailed(f"the reference has not converged: it still changes by {change:.2g}")
    return column[1]


def split_wave(u: Array, force: Callable[[Array], Array], steps: int) -> Array:
    """u at t = 1 from rest, between fixed walls at ±1 on each axis.

    Strang splitting: kicks by the force, and the exact linear flow of the grid's sine modes.
    """
    cells, h = len(u) + 1, 1 / steps
    squares = (cells * np.sin(np.pi * np.arange(1, cells) / (2 * cells))) ** 2
    frequency = np.sqrt(np.sum(np.meshgrid(*[squares] * u.ndim), axis=0))
    cosine, sine = np.cos(h * frequency), np.sin(h * frequency)

    def transform(values: Array) -> Array:  # its own inverse
        return np.asarray(dstn(values, type=1, norm="ortho"))

    u, v = transform(u), np.zeros_like(u)
    for step in range(steps):
        v = v + (h if step else h / 2) * transform(force(transform(u)))
        u, v = cosine * u + sine / frequency * v, cosine * v - sine * frequency * u
    return transform(u)
