"""Printems's finite differences: Crank-Nicolson on a uniform grid in S, for one asset and for two."""

import numpy as np

from bs_fenicsx.io.charts import Curves, LevelLines
from bs_fenicsx.io.paraview import Frame, grid_mesh
from bs_fenicsx.verification import harness
from bs_fenicsx.verification.closed_forms import black_scholes
from bs_fenicsx.verification.findings import Findings, Row, claimed, near

GRID = {"method": "finite-difference", "scheme": "theta", "steps": 100, "payoff": "put"}
TERMS = {"strike": 1.0, "maturity": 1.0, "rate": 0.1, "vol": 0.2}
S_MAX = 5.0
ON_THE_MIN = {**TERMS, "strike": 10, "underlying": "min", "spot": [10, 10], "vol": [0.2, 0.2], "correlation": 0.5}
EXACT_ON_THE_MIN = 0.5911124448


def findings() -> Findings:
    errors, vols = {}, {}
    for h, convection in ((0.5, "centred"), (0.05, "upwind"), (0.05, "centred")):
        run = harness.option(GRID | TERMS, spot=1, s_max=S_MAX, cells=round(S_MAX / h), convection=convection)
        name, nodes = f"h {h:g}, {convection}", np.linspace(0, 2.5, round(2.5 / h) + 1)
        errors[name] = nodes, harness.prices_of(run, nodes) - black_scholes(payoff="put", spot=nodes, **TERMS).price
        quoted = nodes[(nodes >= 0.5) & (nodes <= 2)]
        vols[name] = quoted, harness.implied_vols(run, quoted)
    coarse, upwind, fine = (float(np.abs(each).max()) for _, each in errors.values())

    two = harness.option(GRID | ON_THE_MIN, s_max=20, cells=51)
    rows = [
        Row("put, h 0.5, centred: largest error", coarse),
        Row("put, h 0.05, upwind: largest error", upwind),
        claimed("put, h 0.05, centred: largest error, to be the least", fine, fine < min(coarse, upwind)),
        near("put on the min at (10, 10), beside the exact value", harness.price_of(two), EXACT_ON_THE_MIN, 1e-2),
    ]
    mesh = grid_mesh(*two.solved[0].fields[0].vertices)
    frame = Frame(mesh, {"price": two.quote(mesh.points).price})
    charts = [
        Curves("Put: error at the nodes", "S", "error", errors),
        Curves("Put: implied vol", "S", "implied vol", vols),
    ]
    return Findings(rows, [*charts, LevelLines("Put on the min", "S1", "S2", frame)], {"min": [frame]})
