"""The keywords that all ways to start a run share."""

import difflib
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from hbvm import _core
from hbvm._arrays import Array
from hbvm._symbolic import name_of


@dataclass(frozen=True)
class Event:
    """A moment at which `when` crosses zero: a formula, or a function of t and the state.

    A `direction` of 1 takes only rising crossings, and -1 only falling ones. `stop` ends the run.
    """

    when: Callable[[float, Array], float] | Any
    name: str | None = None
    direction: int = 0
    stop: bool = False


class Settings(TypedDict, total=False):
    """The keywords of every run. Up to `events`, they are keys and tables of a problem file."""

    start: float | str
    end: float | str
    step: float | str | None
    tolerance: float | None
    absolute_tolerance: ArrayLike | Mapping[Any, ArrayLike] | None
    max_step: float | str | None
    breaks: ArrayLike | None
    caputo: float | str | None
    initial_rate: ArrayLike | Mapping[Any, Any] | None
    k: int | Literal["s"] | None
    s: int | None
    linear: Literal["auto", "pade", "exact"] | None
    spectral_radius: float | None
    keep: Sequence[str] | None
    every: float | str | None
    times: ArrayLike | None  # store the states at just these
    probes: ArrayLike | None  # unknowns and bodies count from 1, as their columns' names do
    probe_every: float | str | None
    quantities: Sequence[str] | None
    forces: bool | None  # of the constraints, as the invariants force1, force2 and so on
    checkpoint_seconds: float | None
    sensitivities: Sequence[Any] | str | None  # sensitivities.of: names, or SymPy symbols
    lyapunov: int | None
    records: Mapping[str, Mapping[str, Any]]
    solver: Mapping[str, Any]
    invariants: Mapping[str, Any]  # formulas, or functions of t and the state
    events: Sequence[Event]  # in addition to the problem's own
    out: str | os.PathLike[str] | None  # write the command's result files into this folder
    overwrite: bool
    resume: bool
    threads: int  # 0: all
    progress: bool | Callable[[float], object]  # a bar, or a function of the fraction done


# The keys of these tables are keywords under their own names.
_TABLE_OF = {
    name: table
    for table, name in (key.split(".") for key in _core.keys())  # noqa: SIM118
    if table in ("time", "method", "output")
}


def _names(given: Any) -> list[str]:
    if isinstance(given, Mapping):
        raise TypeError("sensitivities must be a list of names; lyapunov is a keyword of its own")
    is_one = isinstance(given, str) or not isinstance(given, Iterable)
    return [name_of(symbol) for symbol in ([given] if is_one else given)]


def to_keys(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Those settings that belong to the problem, by keys such as "time.end"."""
    keys = {}
    for name, value in settings.items():
        if name not in Settings.__annotations__:
            nearest = difflib.get_close_matches(name, Settings.__annotations__, 1)
            hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
            raise TypeError(f"unexpected keyword argument {name!r}{hint}")
        if name == "probes" and isinstance(value, np.ndarray):
            keys["output.probes"] = value.tolist()
        elif name in _TABLE_OF:
            keys[f"{_TABLE_OF[name]}.{name}"] = value
        elif name == "sensitivities":
            keys["sensitivities.of"] = None if value is None else _names(value)
        elif name == "lyapunov":
            keys["sensitivities.lyapunov"] = value
        elif name == "initial_rate":
            keys["initial.rate"] = value
        elif name in ("solver", "invariants", "records") and value is not None:
            if not isinstance(value, Mapping):
                raise TypeError(f"{name} must be a dict, not {value!r}")
            keys |= {f"{name}.{key}": item for key, item in value.items()}
    return keys
