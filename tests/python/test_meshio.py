"""Meshes that come through meshio."""

import sys

import h5py
import hbvm
import meshio
import numpy as np
import pytest

POINTS = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1.0]])
TETRAS = [[0, 1, 2, 3], [1, 2, 3, 4]]


def motion(folder, mesh, rows=15, **model):
    """The points, the topology and the last displacements of rows that move as i cos(t)."""
    model |= {"kind": "structure", "stiffness": np.eye(rows), "mesh": mesh}
    problem = {"model": model, "initial": {"u": "i"}, "time": {"end": np.pi}}
    hbvm.run(problem, out=folder / "out", overwrite=True)
    with h5py.File(folder / "out/trajectory.h5") as file:
        return file["mesh/points"][:], file["mesh/topology"][:], file["mesh/displacement"][-1]


@pytest.mark.parametrize("kind", ["object", "vtu", "msh", "xdmf", "bdf", "inp"])
def test_mesh_from_an_object_or_a_file(tmp_path, kind):
    mesh = meshio.Mesh(POINTS, [("tetra", TETRAS)])
    if kind != "object":
        mesh.write(tmp_path / f"mesh.{kind}", file_format="gmsh" if kind == "msh" else None)
        mesh = tmp_path / f"mesh.{kind}"
    points, topology, moved = motion(tmp_path, mesh)
    np.testing.assert_array_equal(points, POINTS)
    assert topology.reshape(2, 5)[:, 1:].tolist() == TETRAS
    np.testing.assert_allclose(moved.ravel(), -np.arange(1, 16), rtol=1e-6)


def test_problem_file_names_it_and_resumes(tmp_path):
    meshio.Mesh(POINTS[:3], [("triangle", [[0, 1, 2]])]).write(tmp_path / "mesh.vtu")
    problem = tmp_path / "job.toml"
    problem.write_text(
        f'[model]\nkind = "structure"\nstiffness = {np.eye(3).tolist()}\nmesh = "mesh.vtu"\n'
        "[initial]\nu = 1\n[time]\nend = 1\n"
    )
    hbvm.run(problem, out=tmp_path / "out")
    hbvm.run(problem, {"time.end": 2}, out=tmp_path / "out", resume=True)
    with h5py.File(tmp_path / "out/trajectory.h5") as file:
        assert 'file = "mesh.vtu"' in file["problem"].asstr()[()]
        np.testing.assert_allclose(file["mesh/displacement"][-1, :, 2], np.cos(2), rtol=1e-6)


def test_flat_mesh_with_numbered_nodes_and_several_blocks(tmp_path):
    cells = [("line", [[0, 1]]), ("triangle", [[0, 1, 2]]), ("line", [[1, 2]])]
    mesh = meshio.Mesh(POINTS[:3, :2], cells, point_data={"node": [7, 5, 9]})
    points, topology, moved = motion(tmp_path, mesh, 2, labels=["9.2", "7.1"])
    np.testing.assert_array_equal(points, POINTS[:3])
    assert topology.tolist() == [2, 2, 0, 1, 2, 2, 1, 2, 4, 0, 1, 2]
    np.testing.assert_allclose(moved, [[-2, 0, 0], [0, 0, 0], [0, -1, 0]], rtol=1e-6)
    assert hbvm.load(tmp_path / "out").labels == ["9.2", "7.1"]


def test_cells_of_high_order_are_drawn_by_their_corners(tmp_path):
    mesh = meshio.Mesh(POINTS, [("line4", [[0, 4, 1, 2]])])
    assert motion(tmp_path, mesh)[1].tolist() == [2, 2, 0, 4]


def test_refusals(tmp_path, monkeypatch):
    with pytest.raises(hbvm.InputError, match="'polygon' cannot be drawn"):
        motion(tmp_path, meshio.Mesh(POINTS, [("polygon", [[0, 1, 2, 3, 4]])]))
    for name in "bad.vtu", "bad.unknown":
        (tmp_path / name).write_text("no mesh")
        with pytest.raises(hbvm.InputError, match=f"model.mesh: .*{name}: meshio cannot read it"):
            motion(tmp_path, tmp_path / name)
    monkeypatch.setitem(sys.modules, "meshio", None)
    with pytest.raises(hbvm.InputError, match="pip install meshio"):
        motion(tmp_path, tmp_path / "bad.vtu")
    (tmp_path / "all.msh").write_text("*NODE\n1, 2, 3, 4\n")  # as CalculiX names its meshes
    assert motion(tmp_path, tmp_path / "all.msh", 3)[0].tolist() == [[2, 3, 4]]
