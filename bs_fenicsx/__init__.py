"""Finite-element option prices and Greeks, to a stated tolerance, on FEniCSx."""

from bs_fenicsx.api import price, solve
from bs_fenicsx.errors import AccuracyWarning, InputError, InputWarning, SolverError
from bs_fenicsx.pricing.result import Result
from bs_fenicsx.solution import Solution
