"""Meshes from meshio, which is imported only for a file that hbvm does not read itself."""

import os
import re
from typing import Any

import numpy as np

from hbvm._arrays import as_real

# A deck starts with a keyword or a comment, also where it is named .msh, as CalculiX does.
_DECK_START = re.compile(rb"(\xef\xbb\xbf)?\s*\*")


def is_mesh(value: object) -> bool:
    return hasattr(type(value), "cells_dict") and hasattr(value, "point_data")


def mesh_table(mesh: Any) -> dict[str, Any]:
    """A `meshio.Mesh` as the table that a problem's `mesh` may be."""
    blocks: dict[str, list[Any]] = {}
    for block in mesh.cells:
        if len(block.data) > 0:
            blocks.setdefault(block.type, []).append(block.data)
    # Polygons and polyhedra may differ in size. They are refused by their name alone.
    cells: dict[str, Any] = {
        name: [] if name.startswith("poly") else as_real(np.concatenate(data), "model.mesh")
        for name, data in blocks.items()
    }
    table = {"points": as_real(mesh.points, "model.mesh"), "cells": cells}
    # meshio keeps the numbers of the nodes only for Nastran's files, as `points_id`.
    nodes = mesh.point_data.get("node", getattr(mesh, "points_id", None))
    return table if nodes is None else table | {"nodes": as_real(nodes, "model.mesh")}


def read_mesh(path: bytes) -> dict[str, Any] | str | None:
    """The file's table, or why it cannot be read, or None if it is for hbvm's own reader."""
    name = os.fsdecode(path)
    if name.lower().endswith((".inp", ".inp.gz")) or not os.path.isfile(name):
        return None
    try:
        with open(name, "rb") as file:
            if _DECK_START.match(file.read(1024)):
                return None
        import meshio

        return mesh_table(meshio.read(name))
    except ImportError as error:
        package = error.name or "meshio"
        return f"{name} is no Abaqus or CalculiX deck, so it needs: pip install {package}"
    # meshio exits if no reader of the extension takes the file, and its parsers raise anything.
    except SystemExit:
        return f"{name}: meshio cannot read it"
    except Exception as error:
        return f"{name}: meshio cannot read it: {str(error) or type(error).__name__}"
