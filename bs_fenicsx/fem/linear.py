"""KSP solves with M + k A. PETSc objects are not freed unless told, so whoever makes a solver destroys it."""

import warnings
from collections.abc import Callable, Mapping
from functools import cache
from itertools import count

import numpy as np
from numpy.typing import NDArray
from petsc4py import PETSc

from bs_fenicsx.errors import InputError, InputWarning, SolverError
from bs_fenicsx.fem.problem import Array

_NAMES = count()
_SAME = PETSc.Mat.Structure.SAME_NONZERO_PATTERN
_REASONS = {code: name for name, code in vars(PETSc.KSP.ConvergedReason).items() if name.isupper()}
#: Tight enough that ranks agree to 1e-9, and that the solver's error stays out of the price's.
_ITERATIVE = {"ksp_rtol": "1e-12", "ksp_max_it": "2000", "ksp_initial_guess_nonzero": "true"}
_LU = {"pc_type": "lu", "pc_factor_zeropivot": "1e-300"}
_AROUND_LU = {**_ITERATIVE, "ksp_type": "gmres", "ksp_gmres_restart": "200"}
#: PETSc's own LU is twice as fast to apply as MUMPS's, but serial, and slower to compute where cells are many.
_MOST_FOR_PLAIN_LU = 60_000
_PLAIN_LU = {"pc_factor_mat_ordering_type": "qmd"}
#: The packages that factorize over ranks, the best first, with their options.
_PACKAGES = {"mumps": {"mat_mumps_icntl_7": "0"}, "superlu_dist": {}}


@cache
def factorization_package() -> str | None:
    """The package for large matrices and for several ranks. None where this PETSc has only its own LU."""
    return next(filter(PETSc.Sys.hasExternalPackage, _PACKAGES), None)


def _factorization(unknowns: int, ranks: int) -> dict[str, str]:
    if ranks == 1 and unknowns <= _MOST_FOR_PLAIN_LU:
        return _PLAIN_LU
    if package := factorization_package():
        return {"pc_factor_mat_solver_type": package, **_PACKAGES[package]}
    if ranks == 1:
        return {"pc_factor_mat_ordering_type": "nd"}
    return {"pc_type": "redundant", "redundant_pc_type": "lu", "redundant_pc_factor_zeropivot": "1e-300"}


def _patience(pattern: PETSc.Mat) -> dict[str, int]:
    """For each preconditioner, the iterations in a solve beyond which a new LU pays, as measured on grids."""
    unknowns, entries = pattern.getSize()[0], pattern.getInfo()["nz_used"]
    return {"jacobi": round(5 + 8 * unknowns**1.5 / max(entries, 1)), "lu": round(1 + unknowns**0.25)}


class _WithJumps:
    """The context of a PETSc shell: a sparse matrix, plus the `jumps`, which are applied as a function."""

    jumps: Callable[[Array], Array]

    def __init__(self, matrix: PETSc.Mat) -> None:
        self.matrix = matrix

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.matrix.mult(x, y)
        y.getArray()[:] += self.jumps(x.getArray(True))


