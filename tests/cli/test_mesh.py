"""Meshes and grids as ParaView sees them: read back by VTK, against closed forms."""

import json
import signal

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from test_mpi import MPI_COMMAND, OnRanks
from test_survival import stop
from vtkmodules import vtkCommonDataModel as model
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline as Pipeline
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

# The nodes of Abaqus's elements, counted from 1 as in its manual: the corners, and the pairs of
# corners between which the further nodes lie.
LINE = [(0, 0, 0), (1, 0, 0)]
TRIANGLE = [*LINE, (0, 1, 0)]
SQUARE = [*LINE, (1, 1, 0), (0, 1, 0)]
TETRA = [*TRIANGLE, (0, 0, 1)]
WEDGE = [*TETRA, (1, 0, 1), (0, 1, 1)]
CUBE = [*SQUARE, *((x, y, 1) for x, y, _ in SQUARE)]
ELEMENTS = {
    "MASS": (LINE[:1], "", model.VTK_POLY_VERTEX, 1),
    "B31": (LINE, "", model.VTK_POLY_LINE, 1),
    "B32": ([(0, 0, 0), (0.5, 0, 0), (1, 0, 0)], "", model.VTK_QUADRATIC_EDGE, 1),
    "S3R": (TRIANGLE, "", model.VTK_TRIANGLE, 1 / 2),
    "STRI65": (TRIANGLE, "12 23 31", model.VTK_QUADRATIC_TRIANGLE, 1 / 2),
    "CPE4H": (SQUARE, "", model.VTK_QUAD, 1),
    "S8R5": (SQUARE, "12 23 34 41", model.VTK_QUADRATIC_QUAD, 1),
    "M3D9": (SQUARE, "12 23 34 41 13", model.VTK_QUADRATIC_QUAD, 1),
    "C3D4": (TETRA, "", model.VTK_TETRA, 1 / 6),
    "C3D10M": (TETRA, "12 23 31 14 24 34", model.VTK_QUADRATIC_TETRA, 1 / 6),
    "C3D5": ([*SQUARE, (0.5, 0.5, 1)], "", model.VTK_PYRAMID, 1 / 3),
    "C3D6": (WEDGE, "", model.VTK_WEDGE, 1 / 2),
    "C3D15": (WEDGE, "12 23 31 45 56 64 14 25 36", model.VTK_QUADRATIC_WEDGE, 1 / 2),
    "C3D8R": (CUBE, "", model.VTK_HEXAHEDRON, 1),
    "C3D20R": (CUBE, "12 23 34 41 56 67 78 85 15 26 37 48", model.VTK_QUADRATIC_HEXAHEDRON, 1),
}

PROBLEM = """\
model = { kind = "structure", stiffness = "K.mtx", mesh = "job.inp" }
initial.u = "i"
time = { end = 1, tolerance = 1e-11 }
output.every = 0.25
"""


def states_in_vtk(folder):
    """The time and the data set of each state, whose cells have their sizes."""
    reader = vtkXdmfReader()
    reader.SetFileName(str(folder / "trajectory.xdmf"))
    reader.UpdateInformation()
    for t in reader.GetOutputInformation(0).Get(Pipeline.TIME_STEPS()):
        reader.UpdateTimeStep(t)
        sizes = vtkCellSizeFilter()
        sizes.SetInputData(reader.GetOutputDataObject(0))
        sizes.Update()
        yield t, sizes.GetOutput()


def at_points(state, name):
    return vtk_to_numpy(state.GetPointData().GetArray(name))


def points_of(state):
    return np.array([state.GetPoint(i) for i in range(state.GetNumberOfPoints())])


def sizes_of(state):
    """Each cell has only the one of these that suits its dimension."""
    names = "VertexCount", "Length", "Area", "Volume"
    return sum(vtk_to_numpy(state.GetCellData().GetArray(name)) for name in names)


def write_oscillators(hbvm, rows):
    """Row i moves as i cos(w t). Returns u and v as a function of t."""
    i = np.arange(1, rows + 1)
    w = 1 + i / rows
    scipy.io.mmwrite(hbvm.folder / "K.mtx", scipy.sparse.diags_array(w**2))
    hbvm.write("job.toml", PROBLEM)
    return lambda t: (i * np.cos(w * t), -i * w * np.sin(w * t))


