"""Finite-element option prices and Greeks, to a stated tolerance, on FEniCSx."""

from bs_fenicsx import stack  # noqa: F401 - before NumPy, since it mends the command's import path
from bs_fenicsx.api import price, solve
from bs_fenicsx.books import Outcome, price_book
from bs_fenicsx.calibration import Fit, calibrate
from bs_fenicsx.case.keywords import Keys
from bs_fenicsx.errors import AccuracyWarning, InputError, InputWarning, SolverError
from bs_fenicsx.implied import implied_vol
from bs_fenicsx.pricing.result import Result
from bs_fenicsx.solution import Solution

__version__ = "0.2.0"

__all__ = [
    "AccuracyWarning",
    "Fit",
    "InputError",
    "InputWarning",
    "Keys",
    "Outcome",
    "Result",
    "Solution",
    "SolverError",
    "calibrate",
    "implied_vol",
    "price",
    "price_book",
    "solve",
]
