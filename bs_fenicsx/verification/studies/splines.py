"""Printems's put by cubic splines and by Lagrange elements: the flatter the implied vol, the better the prices."""

import numpy as np

from bs_fenicsx.io.charts import Curves
from bs_fenicsx.io.paraview import Frame, line_mesh
from bs_fenicsx.verification import harness
from bs_fenicsx.verification.findings import Findings, Row, claimed

PUT = {"payoff": "put", "spot": 10, "strike": 10, "maturity": 1, "rate": 0.1}
PUT |= {"s_max": 20, "cells": 200, "scheme": "theta", "steps": 100}
ELEMENTS: dict[str, dict[str, object]] = {
    "degree 1": {"element": "lagrange", "degree": 1},
    "degree 2": {"element": "lagrange", "degree": 2},
    "splines": {"element": "spline"},
}
#: By the vol, the spots that are looked at. Further up, the error of ending the domain at 20 outweighs the elements'.
SPOTS = {0.2: (5.0, 14.0), 0.4: (2.5, 7.0)}


def findings() -> Findings:
    rows, charts, fields = [], [], {}
    for vol, span in SPOTS.items():
        spots = np.linspace(*span, 181)
        smiles = {
            name: harness.implied_vols(harness.option(PUT, vol=vol, **keys), spots) for name, keys in ELEMENTS.items()
        }
        worst = {name: float(np.nanmax(np.abs(smile - vol))) for name, smile in smiles.items()}
        rows += [Row(f"vol {vol:g}, {name}: largest error of the implied vol", each) for name, each in worst.items()]
        gain = worst["degree 1"] / worst["splines"]
        rows.append(claimed(f"vol {vol:g}: degree 1's over the splines', to be over 5", gain, gain > 5))
        charts.append(
            Curves(f"Vol {vol:g}", "S", "implied vol", {name: (spots, each) for name, each in smiles.items()})
        )
        named = {name.replace(" ", "_"): each for name, each in smiles.items()}
        fields[f"vol_{round(100 * vol)}"] = [Frame(line_mesh(spots), named)]
    return Findings(rows, charts, fields)
