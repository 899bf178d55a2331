"""A progress line that works in terminals and notebooks alike."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def reporter(progress: bool | Callable[[float], object]) -> Iterator[Callable[[float], object]]:
    """A function of the fraction done: the user's own, one that draws a bar, or an idle one."""
    if callable(progress) or not progress:
        yield progress if callable(progress) else lambda fraction: None
        return
    started = time.monotonic()

    def draw(fraction: float) -> None:
        spent = time.monotonic() - started
        bar = ("#" * int(30 * fraction)).ljust(30, "-")
        left = f", {spent * (1 - fraction) / fraction:.0f} s left" if 0 < fraction < 1 else ""
        sys.stderr.write(f"\r[{bar}] {fraction:4.0%}  {spent:.0f} s{left}".ljust(64))
        sys.stderr.flush()

    try:
        yield draw
    finally:
        sys.stderr.write("\n")