class LinearSolver:
    """A matrix that stays is worth factorizing. One that changes at every solve is cheaper to iterate on: with Jacobi
    while that is quick, and from then on with the LU of an earlier matrix.

    Where the operator has jumps besides the matrix, the KSP iterates, and the matrix is its preconditioner.
    """

    def __init__(self, pattern: PETSc.Mat) -> None:
        self.matrix = pattern.duplicate()
        self.matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
        self.matrix.setOption(PETSc.Mat.Option.NO_OFF_PROC_ZERO_ROWS, True)
        self._x, self._b = pattern.createVecs()
        self._factorization = _factorization(pattern.getSize()[0], pattern.comm.size)
        self._patience = _patience(pattern)
        self._first_row = pattern.getOwnershipRange()[0]
        self._ksp: PETSc.KSP | None = None
        self._shell: PETSc.Mat | None = None
        self._has_jumps = False
        self._settings: dict[str, str] = {}
        self._chosen: Mapping[str, str] = {}
        #: Whatever names the matrix now held, so that an equal one need not be factorized again.
        self.holds: object = None
        self.iterations = 0
        self._iterates = self._is_slow = False
        self._pinned: tuple[NDArray[np.int32], Array] | None = None
        #: The part of its load that the default iteration may leave in the next solve, which then starts from 0.
        self.may_leave: float | None = None

    def configure(self, options: Mapping[str, str], iterate: bool = False, has_jumps: bool = False) -> None:
        settings = {"ksp_type": "preonly", **_LU}
        if iterate and not options:
            settings = {**_ITERATIVE, "ksp_type": "bcgs", "pc_type": "jacobi"}
        elif options.get("pc_type", "lu") not in ("lu", "cholesky"):
            settings = {**_ITERATIVE, "ksp_type": "gmres"}
        elif "pc_factor_mat_solver_type" not in options:
            settings |= self._factorization
        if has_jumps and settings["ksp_type"] == "preonly":
            settings |= _AROUND_LU
        if has_jumps and options.get("ksp_type") == "preonly":
            raise InputError("petsc_options: ksp_type preonly would leave out the jumps, which need an iteration")
        settings.update(options)
        if settings["ksp_type"] == "preonly":
            settings.pop("ksp_initial_guess_nonzero", None)
        if self._iterates:  # its KSP has an old LU, and the tolerance of the last solve
            self._discard_ksp()
        self._chosen, self._iterates, self._is_slow, self.may_leave = options, iterate and not options, False, None
        self._use(settings, has_jumps)

    def _use(self, settings: dict[str, str], has_jumps: bool) -> None:
        if (settings, has_jumps) != (self._settings, self._has_jumps):
            self._discard_ksp()
            self._settings, self._has_jumps = settings, has_jumps

    def assemble(self, mass: PETSc.Mat, step: float, operator: PETSc.Mat, pinned: NDArray[np.int32] | None) -> None:
        """M + step A, with no more than the diagonal in the `pinned` rows. Their load is their value."""
        self.holds = self._pinned = None
        operator.copy(self.matrix, _SAME)
        self.matrix.aypx(step, mass, _SAME)
        if pinned is not None and self._iterates:
            # A row keeps its size as it comes and goes, or an old LU would be no guide to it.
            diagonal = self.diagonal(self.matrix)
            self.matrix.zeroRows(pinned + self._first_row)
            self.matrix.setDiagonal(self.vector(diagonal))
            self._pinned = pinned, diagonal[pinned]
        elif pinned is not None:
            self.matrix.zeroRows(pinned + self._first_row)

    def solve(self, load: Array, guess: Array, jumps: Callable[[Array], Array] | None = None) -> Array:
        if jumps is not None:
            if self._shell is None:
                self._shell = PETSc.Mat().createPython(
                    self.matrix.getSizes(), _WithJumps(self.matrix), self.matrix.comm
                )
            self._shell.getPythonContext().jumps = jumps
        if self._is_slow:
            self._use({**_LU, **self._factorization, **_AROUND_LU}, self._has_jumps)
        if self._ksp is not None:
            return self._solve(self._ksp, load, guess)
        # The options stay for the first solve, as a preconditioner reads those of its parts only when it is set up.
        prefix, database, settings = f"bs_fenicsx_{next(_NAMES)}_", PETSc.Options(), self._settings
        self._ksp = ksp = PETSc.KSP().create(self.matrix.comm)
        ksp.setOptionsPrefix(prefix)
        ksp.setOperators(self._shell if self._has_jumps else self.matrix, self.matrix)
        try:
            for name, value in settings.items():
                database[prefix + name] = value or None
            ksp.setFromOptions()
            u = self._solve(ksp, load, guess)
            if unused := [name for name in self._chosen if not database.used(prefix + name)]:
                warnings.warn(f"petsc_options: PETSc made no use of {', '.join(unused)}", InputWarning, stacklevel=2)
            return u
        except PETSc.Error as error:
            raise self._refused(error) from None
        finally:
            for name in settings:
                database.delValue(prefix + name)

    def _solve(self, ksp: PETSc.KSP, load: Array, guess: Array) -> Array:
        self._b.setArray(load)
        if self._pinned is not None:
            self._b.getArray()[self._pinned[0]] *= self._pinned[1]
        if "ksp_initial_guess_nonzero" in self._settings:
            self._x.setArray(guess)
        with_jacobi = self._settings["pc_type"] == "jacobi"
        most = self._patience["jacobi" if with_jacobi else "lu"]
        if with_jacobi and self.may_leave is None:  # with no rows that come and go, an LU lasts longer
            most //= 2
        if self._iterates:
            ksp.setTolerances(
                rtol=self.may_leave or float(_ITERATIVE["ksp_rtol"]), max_it=3 * most if with_jacobi else None
            )
            ksp.setInitialGuessNonzero(self.may_leave is None)
            ksp.getPC().setReusePreconditioner(not (with_jacobi or self._is_slow))
        try:
            ksp.solve(self._b, self._x)
        except PETSc.Error as error:
            raise self._refused(error) from None
        self.iterations += ksp.getIterationNumber()
        reason, was_slow = ksp.getConvergedReason(), self._is_slow
        self._is_slow = self._iterates and (reason < 0 or ksp.getIterationNumber() > most)
        if reason < 0:
            if self._is_slow and not was_slow:
                return self.solve(load, guess)
            names = f"ksp_type {ksp.getType()}, pc_type {ksp.getPC().getType()}"
            self._discard_ksp()
            raise SolverError(f"the linear solver failed: {_REASONS.get(reason, reason)} with {names}")
        self.may_leave = None
        return self._x.getArray(True).copy()

    def times(self, matrix: PETSc.Mat, u: Array) -> Array:
        """A matrix of this size, applied."""
        matrix.mult(self.vector(u), self._b)
        return self._b.getArray(True).copy()

    def diagonal(self, matrix: PETSc.Mat) -> Array:
        return matrix.getDiagonal(self._b).getArray(True).copy()

    def scale_rows(self, matrix: PETSc.Mat, factors: Array) -> None:
        matrix.diagonalScale(self.vector(factors))

    def vector(self, values: Array) -> PETSc.Vec:
        """Valid until the next call of any method."""
        self._x.setArray(values)
        return self._x

    def _refused(self, error: PETSc.Error) -> Exception:
        self._discard_ksp()
        if error.__cause__ is not None:  # Python's own, such as Ctrl-C, from within the shell
            self._x, self._b = self.matrix.createVecs()  # the old ones are left locked
            raise error.__cause__
        lines = [line.split("]", 1)[-1].strip() for line in str(error).splitlines()]
        reason = lines[-1] if lines else "unknown error"
        return InputError(f"petsc_options: {reason}") if self._chosen else SolverError(f"PETSc failed: {reason}")

    def _discard_ksp(self) -> None:
        if self._ksp is not None:
            self._ksp.destroy()
        self._ksp = None

    def destroy(self) -> None:
        self._discard_ksp()
        for each in (self._shell, self.matrix, self._x, self._b):
            if each is not None:
                each.destroy()


def solver_of(matrix: PETSc.Mat, options: Mapping[str, str]) -> LinearSolver:
    """For one matrix as it is."""
    solver = LinearSolver(matrix)
    solver.configure(options)
    solver.assemble(matrix, 0.0, matrix, None)
    return solver