def write_deck(hbvm, names, mirror=1):
    """An element of each type, far from 0. Returns the points, whose nodes are 10, 20, ..."""
    points, elements = [], []
    for number, name in enumerate(names, 1):
        corners = np.array(ELEMENTS[name][0]) * [mirror, 1, 1] + [1e9 + 3 * number, 0, 0]
        between = [
            (corners[int(a) - 1] + corners[int(b) - 1]) / 2 for a, b in ELEMENTS[name][1].split()
        ]
        first = len(points)
        points += [*corners, *between]
        nodes = [str(10 * (i + 1)) for i in range(first, len(points))]
        lines = ", ".join([str(number), *nodes[:15]]), ", ".join(nodes[15:])
        elements += [f"*Element, type={name}", ",\n".join(filter(None, lines))]
    nodes = [f"{10 * (i + 1)}, {x}, {y}, {z}" for i, (x, y, z) in enumerate(points)]
    hbvm.write("job.inp", "\n".join(["*Node", *reversed(nodes), *elements]))
    return np.array(points)


@pytest.mark.parametrize("mirror", [1, -1])
def test_every_type_of_element_has_its_size_and_its_motion(hbvm, mirror):
    points = write_deck(hbvm, ELEMENTS, mirror)
    exact = write_oscillators(hbvm, 3 * len(points))
    hbvm.run("job.toml")
    times = []
    for t, state in states_in_vtk(hbvm.folder / "out"):
        times.append(t)
        np.testing.assert_array_equal(points_of(state), points)
        np.testing.assert_allclose(sizes_of(state), [e[3] for e in ELEMENTS.values()], rtol=1e-6)
        for name, values in zip(("displacement", "velocity"), exact(t), strict=True):
            np.testing.assert_allclose(at_points(state, name), values.reshape(-1, 3), atol=1e-7)
    assert times == [0, 0.25, 0.5, 0.75, 1]
    for i, (*_, kind, _) in enumerate(ELEMENTS.values()):
        cell = state.GetCell(i)
        assert cell.GetCellType() == kind
        for edge in map(cell.GetEdge, range(0 if cell.IsLinear() else cell.GetNumberOfEdges())):
            start, end, middle = (points[edge.GetPointId(j)] for j in range(3))
            np.testing.assert_array_equal(middle, (start + end) / 2)


@pytest.mark.parametrize(
    ("name", "vtk_cell", "drawn", "size"),
    [
        ("triangle7", model.vtkBiQuadraticTriangle, 6, 1 / 2),
        ("quad9", model.vtkBiQuadraticQuad, 8, 1),
        ("wedge18", model.vtkBiQuadraticQuadraticWedge, 6, 1 / 2),
        ("hexahedron27", model.vtkTriQuadraticHexahedron, 20, 1),
        ("pyramid13", model.vtkQuadraticPyramid, 13, 1 / 3),
    ],
)
def test_cells_that_only_a_table_can_have(hbvm, name, vtk_cell, drawn, size):
    """Each is the mirror image of VTK's own reference cell."""
    cell = vtk_cell()
    points = np.reshape(cell.GetParametricCoords(), (-1, 3)) * [-1, 1, 1]
    if name == "pyramid13":  # whose reference is a cube, so its edges would be curved
        points[9:] = (points[:4] + points[4]) / 2
    write_oscillators(hbvm, len(points))
    cells = f"{name}=[{list(range(len(points)))}]"
    hbvm.run("job.toml", f"model.mesh={{points={points.tolist()}, cells={{{cells}}}}}")
    _, state = next(states_in_vtk(hbvm.folder / "out"))
    assert state.GetCell(0).GetNumberOfPoints() == drawn
    assert sizes_of(state) == pytest.approx([size])


def test_rows_meet_points_through_their_labels(hbvm):
    """Node 10 is held, node -1 is internal, and directions 4 to 6 are rotations."""
    write_deck(hbvm, ["CPE4H"])
    labels = ["40.2", "-1.1", "20.3", "20.6", "30.1", "20.1", "30.4"]
    exact = write_oscillators(hbvm, len(labels))
    assert not any(
        "mesh" in note for note in hbvm.run("job.toml", f"model.labels={labels}")["notes"]
    )
    for t, state in states_in_vtk(hbvm.folder / "out"):
        u = exact(t)[0]
        expected = [[0, 0, 0], [u[5], 0, u[2]], [u[4], 0, 0], [0, u[0], 0]]
        np.testing.assert_allclose(at_points(state, "displacement"), expected, atol=1e-9)
        assert at_points(state, "node").tolist() == [10, 20, 30, 40]
    assert [f"{row['node']}.{row['direction']}" for row in hbvm.rows("out/final.csv")] == labels
    (hbvm.folder / "out/final.csv").rename(hbvm.folder / "start.csv")
    start = "initial={u={file='start.csv'}, v={file='start.csv'}}"
    hbvm.run("job.toml", f"model.labels={labels}", start)
    np.testing.assert_allclose(hbvm.state("u"), exact(2)[0], atol=1e-8)


