"""Zhanatova's call at a vol of 0.1%: the payoff's kink is carried along, and hardly smoothed."""

import numpy as np

from bs_fenicsx.io.charts import Curves
from bs_fenicsx.io.paraview import Frame, line_mesh
from bs_fenicsx.verification import harness
from bs_fenicsx.verification.closed_forms import black_scholes
from bs_fenicsx.verification.findings import Findings, Row, claimed

TERMS = {"strike": 0.5, "maturity": 8.0, "rate": 0.06, "vol": 0.001, "dividend_yield": 0.02}
CALL = {**TERMS, "payoff": "call", "spot": 0.5, "s_max": 8, "scheme": "dg1", "degree": 1, "cells": 320, "steps": 80}
METHODS = {"plain Galerkin": {"element": "lagrange"}, "LPS": {"stabilization": "lps"}}


def findings() -> Findings:
    spots = np.linspace(0, 8, 3201)
    exact = black_scholes(payoff="call", spot=spots, **TERMS).price
    prices = {name: harness.prices_of(harness.option(CALL, **keys), spots) for name, keys in METHODS.items()}
    errors = {name: each - exact for name, each in prices.items()}
    away = np.abs(spots - 0.5 * np.exp(-0.04 * 8)) > 0.1
    plain, stabilized = (np.abs(each[away]).max() for each in errors.values())
    rows = [Row(f"{name}: largest error", float(np.abs(each).max())) for name, each in errors.items()]
    rows.append(Row("plain Galerkin: largest error 0.1 or more from the kink", float(plain)))
    rows.append(claimed("LPS: the same, to be under a tenth of that", stabilized, stabilized < plain / 10))

    close, wider = np.abs(spots - 0.36) < 0.1, spots < 1.2
    curves = {name: (spots[close], each[close]) for name, each in {**prices, "closed form": exact}.items()}
    charts = [
        Curves("Near the kink", "S", "price", curves),
        Curves("Errors", "S", "error", {name: (spots[wider], each[wider]) for name, each in errors.items()}),
    ]
    fields = {"lps": prices["LPS"], "galerkin": prices["plain Galerkin"], "exact": exact}
    return Findings(rows, charts, {"solution": [Frame(line_mesh(spots), fields)]})
