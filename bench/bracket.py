"""The structure of problems/elasticity.toml, and its motion by a method with no time steps."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu
from scipy.special import wofz

from bench.programs import Array, RunFailed

CELLS = 96  # along a unit of length
END = 2.0


@dataclass(frozen=True)
class Bracket:
    stiffness: Any  # sparse; a node's two unknowns lie together
    mass: Array  # lumped
    load: Array


def assemble() -> Bracket:
    """Linear triangles in plane strain on [-1, 1]² less a quarter; E = ρ = 1, ν = 0.3.

    The top of the L is clamped, and its right end is sheared. The mesh is graded by r → r², as the
    singularity of the inner corner, r^0.54, asks of linear elements.
    """
    import skfem
    from skfem.models.elasticity import lame_parameters, linear_elasticity

    line = np.linspace(-1, 1, 2 * CELLS + 1)
    even = skfem.MeshTri.init_tensor(line, line).restrict(lambda x: (x[0] < 0) | (x[1] < 0))
    mesh = skfem.MeshTri(even.p * np.abs(even.p).max(axis=0), even.t)
    element = skfem.ElementVector(skfem.ElementTriP1())
    basis = skfem.Basis(mesh, element)
    right_end = skfem.FacetBasis(mesh, element, facets=mesh.facets_satisfying(lambda x: x[0] == 1))
    stiffness = linear_elasticity(*lame_parameters(1, 0.3)).assemble(basis)
    mass = skfem.LinearForm(lambda v, _: v[0] + v[1]).assemble(basis)
    load = skfem.LinearForm(lambda v, _: -v[1]).assemble(right_end)

    # Neighbours get near numbers, which every solver's cache gains from.
    graph = skfem.BilinearForm(lambda u, v, _: u * v).assemble(skfem.Basis(mesh, element.elem))
    nodes = reverse_cuthill_mckee(graph, symmetric_mode=True)
    free = basis.nodal_dofs[:, nodes[mesh.p[1, nodes] < 1]].T.ravel()
    return Bracket(stiffness[free][:, free].sorted_indices(), mass[free], load[free])


def response(frequency: Array) -> Array:
    """q(END) of q'' + ω² q = exp(-16 (t - 1)²) from rest, in closed form."""
    tails = np.exp(-16) * (
        np.exp(1j * frequency) * wofz(frequency / 8 + 4j)
        + np.exp(-1j * frequency) * wofz(-frequency / 8 + 4j)
    )
    pulse = np.sqrt(np.pi) / 8 * (2 * np.exp(-(frequency**2) / 64) - tails.real)
    return np.asarray(np.sin(frequency) / frequency * pulse)


def exact_displacement(bracket: Bracket) -> Array:
    """u at the end, by modal superposition in a shift-and-invert Lanczos space of the load."""
    size, root = 90, np.sqrt(bracket.mass)
    shifted = (bracket.stiffness + 400 * sparse.diags(bracket.mass)).tocsc()
    factor = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    basis, right = np.empty((size, len(root))), bracket.load
    for j in range(size):
        vector = root * factor.solve(right)
        for _ in range(2):
            vector -= (basis[:j] @ vector) @ basis[:j]
        basis[j] = vector / np.linalg.norm(vector)
        right = root * basis[j]
    basis /= root
    projected = basis @ (bracket.stiffness @ basis.T)

    def superposed(count: int) -> Array:
        squares, modes = np.linalg.eigh(projected[:count, :count])
        weights = response(np.sqrt(squares)) * (modes.T @ (basis[:count] @ bracket.load))
        return np.asarray((modes @ weights) @ basis[:count])

    u = superposed(size)
    if not (change := np.abs(u - superposed(size - 20)).max() / np.abs(u).max()) < 2e-8:
        raise RunFailed(f"the reference has not converged: it still changes by {change:.2g}")
    return u
