"""A user's program, written for release 0.1.0. It prints what it finds as JSON."""

import dataclasses
import datetime
import json
import pickle
import warnings

import numpy as np
import pandas as pd
from mpi4py import MPI

import bs_fenicsx as bs

put = dict(payoff="put", spot=36, strike=40, maturity=1, rate=0.06, vol=0.2)
dated = dict(maturity=None, valuation_date=datetime.date(2027, 1, 15), expiry="2027-12-17")
pair = dict(spot=(40, 42), vol=np.array([0.3, 0.25]), correlation=0.5, underlying="max")
found = {}

for name, keys in {
    "all greeks": dict(greeks="all", comm=MPI.COMM_SELF),
    "dates": dated,
    "functions": dict(vol=lambda S, t: 1.2 / np.sqrt(S), rate=lambda S, t: 0.02 + 0.01 * t),
    "two assets": pair | dict(greeks="all"),
    "textbook": dict(scheme="theta", element="lagrange", degree=1, cells=200, steps=100, s_max=120, tol=1e-3),
    "petsc options": dict(petsc_options={"ksp_type": "preonly", "pc_type": "lu"}),
}.items():
    found[name] = dataclasses.asdict(bs.price(**put | keys))

fields = (1.5, 1e-7, True, -0.4, 0.03, -2.0, 15.0, -20.0, None, 65, 12, 0.25, "a note")
result, outcome = bs.Result(*fields), bs.Outcome(*fields, "not-converged", 0.3)
found["by position"] = [dataclasses.asdict(result), dataclasses.asdict(dataclasses.replace(outcome, rho=1.0))]
found["pickled"] = pickle.loads(pickle.dumps(outcome)) == outcome
match outcome:
    case bs.Outcome(_, _, _, _, _, _, _, _, _, _, _, _, message, status, implied_vol):
        found["matched"] = [message, status, implied_vol]

solution = bs.solve(**put, exercise="american")
times, lower, upper = solution.exercise_boundary()
found["solution"] = {
    "result": dataclasses.asdict(solution.result),
    "at one spot": solution(38),
    "at many": solution([[34, 36], [40, 44]]).tolist(),
    "bounds": solution.bounds.shape,
    "boundary": [times[0], times[-1], lower[0], round(upper[0])],
    "function": type(solution.function).__name__,
}

quote = {key: value for key, value in put.items() if key != "vol"}
found["implied vol"] = [bs.implied_vol(price=4.0, **quote), bs.implied_vol(price=5.0, vol_range=(0, 1.5), **quote)]

rows = [
    {"id": "A", "payoff": "put", "strike": 40, "vol": 0.3, "model": "ours", "notional": 1e6},
    {"id": "B", "payoff": "call", "strike": 45, "market_price": 2.1},
    {"id": "C", "payoff": "call", "strike": -1, "vol": 0.3},
]
outcomes = bs.price_book(rows, spot=40, maturity=1, rate=0.05)
found["book"] = [isinstance(outcomes, list), [dataclasses.asdict(each) for each in outcomes]]
frame = pd.DataFrame(bs.price_book(pd.DataFrame(rows), spot=40, maturity=1, rate=0.05))
found["frame"] = frame[["price", "delta", "status", "implied_vol"]].to_dict("list")

try:
    bs.price(**put | dict(strike=-1))
except ValueError as error:
    found["error"] = [isinstance(error, bs.InputError), str(error)]
with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    coarse = bs.price(**put, cells=4, degree=1)
found["warning"] = [coarse.converged, [each.category is bs.AccuracyWarning for each in caught]]

print(json.dumps(found))
