"""Draw a table's plot as a small PNG."""

import itertools
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from bench.tables import Plot, Table


def draw(table: Table, plot: Plot, folder: Path) -> None:
    def values(column: str) -> list[object]:
        return list(dict.fromkeys(row.get(column) for row in table.rows))

    panels = list(itertools.product(plot.x, values(plot.panel or "")))
    size = (1.8 + min(4 * len(panels), 9.5), 0.6 + 2.8 * len(plot.y))
    figure = Figure(figsize=size, layout="constrained")
    grid = figure.subplots(len(plot.y), len(panels), squeeze=False, sharey="row")
    lines = {}
    for axes, (y, (x, panel)) in zip(grid.flat, itertools.product(plot.y, panels), strict=True):
        for index, name in enumerate(values(plot.series)):
            rows = [
                row
                for row in table.rows
                if (row[plot.series], row.get(plot.panel or "")) == (name, panel)
                and all(row[c] is not None and (row[c] or c in plot.linear) for c in (x, y))
            ]
            (lines[name],) = axes.plot(
                [row[x] for row in rows],
                [row[y] for row in rows],
                color=f"C{index}",
                marker="osD^v<>PX*h"[index % 11] if len(rows) < 30 else "",
                markersize=4,
                linewidth=2.2 if str(name).startswith("hbvm") else 1.2,
            )
        scale = {column: "linear" if column in plot.linear else "log" for column in (x, y)}
        axes.set(xlabel=x, ylabel=y, xscale=scale[x], yscale=scale[y])
        axes.set_title(str(panel or ""), fontsize="medium")
        axes.grid(alpha=0.3)
        if axes not in grid[:, 0]:
            axes.set_ylabel("")
    figure.suptitle(table.title)
    figure.legend(lines.values(), map(str, lines), loc="outside right center", frameon=False)
    path = folder / plot.file
    figure.savefig(path, dpi=90)
    with Image.open(path) as image:  # a palette makes the file a third of the size
        small = image.quantize(128, Image.Quantize.FASTOCTREE)
    small.save(path, optimize=True)
