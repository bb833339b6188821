"""scikit-fem as the assembler, where DOLFINx cannot be installed."""

import numpy as np
import skfem
from skfem.models.poisson import laplace

from tauchaos.models.diffusion.problem import Elements, Problem


def assemble(problem: Problem) -> Elements:
    mesh = skfem.MeshQuad.init_tensor(*(np.unique(column) for column in problem.nodes.T))
    basis = skfem.Basis(mesh, skfem.ElementQuad1())
    node_of_dof, cells = problem.node_at(basis.doflocs.T), problem.cell_at(mesh.p.T[mesh.t.T].mean(axis=1))
    load = np.empty(len(problem.nodes))
    load[node_of_dof] = skfem.LinearForm(lambda v, _: problem.source[cells, None] * v).assemble(basis)
    order = np.argsort(cells)
    return Elements(node_of_dof[basis.element_dofs.T[order]], laplace.elemental(basis).tolocal()[order], load)
