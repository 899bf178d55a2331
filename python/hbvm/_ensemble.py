"""Many runs in one call."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hbvm._arrays import Array
from hbvm._errors import InputError, warn
from hbvm._progress import reporter
from hbvm._result import Result
from hbvm._run import Problem, ensemble_check, run, thread_count
from hbvm._settings import Settings, to_keys

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True, repr=False)
class Ensemble:
    """The members in order. One that failed has None in `results` and its exception in `errors`."""

    results: list[Result | None]
    errors: dict[int, Exception]

    @property
    def final(self) -> Array:
        """A row with each member's last state, which is NaN if it failed."""
        grids = {tuple(result.summary.get("cells") or ()) for result in self.results if result}
        if len(grids) > 1:
            raise InputError(
                f"final: the members have different cells, {sorted(map(list, grids))}; "
                "read each one's own `final`, or give all the same model.cells"
            )
        size = next((len(result.final) for result in self.results if result), 0)
        rows = [result.final if result else np.full(size, np.nan) for result in self.results]
        return np.array(rows).reshape(len(rows), size)

    def __len__(self) -> int:
        return len(self.results)

    def __getitem__(self, member: int) -> Result | None:
        return self.results[member]

    def __repr__(self) -> str:
        return f"<hbvm.Ensemble of {len(self)} members, of which {len(self.errors)} failed>"


class _Cancelled(BaseException):
    """Ends a member of an ensemble that was interrupted."""


def ensemble(
    problem: Problem | Callable[[Any], Result],
    members: Mapping[str, Iterable[Any]] | Iterable[Any],
    **settings: Unpack[Settings],
) -> Ensemble:
    """Runs a problem many times, a member on each of `threads` threads.

    `members` maps keys to a value for each member, as in `{"initial.q": [0.1, 0.2]}`, or is a list
    with a dict of overrides for each. `problem` may instead be a function that takes one item of
    `members` and returns a `Result`. A member that fails does not stop the others.
    """
    shared = settings.copy()
    threads = thread_count(shared.pop("threads", 0)) or _available_threads()
    progress = shared.pop("progress", False)
    to_keys(shared)
    if "out" in shared or (callable(problem) and shared):
        name = "out" if "out" in shared else next(iter(shared))
        raise InputError(f"{name}: give it to each member's own run, in a function")
    items = _by_member(members) if isinstance(members, Mapping) else list(members)

    def run_member(item: Any) -> Result:
        return problem(item) if callable(problem) else run(problem, item, **shared)

    with reporter(progress) as report:
        outcomes = _map_in_threads(run_member, items, threads, report)
    errors = {i: error for i, error in enumerate(outcomes) if isinstance(error, Exception)}
    if errors:
        first = min(errors)
        warn(f"{len(errors)} of {len(items)} members failed; member {first}: {errors[first]}")
    return Ensemble([None if i in errors else one for i, one in enumerate(outcomes)], errors)


def _available_threads() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _by_member(columns: Mapping[str, Iterable[Any]]) -> list[dict[str, Any]]:
    for key, values in columns.items():
        if isinstance(values, str) or not np.iterable(values):
            raise InputError(f"{key}: expected a value for each member, not {values!r}")
    lists = {key: list(values) for key, values in columns.items()}
    lengths = {key: len(values) for key, values in lists.items()}
    if len(set(lengths.values())) > 1:
        raise InputError(f"members: every key needs a value for each member, but has {lengths}")
    return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]


def _map_in_threads(
    function: Callable[[Any], Result],
    items: list[Any],
    threads: int,
    report: Callable[[float], object],
) -> list[Any]:
    """Each item's result or exception. An exception in this thread, such as Ctrl-C, stops all."""
    outcomes: dict[int, Any] = {}
    waiting = iter(range(len(items)))
    lock, cancelled = threading.Lock(), threading.Event()

    def check() -> None:
        if cancelled.is_set():
            raise _Cancelled

    def work() -> None:
        ensemble_check.set(check)
        while not cancelled.is_set():
            with lock:
                i = next(waiting, None)
            if i is None:
                return
            try:
                outcomes[i] = function(items[i])
            except Exception as error:
                outcomes[i] = error

    with ThreadPoolExecutor(threads) as pool:
        try:
            workers = {pool.submit(work) for _ in range(min(threads, len(items)))}
            while workers:
                done, workers = wait(workers, timeout=0.1, return_when="FIRST_EXCEPTION")
                for worker in done:
                    worker.result()
                report(len(outcomes) / len(items))
        finally:
            cancelled.set()
    return [outcomes[i] for i in range(len(items))]
