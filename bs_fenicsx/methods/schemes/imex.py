"""The implicit-explicit scheme of deal.II's step-78: Crank-Nicolson, but convection is explicit. First order.

    (M + k/2 S) u_n = (M - k/2 S - k C) u_(n-1) + k/2 (F_n + F_(n-1)),        A = S + C

S is symmetric, so the conjugate gradient method applies. The space must give S as its operator.
"""

from typing import cast

from bs_fenicsx.fem.problem import Array
from bs_fenicsx.fem.system import System
from bs_fenicsx.methods.schemes.stability import has_blown_up
from bs_fenicsx.methods.spaces.lagrange import Part, SplitSpace

IMPLICIT = Part.WITHOUT_FLUX
#: PETSc's SOR is the symmetric one unless told otherwise.
CG_WITH_SSOR = {"ksp_type": "cg", "pc_type": "sor"}


def advance(system: System, u: Array, steps: int) -> Array:
    problem, space, step = system.problem, cast(SplitSpace, system.space), system.problem.duration / steps
    assert space.implicit is IMPLICIT
    for n in range(steps):
        if n == 0 or not problem.steady:
            convection = space.assemble(problem, n * step, Part.FLUX)
        load = space.weigh(u) + step / 2 * system.slope(u, n * step) - step * space.solver.times(convection, u)
        if system.walls is not None:
            # Pinned rows spoil the symmetry, but conjugate gradients never see rows that the guess satisfies.
            u = u.copy()
            u[system.walls] = system.wall_values((n + 1) * step)
        u = system.implicit(step / 2, (n + 1) * step, load, u)
        if has_blown_up(system, u):
            break
    return u
