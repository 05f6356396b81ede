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
_ROUGH = 1e-7
#: PETSc's own LU is three times faster to apply than MUMPS's, but slower to compute, and serial.
_MOST_FOR_PLAIN_LU = 25_000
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


class _WithMore:
    """The context of a PETSc shell: a matrix, and `more` that is no matrix."""

    more: Callable[[Array], Array]

    def __init__(self, matrix: PETSc.Mat) -> None:
        self.matrix = matrix

    def mult(self, _: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self.matrix.mult(x, y)
        y.getArray()[:] += self.more(x.getArray(True))


class LinearSolver:
    """A matrix that changes at every solve is cheaper to iterate on; one that stays is worth factorizing.

    Where the operator has `more` than the matrix, the KSP iterates, and the matrix is its preconditioner.
    """

    def __init__(self, pattern: PETSc.Mat) -> None:
        self.matrix = pattern.duplicate()
        self.matrix.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
        self.matrix.setOption(PETSc.Mat.Option.NO_OFF_PROC_ZERO_ROWS, True)
        self._x, self._b = pattern.createVecs()
        self._factorization = _factorization(pattern.getSize()[0], pattern.comm.size)
        self._first_row = pattern.getOwnershipRange()[0]
        self._ksp: PETSc.KSP | None = None
        self._shell: PETSc.Mat | None = None
        self._has_more = False
        self._settings: dict[str, str] = {}
        self._chosen: Mapping[str, str] = {}
        #: Whatever names the matrix now held, so that an equal one need not be factorized again.
        self.holds: object = None
        self.iterations = 0
        #: Whether the default iteration is in use, and whether its next solve may stop early.
        self.iterates = self.rough = False

    def configure(self, options: Mapping[str, str], iterate: bool = False, more: bool = False) -> None:
        settings = {"ksp_type": "preonly", "pc_type": "lu", "pc_factor_zeropivot": "1e-300"}
        if iterate and not options:
            settings = {**_ITERATIVE, "ksp_type": "bcgs", "pc_type": "jacobi"}
        elif options.get("pc_type", "lu") not in ("lu", "cholesky"):
            settings = {**_ITERATIVE, "ksp_type": "gmres"}
        elif "pc_factor_mat_solver_type" not in options:
            settings |= self._factorization
        if more and settings["ksp_type"] == "preonly":
            settings |= {**_ITERATIVE, "ksp_type": "gmres", "ksp_gmres_restart": "200"}
        if more and options.get("ksp_type") == "preonly":
            raise InputError("petsc_options: ksp_type preonly would leave out the jumps, which need an iteration")
        settings.update(options)
        if settings["ksp_type"] == "preonly":
            settings.pop("ksp_initial_guess_nonzero", None)
        self._chosen, self.iterates = options, iterate and not options
        if (settings, more) != (self._settings, self._has_more):
            self._discard_ksp()
            self._settings, self._has_more = settings, more

    def assemble(self, mass: PETSc.Mat, step: float, operator: PETSc.Mat, pinned: NDArray[np.int32] | None) -> None:
        """M + step A, with rows of the identity where `pinned`."""
        self.holds = None
        operator.copy(self.matrix, _SAME)
        self.matrix.aypx(step, mass, _SAME)
        if pinned is not None:
            self.matrix.zeroRows(pinned + self._first_row)

    def solve(self, load: Array, guess: Array, more: Callable[[Array], Array] | None = None) -> Array:
        if more is not None:
            if self._shell is None:
                self._shell = PETSc.Mat().createPython(self.matrix.getSizes(), _WithMore(self.matrix), self.matrix.comm)
            self._shell.getPythonContext().more = more
        if self._ksp is not None:
            return self._solve(self._ksp, load, guess)
        # The options stay for the first solve, as a preconditioner reads those of its parts only when it is set up.
        prefix, database, settings = f"bs_fenicsx_{next(_NAMES)}_", PETSc.Options(), self._settings
        self._ksp = ksp = PETSc.KSP().create(self.matrix.comm)
        ksp.setOptionsPrefix(prefix)
        ksp.setOperators(self._shell if self._has_more else self.matrix, self.matrix)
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
        if "ksp_initial_guess_nonzero" in self._settings:
            self._x.setArray(guess)
        if self.iterates:
            ksp.setTolerances(rtol=_ROUGH if self.rough else float(_ITERATIVE["ksp_rtol"]))
            self.rough = False
        try:
            ksp.solve(self._b, self._x)
        except PETSc.Error as error:
            raise self._refused(error) from None
        self.iterations += ksp.getIterationNumber()
        if (reason := ksp.getConvergedReason()) < 0:
            if self.iterates:
                self.configure({}, more=self._has_more)
                return self.solve(load, guess)
            names = f"ksp_type {ksp.getType()}, pc_type {ksp.getPC().getType()}"
            self._discard_ksp()
            raise SolverError(f"the linear solver failed: {_REASONS.get(reason, reason)} with {names}")
        return self._x.getArray(True).copy()

    def times(self, matrix: PETSc.Mat, u: Array) -> Array:
        """A matrix of this size, applied."""
        matrix.mult(self.vector(u), self._b)
        return self._b.getArray(True).copy()

    def scale_rows(self, matrix: PETSc.Mat, factors: Array) -> None:
        matrix.diagonalScale(self.vector(factors))

    def vector(self, values: Array) -> PETSc.Vec:
        """Valid until the next call of any method."""
        self._x.setArray(values)
        return self._x

    def _refused(self, error: PETSc.Error) -> Exception:
        self._discard_ksp()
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
