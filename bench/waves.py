"""What the wave cases share: a pulse up to t = 1, its errors, and the peers."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bench.comparison import Judge
from bench.programs import Array, Options, Settings, run_peer
from bench.references import extrapolated, kept, split_wave
from bench.tuning import Outcome, Solver, Variant

TARGET = 1e-8  # the largest error in u at t = 1


@dataclass(frozen=True)
class Wave:
    axes: int
    cells: int
    potential: Callable[[Array], Array]
    force: Callable[[Array], Array]
    profile: Callable[[Array], Array] = lambda x: np.exp(-100 * x**2)  # a factor for each axis

    def initial(self) -> Array:
        x = 2 * np.arange(1, self.cells) / self.cells - 1
        return np.asarray(np.prod(np.meshgrid(*[self.profile(x)] * self.axes), axis=0))

    def energy(self, u: Array, v: Array) -> np.longdouble:
        u, v = u.astype(np.longdouble), v.astype(np.longdouble)
        bonds = sum((np.diff(np.pad(u, 1), axis=axis) ** 2).sum() for axis in range(self.axes))
        return np.longdouble(bonds * self.cells**2 / 8 + (v**2 / 2 + self.potential(u)).sum())

    def judge(self, options: Options) -> Judge:
        start, steps = self.initial(), 300 if self.axes == 1 else 100
        exact = kept(
            options,
            f"wave_{self.axes}_{self.cells}",
            lambda: extrapolated(lambda n: split_wave(start, self.force, n), steps, TARGET / 100),
        )
        energy = self.energy(start, 0 * start)

        def outcome(seconds: float, state: Array) -> Outcome:
            u, v = state.reshape(2, *start.shape)
            with np.errstate(all="ignore"):  # an unstable run overflows
                energy_error = float(abs(self.energy(u, v) / energy - 1))
            return Outcome(seconds, float(np.abs(u - exact).max()), energy_error)

        return outcome

    def peer(self, options: Options, program: str) -> Callable[[Settings, float], Outcome]:
        judge, grid = self.judge(options), {"axes": self.axes, "cells": self.cells}
        return lambda settings, limit: judge(
            *run_peer(options, program, grid | dict(settings), limit)
        )

    def explicit_solvers(self, options: Options) -> list[Solver]:
        run = self.peer(options, "wave_odeint")
        symplectic = [
            Variant({"method": m}, "steps", self.cells // 3, 4) for m in ("sb3a_m4", "sb3a")
        ]
        order_eight = [
            Variant({"method": "fehlberg78"}, "steps", self.cells // 2, 8),
            Variant({"method": "fehlberg78"}, "tolerance", 60),
        ]
        slow = self.cells**self.axes > 10_000
        return [
            Solver("odeint symplectic", run, symplectic),
            Solver("odeint order 8", run, order_eight, slow),
            Solver("odeint Verlet", run, [Variant({"method": "verlet"}, "steps", 60_000, 2)], slow),
        ]


def arkode(method: str, tolerance: float, predictor: int, **more: object) -> Variant:
    """Fixed steps, where the tolerance only stops the iterations."""
    fixed = {"method": method, "tolerance": tolerance, "predictor": predictor, **more}
    return Variant(fixed, "steps", 180)


def adaptive(method: str, **more: object) -> Variant:
    return Variant({"method": method, **more}, "tolerance", 50)
