"""Results as tables, and the machine that they were measured on."""

import json
import os
import platform
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

Cell = str | int | float | None
Row = Mapping[str, Cell]


@dataclass
class Plot:
    """Lines through a table's rows. All fields but the first and last name columns."""

    file: str
    x: list[str]  # several are drawn side by side
    y: list[str]  # several are drawn one above the other
    series: str
    panel: str | None = None  # its values are drawn side by side
    linear: Sequence[str] = ()  # the columns whose axes are not logarithmic


@dataclass
class Table:
    title: str
    rows: Sequence[Row]
    plot: Plot | None = None  # shown instead of the rows

    def markdown(self) -> str:
        names = list(dict.fromkeys(name for row in self.rows for name in row))
        names = [name for name in names if any(row.get(name) is not None for row in self.rows)]
        lines = [names, *([_text(row.get(name)) for name in names] for row in self.rows)]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        return "".join("| " + " | ".join(map(str.ljust, line, widths)) + " |\n" for line in lines)


def _text(cell: Cell) -> str:
    if isinstance(cell, float):
        return f"{cell:.0f}" if abs(cell) >= 100 else f"{cell:.3g}"
    return "" if cell is None else str(cell)


def ratio_row(case: str, against: str, ratio: float, target: float | None = None) -> Row:
    """A row of the table "Ratios", which sums up all cases. Above 1, hbvm is the faster."""
    if ratio < 1:
        verdict = "**slower**"
    else:
        verdict = "" if target is None else "met" if ratio >= target else "missed"
    return {"case": case, "against": against, "speed-up": ratio, "target": target, "": verdict}


def limit_row(case: str, measure: str, value: float, limit: float) -> Row:
    """A row of the table "Limits", for a figure of hbvm's that must stay low."""
    verdict = "met" if value <= limit else "missed"
    return {"case": case, "measure": measure, "hbvm": value, "at most": limit, "": verdict}


def machine() -> Table:
    lines = Path("/proc/cpuinfo").read_text(encoding="utf-8").splitlines()
    facts = {key.strip(): value.strip() for key, _, value in (n.partition(":") for n in lines)}
    vectors = [name for name in ("avx512f", "avx2") if name in facts.get("flags", "").split()]
    row = {
        "processor": facts.get("model name", platform.machine()),
        "vectors": vectors[0] if vectors else None,
        "cores": os.cpu_count(),
        "memory, GB": round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9),
        "system": platform.freedesktop_os_release()["PRETTY_NAME"],
    }
    return Table("Machine", [row])


def save(tables: Sequence[Table], path: Path) -> None:
    text = json.dumps([asdict(table) for table in tables], indent=1)
    path.write_text(text + "\n", encoding="utf-8")


def load(path: Path) -> list[Table]:
    return [
        Table(table["title"], table["rows"], table["plot"] and Plot(**table["plot"]))
        for table in json.loads(path.read_text(encoding="utf-8"))
    ]
