"""A plucked L-shaped membrane: scikit-fem assembles it, and hbvm integrates it.

The mesh is unstructured and the elements are quadratic. The result is compared with the modal
solution, which a mesh this small still allows. Add --plot to see it.
"""

import sys

import hbvm
import numpy as np
import scipy.linalg
import scipy.spatial
import skfem
from skfem.models.poisson import laplace, mass


def l_shaped_mesh(cells: int) -> skfem.MeshTri:
    """The Delaunay triangles of a grid whose inner points were moved at random."""
    line = np.linspace(-1, 1, 2 * cells + 1).round(12)
    x, y = (axis.ravel() for axis in np.meshgrid(line, line))
    inner = (abs(x) < 1) & (abs(y) < 1) & ((x < 0) | (y < 0))
    moves = np.random.default_rng(0).uniform(-0.3, 0.3, (len(x), 2)) / cells
    points = (np.column_stack([x, y]) + inner[:, None] * moves)[(x <= 0) | (y <= 0)]
    triangles = scipy.spatial.Delaunay(points).simplices
    outside = (points[triangles].mean(axis=1) > 0).all(axis=1)
    return skfem.MeshTri(points.T.copy(), triangles[~outside].T.copy())


basis = skfem.Basis(l_shaped_mesh(10), skfem.ElementTriP2())
K, M = laplace.assemble(basis), mass.assemble(basis)
rim = basis.get_dofs().all()
u = np.exp(-20 * ((basis.doflocs + 0.4) ** 2).sum(axis=0))
u[rim] = 0

result = hbvm.structure(K, M, u=u, fixed=rim, end=5, every=0.5, tolerance=1e-10)
print(result)

free = basis.complement_dofs(rim)
squares, modes = scipy.linalg.eigh(K[free][:, free].toarray(), M[free][:, free].toarray())
modal = (np.cos(np.outer(result.t, np.sqrt(squares))) * (modes.T @ (M @ u)[free])) @ modes.T
difference = np.abs(result["u"][:, free] - modal).max()
print(f"largest difference from the modal solution: {difference:.1e}")

if "--plot" in sys.argv:
    basis.plot(result["u"][-1], shading="gouraud", colorbar=True, nrefs=1).show()
sys.exit(0 if difference < 1e-8 else 1)
