"""Calls on a continuous average: as `price` values them, and by Dubois and Lelievre's own equation.

With t the time from now and T = 1, the call is S g(0, K / S), where

    g_t + vol^2/2 (x - t)^2 g_xx - r (x - t) g_x = 0,        g(1, x) = max(1 - x, 0).
"""

import numpy as np

from bs_fenicsx.case.numerics.choices import Numerics
from bs_fenicsx.case.read import read_case
from bs_fenicsx.fem.problem import Array, Axis, Coefficients, Dirichlet, Field, Piecewise, Points, Problem
from bs_fenicsx.io.charts import Curves
from bs_fenicsx.methods.spaces.simplices import Simplices
from bs_fenicsx.pricing.price import price_case
from bs_fenicsx.verification import harness
from bs_fenicsx.verification.findings import Findings, near

SPOT, RATE = 100.0, 0.15
CALL = {"payoff": "call", "average": "arithmetic", "spot": SPOT, "maturity": 1, "rate": RATE, "tol": 1e-8}
#: By vol and strike, as printed; the last is Zhang's. Some are cut and not rounded, so the last digit may be 1 off.
PUBLISHED = {
    (0.05, 95): "11.09409",
    (0.05, 100): "6.7943",
    (0.05, 105): "2.7444",
    (0.3, 90): "16.512",
    (0.3, 100): "10.209",
    (0.3, 110): "5.7301225",
}
#: By the vol: where the domain ends, and the cells that keep the kink at a vertex.
DOMAINS = {0.05: (1.5, 150), 0.3: (5.0, 200)}


def moving_frame(vol: float) -> Problem:
    def coefficients(x: Points, left: float) -> Coefficients:
        ahead = x - (1 - left)
        return Coefficients((vol * ahead[None]) ** 2 / 2, -RATE * ahead, np.zeros(()))

    def certain(x: Points, left: float) -> Array:
        """Exact for x <= t."""
        return np.asarray(-np.expm1(-RATE * left) / RATE - (x[0] - (1 - left)) * np.exp(-RATE * left))

    payoff = Piecewise(lambda x: np.maximum(1 - x[0], 0.0), np.ones(1))
    near_side = Dirichlet(((0, 0),), certain, steady=False)
    return Problem((Axis(0.0, DOMAINS[vol][0]),), 1.0, coefficients, payoff, steady=False, dirichlet=near_side)


def findings() -> Findings:
    solutions: dict[float, Field] = {
        vol: harness.solved(moving_frame(vol), Numerics(scheme="sdirk4", degree=8, cells=cells, steps=200))
        for vol, (_, cells) in DOMAINS.items()
    }
    theirs, ours = [], []
    for (vol, strike), printed in PUBLISHED.items():
        name, published = f"vol {vol:g}, K {strike}", float(printed)
        last_digit = 10.0 ** -len(printed.partition(".")[2])
        in_their_frame = SPOT * solutions[vol](np.array([[strike / SPOT]]))[0]
        priced = price_case(read_case(CALL | {"vol": vol, "strike": strike})).price
        theirs.append(near(f"{name}, by the source's equation", in_their_frame, published, absolute=last_digit))
        ours.append(near(f"{name}, by price", priced, published, absolute=last_digit))
    x = np.linspace(0.7, 1.4, 141)
    lines = {f"vol {vol:g}": (SPOT * x, SPOT * solution(x[None])) for vol, solution in solutions.items()}
    frame = harness.frame_of(Simplices.between(x), vol_5=solutions[0.05], vol_30=solutions[0.3])
    return Findings(theirs + ours, [Curves("Calls at spot 100", "strike", "price", lines)], {"g": [frame]})
