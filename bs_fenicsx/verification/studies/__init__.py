"""Published studies. Each module describes a problem, has the product solve it, and gives its `findings()`."""

from importlib import import_module

from bs_fenicsx.verification.findings import Findings

STUDIES = {
    "step-78": "IMEX on a manufactured solution (deal.II)",
    "heat": "backward Euler for the heat equation (FreeFEM)",
    "theta-stability": "where the theta scheme is stable (FreeFEM, Printems)",
    "rotating-bell": "pure convection by characteristics (FreeFEM)",
    "freefem-basket": "a put on two assets, on an adapted mesh (FreeFEM)",
    "lps": "local projection stabilization on the orthogonal element (Zhanatova)",
    "convection-dominated": "a call at a vol of 0.1%, with LPS and dG(1) (Zhanatova)",
    "finite-differences": "a put, and a put on the min of two assets (Printems)",
    "splines": "implied vols of cubic splines and of Lagrange elements (Printems)",
    "american": "three solvers for the obstacle problem (Printems)",
    "asian": "averages in Dubois and Lelievre's moving frame (Printems)",
    "benchop": "six problems, with errors and times (von Sydow et al.)",
}


def run_study(name: str) -> Findings:
    findings: Findings = import_module(f"{__name__}.{name.replace('-', '_')}").findings()
    return findings