def test_rows_that_share_a_label_move_their_point_by_their_mean(hbvm):
    """CalculiX labels the nodes on both sides of a shell as the node between them."""
    write_deck(hbvm, ["B31"])
    write_oscillators(hbvm, 4)
    hbvm.run("job.toml", "model.labels=['10.1', '20.2', '10.1', '20.1']")
    _, first = next(states_in_vtk(hbvm.folder / "out"))
    np.testing.assert_allclose(at_points(first, "displacement"), [[2, 0, 0], [4, 2, 0]])


@pytest.mark.parametrize(("each", "axes"), [(1, [2]), (2, [0, 1]), (6, [0, 1, 2])])
def test_rows_without_labels_follow_the_points(hbvm, each, axes):
    write_deck(hbvm, ["CPE4H"])
    exact = write_oscillators(hbvm, 4 * each)
    assert any("no labels" in note for note in hbvm.run("job.toml")["notes"])
    *_, (t, state) = states_in_vtk(hbvm.folder / "out")
    expected = np.zeros((4, 3))
    expected[:, axes] = exact(t)[0].reshape(4, each)[:, :3]
    np.testing.assert_allclose(at_points(state, "displacement"), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("mesh", "cause"),
    [
        ("'job.inp'", "job.inp: it has 4 points, and the 5 rows are not 1, 2, 3 or 6 for each"),
        ("'K.mtx'", "K.mtx: it has no *NODE"),
        ("'absent.inp'", "absent.inp: cannot be read"),
        ("'bad.inp'", "bad.inp:3: 'y' is not a number"),
        ("3", "expected a file, or a table"),
        ("{points=[[0,0,0,0]]}", "up to three coordinates"),
        ("{points=[0,1], cells={line=[[0,1,0]]}}", "a row of 2 points"),
        ("{points=[0,1], cells={line=[[0,0.5]]}}", "0.5 is not a whole number"),
        ("{points=[0,1], cells={line=[[1,2]]}}", "counted from 0 to 1"),
    ],
)
def test_bad_mesh_is_refused_before_the_run(hbvm, mesh, cause):
    write_deck(hbvm, ["CPE4H"])
    write_oscillators(hbvm, 5)
    hbvm.write("bad.inp", "*NODE\n1, 0\n2, y\n")
    for verb in ["check"], ["run", "--out=out"]:
        error = hbvm(*verb, "job.toml", "--set", f"model.mesh={mesh}", status=2).stderr
        assert "model.mesh" in error
        assert cause in error
    assert not (hbvm.folder / "out").exists()


def test_motion_is_whole_after_a_resume(hbvm):
    exact = write_oscillators(hbvm, 3 * len(write_deck(hbvm, ["C3D8R"])))
    hbvm.run("job.toml")
    hbvm("run", "job.toml", "--out=out", "--resume", "--set=time.end=2")
    states = list(states_in_vtk(hbvm.folder / "out"))
    assert [t for t, _ in states] == [i / 4 for i in range(9)]
    for t, state in states:
        np.testing.assert_allclose(at_points(state, "displacement").ravel(), exact(t)[0], atol=1e-8)


def test_report_of_a_killed_run_needs_none_of_its_files(hbvm):
    exact = write_oscillators(hbvm, 2)
    write_deck(hbvm, ["B31"])
    hbvm.edit("job.toml", "mesh =", 'labels = ["20.3", "10.1"], load = { vector = [0, 0] }, mesh =')
    hbvm.edit("job.toml", "end = 1, tolerance = 1e-11", "end = 1e5, step = 0.01")
    hbvm.edit("job.toml", "every = 0.25", "checkpoint_seconds = 0.01")
    stop(hbvm, signal.SIGKILL, "job.toml")
    (hbvm.folder / "job.inp").unlink()
    hbvm("report", "out")
    with h5py.File(hbvm.folder / "out/trajectory.h5") as file:
        u = exact(file["t"][-1])[0]
        moved = file["mesh/displacement"][-1]
        np.testing.assert_allclose(moved, [[u[1], 0, 0], [0, 0, u[0]]], atol=1e-6)
        assert file["labels"][:].tolist() == [[20, 3], [10, 1]]
        assert (file["loads/outline"][:, 0, 1] == 1).all()
    page = (hbvm.folder / "out/report.html").read_text(encoding="utf-8")
    assert '"kind":"shape"' in page


