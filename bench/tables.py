"""Results as tables, and the machine that they were measured on."""

import os
import platform
from dataclasses import dataclass
from pathlib import Path

Cell = str | int | float | None


@dataclass
class Table:
    title: str
    rows: list[dict[str, Cell]]

    def markdown(self) -> str:
        names = list(self.rows[0])
        lines = [names, *([_text(row[name]) for name in names] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        body = ("| " + " | ".join(map(str.ljust, line, widths)) + " |\n" for line in lines)
        return f"### {self.title}\n\n{''.join(body)}"


def _text(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:.0f}" if abs(cell) >= 100 else f"{cell:.3g}"
    return "" if cell is None else str(cell)


def machine() -> dict[str, Cell]:
    lines = Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines()
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return {"processor": next(models, platform.machine()), "cores": os.cpu_count()}
