"""The six problems of BENCHOP (von Sydow et al., 2015), which asks for a relative error under 1e-4 at each spot."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from time import process_time

import numpy as np

from bs_fenicsx.case.read import read_case
from bs_fenicsx.fem.problem import Array
from bs_fenicsx.io.charts import Curves
from bs_fenicsx.io.paraview import Frame, line_mesh
from bs_fenicsx.pricing.price import price_case
from bs_fenicsx.pricing.result import Result
from bs_fenicsx.verification import harness
from bs_fenicsx.verification.findings import Findings, Table, near

TARGET = 1e-4
CALL = {"payoff": "call", "strike": 100, "maturity": 1, "rate": 0.03, "vol": 0.15}
HARD = CALL | {"maturity": 0.25, "rate": 0.1, "vol": 0.01}
AMERICAN_PUT, UP_AND_OUT = {"payoff": "put", "exercise": "american"}, {"upper_barrier": 125}
DIVIDEND = CALL | {"maturity": 0.5, "proportional_dividends": [[0.4, 0.03]]}
SMOOTH_VOL = "0.15 + 0.15*(0.5 + 2*t)*(S/100 - 1.2)**2/((S/100)**2 + 1.44)"
HESTON = {"model": "heston", "variance": 0.0225, "mean_reversion": 2, "long_variance": 0.0225, "vol_of_vol": 0.25}
JUMPS = {"jump_intensity": 0.4, "jump_mean": -0.5, "jump_vol": 0.4}
SPREAD = CALL | {"underlying": "spread", "strike": 0, "vol": [0.15, 0.15], "correlation": 0.5}
NO_VOL = {name: value for name, value in CALL.items() if name != "vol"}
HARD_SPOTS, PAIRS = (97, 98, 99), ((100, 90), (100, 100), (100, 110), (90, 100), (110, 100))


@dataclass(frozen=True)
class Benchmark:
    """With `smile`, the vol comes from `implied_vols`."""

    name: str
    keys: Mapping[str, object]
    prices: Sequence[float]
    spots: Sequence[float | tuple[float, float]] = (90, 100, 110)
    greeks: Mapping[str, Sequence[float]] = field(default_factory=dict)
    smile: bool = False

    def solved(self, spot: float | tuple[float, float]) -> Result:
        quotes = {"implied_vols": implied_vols(float(np.max(spot)))} if self.smile else {}
        return price_case(read_case({**self.keys, **quotes, "spot": spot, "greeks": "all" if self.greeks else "none"}))


HARD_CALLS = (0.033913177006141, 0.512978189232598, 1.469203342553328)
# fmt: off
BENCHMARKS = (
    Benchmark("1a European call", CALL, (2.758443856146076, 7.485087593912603, 14.702019669720769), greeks={
        "delta": (0.334542751969886, 0.608341880846395, 0.818694517094515),
        "gamma": (0.026971755100040, 0.025609261020380, 0.015975258690289),
        "vega": (32.770682446548165, 38.413891530570481, 28.995094522875153),
    }),
    # As published, which is 5e-6 to 1e-5 too low.
    Benchmark("1b American put", CALL | AMERICAN_PUT, (10.726486710094511, 4.820608184813253, 1.828207584020458)),
    Benchmark("1c up-and-out call", CALL | UP_AND_OUT, (1.822512255945242, 3.294086516281595, 3.221591131246868)),
    Benchmark("1a challenging", HARD, HARD_CALLS, HARD_SPOTS, greeks={
        "delta": (0.138001659888508, 0.831964783803436, 0.998616182178259),
        "gamma": (0.454451267361807, 0.512594211115861, 0.009158543351289),
        "vega": (10.689829936518105, 12.307387008891816, 0.224407208464969),
    }),
    Benchmark("1b challenging", HARD | AMERICAN_PUT, (3, 2, 1), HARD_SPOTS),
    Benchmark("1c challenging", HARD | UP_AND_OUT, HARD_CALLS, HARD_SPOTS),
    Benchmark("2 dividend, European", DIVIDEND, (0.623811094545539, 3.422712192881193, 9.607009109943803)),
    Benchmark("2 dividend, American", DIVIDEND | {"exercise": "american"},
              (0.837358764004664, 4.484034330080377, 11.877216586990031)),
    Benchmark("3 smooth local vol", CALL | {"vol": SMOOTH_VOL}, (2.95517, 7.64217, 14.78425)),
    Benchmark("3 local vol from implied", NO_VOL | {"maturity": 0.5}, (2.1433, 6.8740, 14.2983), smile=True),
    Benchmark("4 Heston", NO_VOL | HESTON | {"correlation": -0.5},
              (2.302535842814927, 7.379832496149447, 14.974005277144057)),
    Benchmark("5 Merton", CALL | JUMPS, (7.542526012669795, 14.336250885310660, 22.359969565189871)),
    Benchmark("6 spread", SPREAD,
              (12.021727425647768, 5.978528810578943, 2.500244806693065, 2.021727425647768, 12.500244806693061), PAIRS),
)
# fmt: on


def implied_vol(time: float, strike: Array, forward: float) -> Array:
    """The surface of problem 3."""
    level, centre = 0.01 + 0.03 * np.sqrt(time + 0.04), 0.03 + 0.01 * time
    right, left = 0.06 * (1 - 0.87 * np.sqrt(time)), 0.31 * (1 - 0.7 * np.sqrt(time))
    x, bend = np.log(strike / forward) - centre, 0.15 * (0.4 + 0.6 * np.sqrt(time + 0.04))
    return np.asarray(np.sqrt(level + (right - left) / 2 * x + (right + left) / 2 * np.hypot(x, bend)))


def implied_vols(spot: float) -> list[list[float]]:
    """Quotes from that surface. The option's own strike is not among them."""
    strikes = np.arange(62.0, 150.0, 4.0)
    return [
        [time, strike, vol]
        for time in (0.1, 0.25, 0.5)
        for strike, vol in zip(strikes, implied_vol(time, strikes, spot * np.exp(0.03 * time)), strict=True)
    ]