@pytest.mark.parametrize("cells", [[9], [7, 5], [4, 6, 5], [4, 2, 5]])
def test_grid_far_from_the_origin_keeps_its_cells(hbvm, cells):
    domain = [[1e8, 1e8 + count / 4] for count in cells]
    slopes = [1, 10, 100][: len(cells)]
    u = "+".join(f"{slope} * ({x} - 1e8)" for slope, x in zip(slopes, "xyz", strict=False))
    grid = f"model.domain={json.dumps(domain)}", f"model.cells={cells}"
    hbvm.run("wave.toml", *grid, "model.potential=0", f"initial.u={u}", "output.times=[0, 0, 1]")
    (_, first), (_, last) = states_in_vtk(hbvm.folder / "out")
    np.testing.assert_allclose(sizes_of(first), 0.25 ** sum(count > 2 for count in cells))
    assert first.GetNumberOfCells() == np.prod([count - 2 for count in cells if count > 2])
    points = points_of(first)[:, : len(cells)] - 1e8
    np.testing.assert_allclose(at_points(first, "u"), points @ slopes, atol=1e-5)
    assert at_points(last, "v").tolist() == hbvm.table()["v"].tolist()


@pytest.mark.parametrize(
    ("deck", "stiffness", "mass"),
    [
        ("blockC3D8.inp", "blockC3D8_STIF1.mtx", "blockC3D8_MASS1.mtx"),
        ("cantilever.inp", "cantilever.sti", "cantilever.mas"),
    ],
)
def test_real_exports_move_as_one_body(hbvm, shared, deck, stiffness, mass):
    """Under a smooth motion, the displacements are close to a cubic of the coordinates."""
    files = {"mesh": deck, "stiffness": stiffness, "mass": mass}
    settings = [f"model.{key}={shared / 'exports' / name}" for key, name in files.items()]
    load = "model.load={unknown=297, amplitude='1e3 * sin(50 * t)^2'}"
    hbvm.run("structure.toml", *settings, load, "initial={}", "time={end=0.03}", "method={}")
    *_, (_, state) = states_in_vtk(hbvm.folder / "out")
    points, moved = points_of(state), at_points(state, "displacement")
    assert sizes_of(state).min() > 0
    assert sizes_of(state).sum() == pytest.approx(np.ptp(points, axis=0).prod())
    x, y, z = points.T
    smooth = np.array([x**k * across for k in range(4) for across in (1, y, z)]).T
    misfit = moved - smooth @ np.linalg.lstsq(smooth, moved, rcond=None)[0]
    assert abs(misfit).max() < 0.01 * abs(moved).max()


@pytest.mark.skipif(not MPI_COMMAND.exists(), reason="`make mpi` builds hbvm-mpi")
@pytest.mark.parametrize(
    "mesh", ["'job.inp'", "{points=[[0,0],[1,0],[1,1],[0,1]], nodes=[10,20,30,40]}"]
)
def test_ranks_share_the_rows_and_draw_one_mesh(hbvm, mesh):
    write_deck(hbvm, ["CPE4H"])
    labels = [f"{node}.{direction}" for node in (40, 30, 20, 10) for direction in (1, 2, 3)]
    mpi = OnRanks(hbvm.folder)
    mpi.ranks = 3
    exact = write_oscillators(mpi, len(labels))
    assert mpi.run("job.toml", f"model.mesh={mesh}", f"model.labels={labels}")["ranks"] == 3
    *_, (t, state) = states_in_vtk(hbvm.folder / "out")
    expected = exact(t)[0].reshape(4, 3)[::-1]
    np.testing.assert_allclose(at_points(state, "displacement"), expected, atol=1e-8)
    assert [f"{row['node']}.{row['direction']}" for row in hbvm.rows("out/final.csv")] == labels
