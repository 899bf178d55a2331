"""Stands in for a finite-element program and a seismometer.

It writes a steel frame of five storeys as Abaqus would export it, and a made-up earthquake, into
its own folder. The units are metres, kilograms and seconds.
"""

from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Nodes = dict[int, Array]
Elements = list[tuple[int, int]]

FOLDER = Path(__file__).parent
STOREYS, HEIGHT = 5, 3.2
CORNERS = [(0, 0), (8, 0), (8, 6), (0, 6)]
FLOOR_MASSES = [9000, 6000, 4000, 6000]  # at the corners; uneven, so the frame also twists
PIECES = 4  # elements in a member

# Every member is a square tube.
E, G, DENSITY = 210e9, 81e9, 7850
AREA, BENDING, TORSION = 0.0174, 2.36e-4, 3.54e-4


def build_frame() -> tuple[Nodes, Elements]:
    """The nodes' positions by their numbers, and the elements as pairs of nodes.

    The corners of floor f are the nodes 100 f + 1 to 100 f + 4, and the ground is floor 0.
    """
    nodes: Nodes = {}
    elements: Elements = []
    for floor in range(STOREYS + 1):
        corners = [100 * floor + i for i in (1, 2, 3, 4)]
        for node, (x, y) in zip(corners, CORNERS, strict=True):
            nodes[node] = np.array([x, y, floor * HEIGHT])
        columns = [(node - 100, node) for node in corners]
        beams = list(pairwise([*corners, corners[0]]))
        for start, end in columns + beams if floor > 0 else []:
            inner = [max(nodes) + i for i in range(1, PIECES)]
            between = np.linspace(nodes[start], nodes[end], PIECES + 1)[1:-1]
            nodes.update(zip(inner, between, strict=True))
            elements += pairwise([start, *inner, end])
    return nodes, elements


def beam_matrices(start: Array, end: Array) -> tuple[Array, Array]:
    """The stiffness and the mass of a cubic beam, for the six directions of each end."""
    length = np.linalg.norm(end - start)
    stiffness, mass = np.zeros((2, 12, 12))
    for rows, rigidity, inertia in ([0, 6], E * AREA, AREA), ([3, 9], G * TORSION, 2 * BENDING):
        stiffness[np.ix_(rows, rows)] = rigidity / length * np.array([[1, -1], [-1, 1]])
        mass[np.ix_(rows, rows)] = DENSITY * inertia * length / 6 * np.array([[2, 1], [1, 2]])
    bending = np.array([[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]])
    moving = np.array([[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]])
    for rows, lever in ([1, 5, 7, 11], length), ([2, 4, 8, 10], -length):
        levers = np.outer([1, lever, 1, lever], [1, lever, 1, lever])
        stiffness[np.ix_(rows, rows)] = E * BENDING / length**3 * bending * levers
        mass[np.ix_(rows, rows)] = DENSITY * AREA * length / 420 * moving * levers
    along = (end - start) / length
    across = np.roll(along, 1)  # every member lies along an axis
    turn = np.kron(np.eye(4), [along, across, np.cross(along, across)])
    return turn.T @ stiffness @ turn, turn.T @ mass @ turn


def write_matrices(nodes: Nodes, elements: Elements) -> None:
    """Each line is a node and a direction, twice, and a value of the lower triangle."""
    labels = [(node, direction) for node in sorted(nodes) for direction in range(1, 7)]
    row_of = {label: row for row, label in enumerate(labels)}
    matrices = np.zeros((2, len(labels), len(labels)))
    for ends in elements:
        rows = [row_of[node, direction] for node in ends for direction in range(1, 7)]
        matrices[np.ix_([0, 1], rows, rows)] += beam_matrices(*(nodes[node] for node in ends))
    for floor in range(1, STOREYS + 1):
        for corner, mass in enumerate(FLOOR_MASSES, 1):
            rows = [row_of[100 * floor + corner, direction] for direction in (1, 2, 3)]
            matrices[1, rows, rows] += mass
    for name, matrix in zip(("STIF1", "MASS1"), matrices, strict=True):
        lines = [
            "{},{}, {},{}, {: .15e}\n".format(*labels[i], *labels[j], matrix[i, j])
            for j, i in zip(*np.nonzero(np.triu(matrix)), strict=True)
        ]
        (FOLDER / f"frame_{name}.mtx").write_text("".join(lines))


def write_deck(nodes: Nodes, elements: Elements) -> None:
    """Only the mesh: the sections and the materials are in the matrices."""
    lines = ["*Heading", "A steel frame of five storeys", "*Node"]
    lines += ["{}, {:g}, {:g}, {:g}".format(node, *nodes[node]) for node in sorted(nodes)]
    lines += ["*Element, type=B33"]
    lines += [f"{number}, {start}, {end}" for number, (start, end) in enumerate(elements, 1)]
    (FOLDER / "frame.inp").write_text("\n".join(lines) + "\n")


def write_record() -> None:
    """Tones from 0.5 to 8 Hz that swell and fade, with a peak of 0.3 g."""
    t = np.linspace(0, 15, 1501)
    hertz = np.geomspace(0.5, 8, 60)[:, None]
    phases = np.arange(60)[:, None] ** 2  # scattered, and the same on every machine
    shaking = np.sin(2 * np.pi * hertz * t + phases).sum(axis=0) * t**2 * np.exp(-t / 1.5)
    rows = np.column_stack([t, 0.3 * shaking / abs(shaking).max()])
    header = "time (s),acceleration (g)"
    np.savetxt(FOLDER / "quake.csv", rows, "%.2f,%.6f", header=header, comments="")


if __name__ == "__main__":
    frame = build_frame()
    write_deck(*frame)
    write_matrices(*frame)
    write_record()
