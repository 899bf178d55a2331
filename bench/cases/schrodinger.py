"""The 1D cubic Schrödinger equation to an error of 1e-10, against split-step FFTW."""

import numpy as np
from scipy.fft import fft, ifft

from bench.comparison import Comparison, by_tolerance, our_solver
from bench.programs import Array, Options, Settings, run_peer
from bench.references import extrapolated, kept
from bench.tables import Table
from bench.tuning import Outcome, Solver, Variant

TARGET = 1e-10  # the largest error in the real and imaginary parts at the end
CELLS, END = 4096, 10
DX = 80 / CELLS
X = DX * np.arange(CELLS) - 40
START = np.exp(1j * X) / np.cosh(X + 5)


def strang(steps: int) -> Array:
    """In extended precision, since the round-off of so many transforms would show."""
    h = np.longdouble(END) / steps
    angles = 4 * np.arctan(np.longdouble(1)) * np.arange(CELLS) / CELLS
    flow = np.exp(-2j * h * (np.sin(angles) / DX) ** 2)
    psi = START.astype(np.clongdouble)
    for step in range(steps):
        psi = ifft(flow * fft(psi * np.exp(1j * (h if step else h / 2) * abs(psi) ** 2)))
    psi *= np.exp(0.5j * h * abs(psi) ** 2)
    return np.concatenate([psi.real, psi.imag]).astype(float)


def energy(state: Array) -> np.longdouble:
    parts = state.astype(np.longdouble).reshape(2, CELLS)
    slopes = (parts - np.roll(parts, 1, axis=1)) / DX
    return np.longdouble((slopes**2).sum() - ((parts**2).sum(axis=0) ** 2).sum())


def run(options: Options) -> list[Table]:
    exact = kept(options, "schrodinger", lambda: extrapolated(strang, 600, TARGET / 3))
    initial_energy = energy(np.concatenate([START.real, START.imag]))

    def judge(seconds: float, state: Array) -> Outcome:
        energy_error = float(abs(energy(state) / initial_energy - 1))
        return Outcome(seconds, float(np.abs(state - exact).max()), energy_error)

    def split_step(settings: Settings, limit: float) -> Outcome:
        return judge(*run_peer(options, "schrodinger_fftw", settings, limit + 1))

    def variants(nodes: int) -> list[Variant]:
        starts = ((4, 100), (6, 32), (8, 18), (5, 50), (3, 400))
        return [Variant({"k": nodes * s, "s": s}, "steps", steps, 2 * s) for s, steps in starts]

    ours = our_solver(options, "schrodinger.toml", {}, ["re", "im"], END, judge)
    splittings = [Variant({"method": m}, "steps", 1000, 4) for m in ("srkn6b", "s6")]
    yoshida = [Variant({"method": "yoshida"}, "steps", 8000, 4)]
    solvers = [
        by_tolerance("hbvm", ours, TARGET),
        Solver("hbvm, tuned", ours, variants(2), slow=True),  # k = 2s keeps a quartic energy
        Solver("hbvm, Gauss (k = s)", ours, variants(1), slow=True),
        Solver("split-step, Blanes–Moan", split_step, splittings),
        Solver("split-step, Yoshida", split_step, yoshida, slow=True),
    ]
    comparison = Comparison("schrodinger", f"1D Schrödinger, N = {CELLS}")
    comparison.add(options, solvers, TARGET)
    return [*comparison.tables(), comparison.ratios({"split-step": 0.7})]
