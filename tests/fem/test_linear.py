"""The iteration on a matrix that changes at every solve."""

import numpy as np
import pytest

from bs_fenicsx.fem.linear import LinearSolver, PETSc

SIZE = 200
MASS = np.eye(SIZE) / SIZE
OPERATOR = SIZE * (2 * np.eye(SIZE) - 0.99 * np.eye(SIZE, k=1) - 1.01 * np.eye(SIZE, k=-1))


def sparse(dense):
    rows, columns = OPERATOR.nonzero()
    starts = rows.searchsorted(np.arange(SIZE + 1))
    csr = starts.astype(PETSc.IntType), columns.astype(PETSc.IntType), dense[rows, columns]
    return PETSc.Mat().createAIJ(dense.shape, csr=csr, comm=PETSc.COMM_SELF)


@pytest.mark.parametrize("step", [1e-6, 1.0], ids=["easy", "too stiff for Jacobi"])
def test_it_is_exact_and_quick_as_steps_grow_and_pinned_rows_leave(step):
    mass, operator, load = sparse(MASS), sparse(OPERATOR), np.cos(np.arange(SIZE))
    solver = LinearSolver(operator)
    solver.configure({}, iterate=True)
    for count in range(30, 10, -1):
        step *= 1.02
        solver.assemble(mass, step, operator, np.arange(count, dtype=np.int32))
        dense = np.vstack([np.eye(SIZE)[:count], (MASS + step * OPERATOR)[count:]])
        assert solver.solve(load, 0 * load) == pytest.approx(np.linalg.solve(dense, load), abs=1e-8)
    assert solver.iterations < 20 * 12
    for each in (solver, mass, operator):
        each.destroy()


def test_a_rough_solve_on_an_old_lu_leaves_nothing_to_the_next_problem():
    mass, operator, load = sparse(MASS), sparse(OPERATOR), np.cos(np.arange(SIZE))
    solver = LinearSolver(operator)
    solver.configure({}, iterate=True, has_jumps=True)
    solver.assemble(mass, 1.0, operator, None)
    for solver.may_leave in (None, 0.5):
        solver.solve(load, 0 * load, lambda u: 0 * u)
    solver.configure({}, has_jumps=True)
    solver.assemble(mass, 1e-3, operator, None)
    exact = np.linalg.solve(1.5 * MASS + 1e-3 * OPERATOR, load)
    assert solver.solve(load, 0 * load, lambda u: 0.5 * MASS @ u) == pytest.approx(exact, abs=1e-8)
    for each in (solver, mass, operator):
        each.destroy()
