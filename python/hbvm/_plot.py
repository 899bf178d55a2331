"""Draws a result with Matplotlib."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from hbvm._arrays import Array

_MOST_LINES = 8
_MOST_CELLS = 280  # along a side of a map: fewer than its pixels, so that none is skipped
_FEW_STATES = 30  # so few are marked
_MANY_STATES = 1000  # so many look like a whole curve
_SHARPEST_BEND = 0.38  # that of a sine with eight samples a period


class Drawable(Protocol):
    """What is drawn of a Result."""

    summary: dict[str, Any]
    t: Array
    energy: Array | None
    fields: list[str]
    coordinates: list[Array]
    bodies: list[str]
    history: dict[str, Array]

    def __getitem__(self, field: Any) -> Array: ...


def draw(result: Drawable, fields: Sequence[str] | None) -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("plot() needs Matplotlib: pip install matplotlib") from error
    if len(result.t) == 0:
        raise ValueError("there are no stored states to plot")

    named = result[result.fields[0]].ndim == 1
    chosen = list(fields or result.fields[: _MOST_LINES if named else 1])
    values = {name: result[name] for name in chosen}
    has_error = result.energy is not None and np.isfinite(result.history["energy_error"]).any()
    panels = (1 if named else len(chosen)) + int(has_error)
    figure, axes = plt.subplots(
        1, panels, figsize=(5 * panels, 3.8), layout="constrained", squeeze=False
    )
    if named:
        _draw_lines(axes[0, 0], result.t, values)
    elif result.bodies and not fields:
        _draw_paths(axes[0, 0], result)
    else:
        for panel, name in zip(axes[0], chosen, strict=False):
            _draw_field(panel, result, name)
    # Samples of a fast motion can look like a slow one, and no test on them could tell.
    apart = result.summary["time"]["steps"] / len(result.t)
    if len(result.t) >= _MANY_STATES and apart > 0.9:
        axes[0, 0].set_title(f"steps per state: {apart:.0f}", loc="left", fontsize="small")
    if has_error:
        axes[0, -1].plot(result.history["t"], result.history["energy_error"], linewidth=0.8)
        axes[0, -1].set(xlabel="t", title="energy error")
    return figure


def _legend(axes: Any, names: Sequence[str]) -> None:
    # Given outright, since Matplotlib hides labels that start with _; and $ would start TeX.
    labels = [name.replace("$", r"\$") for name in names]
    axes.legend(axes.lines, labels, loc="upper right", markerscale=3)


def _too_sparse(t: Array, values: Array) -> bool:
    """Whether lines between samples would not be the curve: they lie far off their chords."""
    with np.errstate(all="ignore"):
        chords = values[:-2] + (values[2:] - values[:-2]) * (t[1:-1] - t[:-2]) / (t[2:] - t[:-2])
        moves = np.abs(np.diff(values))
        bend, travel = np.nansum(np.abs(values[1:-1] - chords)), np.sum(moves[1:] + moves[:-1]) / 2
    return bool(bend > _SHARPEST_BEND * travel)


def _style(t: Array, *curves: Array) -> dict[str, Any]:
    if any(_too_sparse(t, values) for values in curves):
        return {"linestyle": "none", "marker": ".", "markersize": 1.5 if len(t) > 500 else 4}
    return {"linewidth": 1, "marker": "." if len(t) < _FEW_STATES else None}


def _draw_lines(axes: Any, t: Array, lines: dict[str, Array]) -> None:
    for values in lines.values():
        axes.plot(t, values, **_style(t, values))
    axes.set(xlabel="t")
    _legend(axes, list(lines))


def _draw_paths(axes: Any, result: Drawable) -> None:
    for x, y in zip(result["x"].T, result["y"].T, strict=True):
        axes.plot(x, y, **_style(result.t, x, y))
    axes.set(xlabel="x", ylabel="y")
    axes.set_aspect("equal", adjustable="datalim")
    if len(result.bodies) <= _MOST_LINES:
        _legend(axes, result.bodies)


def _in_blocks(places: Array, image: Array) -> tuple[Array, Array]:
    """Merges neighbouring rows. Each block gives its values of largest size, at its middle."""
    starts = np.arange(0, len(places), -(-len(places) // _MOST_CELLS))
    ends = np.append(starts[1:], len(places)) - 1
    low, high = np.minimum.reduceat(image, starts), np.maximum.reduceat(image, starts)
    return (places[starts] + places[ends]) / 2, np.where(high >= -low, high, low)


def _draw_field(axes: Any, result: Drawable, name: str) -> None:
    values, grid = result[name], result.coordinates
    if not grid and values.shape[1] <= _MOST_LINES:
        _draw_lines(axes, result.t, {f"{name}[{i}]": line for i, line in enumerate(values.T)})
        return
    if len(grid) < 2:
        across, up, image = (
            grid[0] if grid else np.arange(values.shape[1], dtype=float),
            result.t,
            values,
        )
        axes.set(xlabel="x" if grid else "unknown", ylabel="t", title=name)
    else:
        across, up, image = grid[0], grid[1], values[-1].T
        title = f"{name} at t = {result.t[-1]:g}"
        if len(grid) == 3:
            plane = np.abs(image).max(axis=(1, 2)).argmax()  # the middle one may be at rest
            image = image[plane]
            title += f", z = {grid[2][plane]:g}"
        axes.set(xlabel="x", ylabel="y", title=title, aspect="equal")
    up, image = _in_blocks(up, image)
    across, image = _in_blocks(across, image.T)
    limit = np.abs(image).max() or 1
    mesh = axes.pcolormesh(
        across,
        up,
        image.T,
        shading="nearest",
        cmap="RdBu_r",
        vmin=-limit,
        vmax=limit,
        rasterized=True,
    )
    axes.figure.colorbar(mesh, ax=axes)
