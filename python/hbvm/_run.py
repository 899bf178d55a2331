"""Runs a problem, or opens the results of one."""

from __future__ import annotations

import dataclasses
import os
import sys
from collections.abc import Callable, Mapping
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, TypeAlias

from hbvm import _core
from hbvm._arrays import Array, as_vector
from hbvm._document import record_names, to_plain
from hbvm._errors import InputError, warn
from hbvm._mesh import read_mesh
from hbvm._progress import reporter
from hbvm._result import IntegrationError, Result
from hbvm._settings import Event, Settings, to_keys

if TYPE_CHECKING:
    from typing_extensions import Unpack

Problem: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]

# In an ensemble's threads: a function that raises once the ensemble has been interrupted.
ensemble_check: ContextVar[Callable[[], None] | None] = ContextVar("ensemble_check", default=None)


@dataclasses.dataclass
class Request:
    """All that the extension needs for a run."""

    source: bytes | dict[str, Any]  # a path, or the tables
    system: object  # callbacks, in place of the tables' model
    overrides: dict[str, Any]
    formula_events: list[dict[str, Any]]
    events: list[Event]
    invariants: dict[str, Callable[[float, Array], float]]  # those that are functions
    out: bytes | None
    overwrite: bool
    resume: bool
    threads: int
    watch: Callable[[float], object]
    warn: Callable[[str], object]
    read_mesh: Callable[[bytes], dict[str, Any] | str | None] = read_mesh


def run(
    problem: Problem, overrides: Mapping[str, Any] | None = None, **settings: Unpack[Settings]
) -> Result:
    """Runs a problem file, or a dict with the same tables.

    In a dict, an array or a sparse matrix may stand for a file, and a SymPy expression for a
    formula. `overrides` replaces keys, as in `{"model.cells": 512, "initial.u": array}`; a value of
    None removes one. `settings` are listed in `Settings`.

    Raises `InputError` for a bad problem, and `IntegrationError` if the run fails.
    """
    if not isinstance(problem, Mapping):
        return execute(os.fsencode(problem), None, overrides or {}, settings)
    source = to_plain(problem, records=record_names(problem, overrides, settings))
    return execute(source, None, overrides or {}, settings)


def load(folder: str | os.PathLike[str], states: slice = slice(None)) -> Result:
    """Opens the results in a folder, also those of a failed or interrupted run.

    `states` selects among the stored states, for a trajectory that is too large for memory.
    """
    return Result(_core.load(os.fsencode(folder), states))


def execute(
    source: bytes | dict[str, Any], system: object, overrides: Mapping[str, Any], settings: Settings
) -> Result:
    records = record_names(source, overrides, settings)
    keys = {key: value for key, value in to_keys(settings).items() if value is not None}
    if "output.times" in keys:
        keys["output.times"] = as_vector(keys["output.times"], "times")
    # A keyword replaces the problem's own choice of states, whichever key made it.
    if "output.times" in keys or "output.every" in keys:
        keys = {"output.times": None, "output.every": None} | keys
    # An invariant that is a function replaces the problem's formula of that name.
    invariants = {
        key.removeprefix("invariants."): value
        for key, value in keys.items()
        if key.startswith("invariants.") and _is_function(value)
    }
    keys |= {f"invariants.{name}": None for name in invariants}
    check = ensemble_check.get()
    out = settings.get("out")
    formula_events, events = _split_events(settings.get("events"), records)
    _check_combination(settings, system is None, has_functions=bool(events or invariants))

    with reporter(settings.get("progress", False)) as report:

        def watch(fraction: float) -> None:
            if check:
                check()
            report(fraction)

        def warn_now(message: str) -> None:
            if settings.get("progress") is True:
                sys.stderr.write("\n")  # the bar has left its line open
            warn(message)

        request = Request(
            source=source,
            system=system,
            overrides={
                key: None if value is None else to_plain(value, key, records=records)
                for key, value in {**overrides, **keys}.items()
            },
            formula_events=formula_events,
            events=events,
            invariants=invariants,
            out=None if out is None else os.fsencode(out),
            overwrite=bool(settings.get("overwrite")),
            resume=bool(settings.get("resume")),
            threads=thread_count(settings.get("threads")),
            watch=watch,
            warn=warn_now,
        )
        result = Result(_core.run(request))
        if result.summary["status"] != "ok":
            raise IntegrationError(result.summary["message"], result)
        report(1.0)
    return result


def thread_count(threads: Any) -> int:
    """One by default in an ensemble, whose members already fill the cores."""
    if threads is None:
        return 1 if ensemble_check.get() else 0
    if threads not in range(1025):
        raise InputError(f"threads: must be from 0 to 1024, but is {threads!r}")
    return int(threads)


def _check_combination(settings: Settings, has_formulas: bool, has_functions: bool) -> None:
    has_folder = settings.get("out") is not None
    if settings.get("times") is not None and settings.get("every") is not None:
        raise InputError("times: cannot be given together with every")
    if settings.get("records") and not has_formulas:
        raise InputError("records: a system of functions has none; in a function, use numpy.interp")
    if settings.get("resume") and (not has_folder or settings.get("overwrite")):
        raise InputError("resume: needs out, and excludes overwrite")
    if settings.get("resume") and (has_functions or not has_formulas):
        raise InputError("resume: a checkpoint cannot tell whether Python functions have changed")


def _is_function(value: object) -> bool:
    """A SymPy expression may be callable too, but is a formula."""
    return callable(value) and not hasattr(value, "free_symbols")


def _split_events(events: Any, records: frozenset[str]) -> tuple[list[dict[str, Any]], list[Event]]:
    """Those given by formulas, as tables of a problem, and those given by functions."""
    formulas = []
    functions: list[Event] = []
    for given in events if isinstance(events, (list, tuple)) else [events] if events else []:
        event = Event(**given) if isinstance(given, Mapping) else given
        event = event if isinstance(event, Event) else Event(event)
        if not _is_function(event.when):
            formulas.append(to_plain(vars(event), "events", records=records))
            continue
        if event.direction not in (-1, 0, 1):
            raise InputError(f"events: a direction is -1, 0 or 1, not {event.direction!r}")
        own_name = getattr(event.when, "__name__", "")
        name = event.name or (own_name if own_name.isidentifier() else f"event{len(functions) + 1}")
        functions.append(Event(event.when, name, int(event.direction), bool(event.stop)))
    return formulas, functions