def findings() -> Findings:
    rows, lines = [], []
    for benchmark in BENCHMARKS:
        benchmark.solved(np.multiply(benchmark.spots[0], 1.001).tolist())  # loads its code and forms, untimed
        start = process_time()
        results = [benchmark.solved(spot) for spot in benchmark.spots]
        seconds = process_time() - start
        for figure, published in {"price": benchmark.prices, **benchmark.greeks}.items():
            computed = [getattr(result, figure) for result in results]
            for spot, ours, theirs in zip(benchmark.spots, computed, published, strict=True):
                rows.append(near(f"{benchmark.name}, {figure} at {spot}", ours, theirs, relative=TARGET))
            error = float(np.max(np.abs(np.divide(computed, published) - 1)))
            lines.append((benchmark.name, figure, f"{error:.1e}", f"{1e3 * seconds:.1f}" if figure == "price" else ""))
    header = ("problem", "figure", "largest relative error", "CPU ms for all spots")
    table = Table("BENCHOP at the default tol", header, lines)
    return Findings(rows, *_pictures(), {"times": table})


def _pictures() -> tuple[list[Curves], dict[str, list[Frame]]]:
    """Problem 1 over the spot."""
    spots = np.linspace(70, 125, 111)
    contracts: dict[str, Mapping[str, object]] = {"call": {}, "american_put": AMERICAN_PUT, "up_and_out": UP_AND_OUT}
    runs = {
        name: harness.run_of(read_case({**CALL, **terms, "spot": 100}), spots[None, [0, -1]], level=2)
        for name, terms in contracts.items()
    }
    prices = {name: harness.prices_of(run, spots) for name, run in runs.items()}
    chart = Curves(
        "Problem 1", "spot", "price", {name.replace("_", " "): (spots, each) for name, each in prices.items()}
    )
    return [chart], {"prices": [Frame(line_mesh(spots), prices)]}
