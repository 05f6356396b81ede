"""FreeFEM's put on the max of two assets: characteristics and backward Euler, on a mesh that is adapted on the way."""

from math import isqrt
from typing import cast

import numpy as np

from bs_fenicsx.io.charts import LevelLines
from bs_fenicsx.io.paraview import Frame, grid_mesh
from bs_fenicsx.io.paraview.adapted import last_mesh
from bs_fenicsx.verification import harness
from bs_fenicsx.verification.findings import Findings, Row, claimed, near

PUT = {"payoff": "put", "underlying": "max", "spot": [40, 40], "strike": 40, "maturity": 1, "rate": 0.05}
PUT |= {"vol": [0.3, 0.3], "correlation": 0.3}
METHOD = {"s_max": 80, "scheme": "characteristics", "degree": 1, "steps": 100}
EXACT, MOST_VERTICES = 1.5872024444, 5000
#: Where the meshes are compared, against degree 4 on the same steps: those err by more than either mesh does.
AROUND = np.linspace(30, 50, 24)


def findings() -> Findings:
    run = harness.option(PUT | METHOD, cells=30, max_vertices=MOST_VERTICES)
    uniform = harness.option(PUT | METHOD, cells=isqrt(run.method.dofs))
    spots = grid_mesh(AROUND, AROUND).points
    reference = harness.option(PUT | METHOD, degree=4, cells=20).quote(spots).price
    adapted_error, uniform_error = (np.abs(each.quote(spots).price - reference).max() for each in (run, uniform))
    rows = [
        near("price at (40, 40), beside the exact value", harness.price_of(run), EXACT, relative=2e-3),
        claimed(f"vertices, at most {MOST_VERTICES}", run.method.dofs, run.method.dofs <= MOST_VERTICES),
        Row(f"error in space on [30, 50]^2, {uniform.method.dofs} uniform vertices", float(uniform_error)),
        claimed("the same on the adapted mesh, to be less", adapted_error, adapted_error < uniform_error),
    ]
    frame = cast(Frame, last_mesh(run))
    charts = [LevelLines("The last mesh", "S1", "S2", frame, edges=True), LevelLines("The price", "S1", "S2", frame)]
    return Findings(rows, charts, {"solution": [frame]})
