"""What the KdV cases share: the errors against a closed form, and the solvers."""

import hashlib
import string
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.fft import irfft, rfft

from bench.comparison import by_tolerance, our_solver
from bench.programs import ROOT, Array, Options, Settings, data_folder, execute, run_peer
from bench.tuning import Outcome, Solver, Variant


@dataclass(frozen=True)
class Korteweg:
    """A problem of u_t + 6 u u_x + u_xxx = 0 on a periodic domain with 0 in its middle."""

    options: Options
    problem: str  # our file in bench/problems, which the fields below must agree with
    length: float
    end: float
    solution: Callable[[Array, float], Array]  # of x and t

    def exact(self, cells: int, t: float) -> Array:
        return self.solution(self.length * (np.arange(cells) / cells - 0.5), t)

    def energy(self, u: Array) -> np.longdouble:
        wavenumbers = 2 * np.pi / self.length * np.arange(len(u) // 2 + 1)
        u = u.astype(np.longdouble)
        slope = irfft(1j * wavenumbers * rfft(u), len(u))
        return np.longdouble((slope**2 / 2 - u**3).sum())

    def judge(self, seconds: float, u: Array) -> Outcome:
        """Each solver is judged at the points of its own grid."""
        with np.errstate(all="ignore"):  # an unstable run overflows
            energy_error = float(abs(self.energy(u) / self.energy(self.exact(len(u), 0)) - 1))
        return Outcome(seconds, float(np.abs(u - self.exact(len(u), self.end)).max()), energy_error)

    def ours(self, target: float, grids: Sequence[int]) -> list[Solver]:
        run = our_solver(self.options, self.problem, {}, ["u"], self.end, self.judge)
        return [
            by_tolerance("hbvm", run, target),
            by_tolerance("hbvm, given the grid", run, target, [{"cells": n} for n in grids]),
        ]

    def peer(
        self, program: str | Path, cells: int, settings: Settings, limit: float, dashes: str = ""
    ) -> Outcome:
        with tempfile.NamedTemporaryFile() as start:
            self.exact(cells, 0).tofile(start.name)
            arguments = {**settings, "start": start.name}
            # The limit is for the steps, and FFTW's planning may take a further second.
            return self.judge(*run_peer(self.options, program, arguments, limit + 1, dashes))

    def etdrk4(self, steps: int, grids: Sequence[int], dealiased: Sequence[int]) -> Solver:
        """The search starts from `steps`. Only the first grid tries both tableaux."""

        def run(settings: Settings, limit: float) -> Outcome:
            span = {"length": self.length, "end": self.end}
            return self.peer("kdv_etdrk4", settings["cells"], span | dict(settings), limit)

        def variant(cells: int, dealias: int, method: str = "cox_matthews") -> Variant:
            fixed = {"cells": cells, "dealias": dealias, "method": method}
            return Variant(fixed, "steps", steps, 4)

        variants = [*(variant(n, 0) for n in grids), *(variant(n, 1) for n in dealiased)]
        return Solver("ETDRK4", run, [*variants, variant(grids[0], 0, "krogstad")])

    def xmds(self, variants: Sequence[Variant]) -> Solver:
        def run(settings: Settings, limit: float) -> Outcome:
            knob = "steps" if "steps" in settings else "tolerance"
            template = (ROOT / "bench/peers/kdv.xmds").read_text(encoding="utf-8")
            script = string.Template(template).substitute(
                settings, length=self.length, end=self.end, effort=f'{knob}="{settings[knob]}"'
            )
            program = compiled_xmds(self.options, script)
            return self.peer(program, settings["cells"], {}, limit, dashes="--")

        return Solver("XMDS2", run, variants, slow=True)


def compiled_xmds(options: Options, script: str) -> Path:
    """The program of a script named kdv. It is kept, since compiling takes longer than running."""
    home = data_folder(options) / "xmds"
    folder = home / hashlib.sha256(script.encode()).hexdigest()[:16]
    if not (folder / "kdv").exists():
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "kdv.xmds").write_text(script, encoding="utf-8")
        execute(["env", f"--chdir={folder}", f"XMDS_USER_DATA={home}", "xmds2", "kdv.xmds"])
    return folder / "kdv"
