"""What a run gives back."""

import html
import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hbvm._arrays import Array
from hbvm._plot import draw
from hbvm._symbolic import name_of

_MOST_PEAKS = 12


class Occurrences(NamedTuple):
    """The times of one event, and a row of `y` with the state at each."""

    t: Array
    y: Array


class Result:
    """The stored states of a run, and its summary.

    Attributes:
        t: The times of the stored states.
        y: A row for each state, which holds the `fields` one after another.
        energy: H at each stored state, or None if the system has none.
        final: The last good state, whether or not it is among the stored ones.
        summary: A dict with the contents of summary.json, such as the `peaks` of the probes.
        fields: The names in a state. `result["u"]` is one of them at all times, shaped as the grid.
        coordinates: On a grid, its points along each axis.
        bodies: For particles, their names.
        labels: For a structure whose rows have labels, each row's, such as "112.3".
        history: The columns of history.csv by name: step sizes, energy error and invariants.
        probes: The columns of probes.csv by name.
        sensitivities: The columns of sensitivities.csv by name, such as "du/da", each shaped as
            the grid. `jacobian` has them as one matrix.
        events: The `Occurrences` of each event by name.
    """

    def __init__(self, parts: dict[str, Any]) -> None:
        self.summary: dict[str, Any] = json.loads(parts["summary"])
        self.t: Array = parts["t"]
        self.y: Array = parts["y"]
        self.energy: Array | None = parts["energy"] if self.summary["energy"] else None
        self.final: Array = parts["final"]
        self.fields: list[str] = parts["fields"]
        self.coordinates: list[Array] = parts["coordinates"]
        self.bodies: list[str] = parts["bodies"]
        self.labels: list[str] = parts["labels"]
        self.history = _by_column(*parts["history"])
        self.probes = _by_column(*parts["probes"])
        names, rows = parts["events"]
        self.events: dict[str, Occurrences] = {}
        for name in names:
            own = rows[rows[:, 0] == names.index(name)]
            self.events[name] = Occurrences(own[:, 1], own[:, 2:])
        self._field_shape: list[int] = parts["shape"]
        self.sensitivities: dict[str, Array] = {
            name: column.reshape(self._field_shape)
            for name, column in _by_column(*parts["sensitivities"]).items()
        }

    @property
    def jacobian(self) -> Array:
        """The derivatives of `final`: a row for each entry, and a column for each name."""
        columns = [column.ravel() for column in self.sensitivities.values()]
        return np.reshape(columns, (-1, self.final.size)).T

    def __getitem__(self, field: Any) -> Array:
        name = name_of(field)
        if name not in self.fields:
            raise KeyError(f"there is no field {name!r}, only {', '.join(self.fields)}")
        shaped = self.y.reshape(len(self.t), len(self.fields), *self._field_shape)
        return shaped[:, self.fields.index(name)]

    def plot(self, fields: str | Sequence[str] | None = None) -> Any:
        """A Matplotlib figure of the solution, or of some of its fields, and the energy error."""
        return draw(self, [fields] if isinstance(fields, str) else fields)

    def _facts(self) -> list[tuple[str, str]]:
        summary = self.summary
        time, method, energy = summary["time"], summary["method"], summary["energy"] or {}
        plain = f"{'F' if summary.get('caputo') else ''}HBVM({method['k']},{method['s']})"
        solver = summary["solver"]
        basis = solver.get("basis") and f"{solver['basis']} vectors"
        solver_words = [solver["nonlinear"], solver["matrix_equation"], basis]
        how = plain
        if method.get("linear") == "exact":
            in_steps = not basis and solver["matrix_equation"] == "direct"
            how = f"{plain}, " * in_steps + "the linear part exactly"
        shown = ", ".join(self.fields[:8]) + (", ..." if len(self.fields) > 8 else "")
        facts = [
            ("status", ": ".join(filter(None, (summary["status"], summary["message"])))),
            ("states", f"{len(self.t)} of {shown} ({summary['unknowns']} unknowns)"),
            ("time", f"reached {time['reached']:g} in {time['steps']} steps"),
            ("method", how),
            ("solver", ", ".join(filter(None, solver_words))),
        ]
        if cells := summary.get("cells"):  # results of earlier versions have none
            facts.insert(2, ("cells", " x ".join(map(str, cells))))
        if energy:
            error = energy["max_abs_error"]
            kept = "" if error is None else f", largest error {error:.1e}"
            if (removed := energy.get("removed")) is not None:  # earlier versions have none
                kept += f", {removed:.6g} removed by damping"
            facts.append(("energy", f"{energy['initial']:.15g}{kept}"))
        if exponents := summary.get("lyapunov"):
            facts.append(("lyapunov", ", ".join(f"{exponent:.6g}" for exponent in exponents)))
        facts += [("event", f"{name}: {len(own.t)} times") for name, own in self.events.items()]
        peaks = list(summary.get("peaks", {}).items())  # results of earlier versions have none
        facts += [
            ("peak", f"{name} = {peak['value']:.8g} at t = {peak['t']:g}")
            for name, peak in peaks[:_MOST_PEAKS]
        ]
        if len(peaks) > _MOST_PEAKS:
            facts.append(("peak", f"and {len(peaks) - _MOST_PEAKS} more in summary['peaks']"))
        facts += [("note", note) for note in summary["notes"]]
        facts += [("warning", warning) for warning in summary["warnings"]]
        return [*facts, ("seconds", f"{sum(summary['seconds'].values()):.3g}")]

    def __repr__(self) -> str:
        return "\n".join(["hbvm.Result", *(f"  {key:8} {text}" for key, text in self._facts())])

    def _repr_html_(self) -> str:
        left = 'style="text-align:left"'
        rows = (
            f"<tr><th {left}>{key}</th><td {left}>{html.escape(text)}</td></tr>"
            for key, text in self._facts()
        )
        return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'


def _by_column(names: list[str], rows: Array) -> dict[str, Array]:
    return {name: np.ascontiguousarray(rows[:, j]) for j, name in enumerate(names)}


class IntegrationError(RuntimeError):
    """A solver failed. For a run, `result` holds all up to the last good step."""

    def __init__(self, message: str, result: Result | None = None) -> None:
        super().__init__(message)
        self.result = result
