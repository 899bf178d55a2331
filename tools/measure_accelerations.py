"""Prints the errors of accelerations and reactions against the sum of all modes.

Usage: PYTHONPATH=build/python python tools/measure_accelerations.py

Each error is the largest over the rows of a column, relative to that column's largest value.
docs/structures.md quotes them.
"""

import warnings
from dataclasses import dataclass
from typing import Any

import hbvm
import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import NDArray

Array = NDArray[np.float64]

END, INTERVAL = 2.0, 0.01
KNOTS = np.linspace(0, END, 41)
RECORD = np.r_[0, np.random.default_rng(1).normal(size=39), 0]


@dataclass(frozen=True)
class Model:
    K: Array
    M: Array
    held: int  # the first so many unknowns are fixed
    direction: Array
    probe: int


def beam(elements: int) -> Model:
    h, n = 1 / elements, 2 * elements + 2
    scale = np.outer([1, h, 1, h], [1, h, 1, h])
    k = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    m = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]])
    K, M = np.zeros((2, n, n))
    for i in range(0, n - 2, 2):
        K[i : i + 4, i : i + 4] += k * scale / h**3
        M[i : i + 4, i : i + 4] += m * scale * h / 420
    return Model(K, M, 2, np.resize([1.0, 0.0], n), n - 2)


def membrane(side: int) -> Model:
    ends = np.diag(np.isin(np.arange(side), [0, side - 1]) * 1.0)
    beside = np.eye(side, k=1) + np.eye(side, k=-1)
    k, m = 2 * np.eye(side) - ends - beside, (4 * np.eye(side) - 2 * ends + beside) / 6
    K, M = 10 * (np.kron(k, m) + np.kron(m, k)), np.kron(m, m) / side**2
    return Model(K, M, side, np.ones(side**2), side**2 - 3)


def by_modes(model: Model, a: float, b: float) -> dict[str, Array]:
    """Under the record, each mode moves along a line plus two exponentials on each piece."""
    free = slice(model.held, None)
    inverses, shapes = scipy.linalg.eigh(model.M[free, free], model.K[free, free])
    squares, shapes = 1 / inverses, shapes / np.sqrt(inverses)
    force = -model.M @ model.direction
    gain, c = shapes.T @ force[free], a + b * squares
    fast = -c / 2 - np.sqrt(c * c / 4 - squares + 0j)
    slow = squares / fast
    k, m = model.K[0, free] @ shapes, model.M[0, free] @ shapes
    t = np.arange(1, round(KNOTS[1] / INTERVAL) + 1)[:, None] * INTERVAL
    x = v = np.zeros((1, len(squares)))
    accelerations, reactions = [], []
    for first, slope in zip(RECORD, np.diff(RECORD) / KNOTS[1], strict=False):
        x0, v0 = gain * (first - c * slope / squares) / squares, gain * slope / squares
        of_fast = (v[-1] - v0 - slow * (x[-1] - x0)) / (fast - slow)
        parts = of_fast * np.exp(fast * t), (x[-1] - x0 - of_fast) * np.exp(slow * t)
        x, v, rate = ((fast**n * parts[0] + slow**n * parts[1]).real for n in range(3))
        x, v = x + x0 + v0 * t, v + v0
        accelerations.append(rate @ shapes[model.probe - model.held])
        reactions.append(
            (x + b * v) @ k + (rate + a * v) @ m - force[0] * (first + slope * t[:, 0])
        )
    return {f"a{model.probe + 1}": np.hstack(accelerations), "reaction1": np.hstack(reactions)}


def measure(name: str, model: Model, rayleigh: list[float], **settings: Any) -> None:
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        result = hbvm.structure(
            scipy.sparse.csr_array(model.K),
            scipy.sparse.csr_array(model.M),
            fixed=range(model.held),
            rayleigh=rayleigh,
            ground=[(model.direction, "quake(t)")],
            records={"quake": {"t": KNOTS, "values": RECORD}},
            probes=[1, model.probe + 1],
            quantities=["a", "reaction"],
            probe_every=INTERVAL,
            end=END,
            **settings,
        )
    errors = (
        f"{column} {abs(result.probes[column][1:] - exact).max() / abs(exact).max():.0e}"
        for column, exact in by_modes(model, *rayleigh).items()
    )
    basis = result.summary["solver"]["basis"]
    print(name, rayleigh, settings, f"basis {basis}:", *errors, "(warned)" if raised else "")


def main() -> None:
    for tolerance in (1e-8, 1e-4):
        for rayleigh in ([0.1, 1e-3], [0.1, 1e-5], [1.0, 0.0]):
            measure("beam of 40", beam(40), rayleigh, tolerance=tolerance)
            measure("beam of 40", beam(40), rayleigh, tolerance=tolerance, solver={"max_basis": 79})
        measure("membrane", membrane(30), [0.1, 3e-4], tolerance=tolerance)
        for elements in (2, 40):
            name = f"beam of {elements}"
            measure(name, beam(elements), [0.1, 1e-3], tolerance=tolerance, linear="pade")
        measure("beam of 40", beam(40), [0.1, 1e-3], tolerance=tolerance, spectral_radius=0)


if __name__ == "__main__":
    main()
