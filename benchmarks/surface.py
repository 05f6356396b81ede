"""Fit a surface, beside QuantLib's Andreasen-Huge interpolation: python -m benchmarks.surface QUOTES.csv SPOT

The file has a header, and rows of years, strike and vol. Rates and dividends are 0. Each library's errors are given
for its fit, and for Europeans priced by its own PDE under the fitted local vol.
"""

import sys
import warnings
from time import perf_counter

import numpy as np
import QuantLib as ql

import bs_fenicsx as bs
from bs_fenicsx.market.market import Market
from bs_fenicsx.smile.fit import fit_local_vol


def implied(price, spot, time, strike):
    kind = ql.Option.Put if strike < spot else ql.Option.Call
    return ql.blackFormulaImpliedStdDev(kind, strike, spot, price, 1.0, 0.0, 0.2 * time**0.5, 1e-12) / time**0.5


def ours(quotes, spot):
    market = dict(spot=spot, rate=0, implied_vols=quotes)
    prices = [
        bs.price(**market, payoff="put" if strike < spot else "call", strike=strike, maturity=time).price
        for time, strike, _ in quotes
    ]
    start = perf_counter()
    fit = fit_local_vol(*quotes.T, Market((spot,), (0.0,), 0.0, (0.0,)))
    seconds, misses = perf_counter() - start, np.abs(fit.vols - quotes[:, 2])
    repriced = [
        implied(price, spot, time, strike) - vol for price, (time, strike, vol) in zip(prices, quotes, strict=True)
    ]
    return seconds, misses.mean(), misses.max(), np.abs(repriced)


def theirs(quotes, spot, interpolation):
    today = ql.Settings.instance().evaluationDate = ql.Date(1, 3, 2010)
    flat, price = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed())), ql.makeQuoteHandle(spot)
    options, chosen = [], ql.CalibrationSet()
    for time, strike, vol in quotes:
        payoff = ql.PlainVanillaPayoff(ql.Option.Put if strike < spot else ql.Option.Call, strike)
        options.append(ql.VanillaOption(payoff, ql.EuropeanExercise(today + round(365 * time))))
        chosen.push_back((options[-1], ql.SimpleQuote(vol)))
    start = perf_counter()
    fit = ql.AndreasenHugeVolatilityInterpl(chosen, price, flat, flat, interpolation)
    errors = fit.calibrationError()
    seconds, repriced = perf_counter() - start, []
    black = ql.BlackVolTermStructureHandle(ql.AndreasenHugeVolatilityAdapter(fit))
    local = ql.LocalVolTermStructureHandle(ql.AndreasenHugeLocalVolAdapter(fit))
    process = ql.GeneralizedBlackScholesProcess(price, flat, flat, black, local)
    for option, (time, strike, vol) in zip(options, quotes, strict=True):
        option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, 100, 200, 0, ql.FdmSchemeDesc.Douglas(), True))
        repriced.append(implied(option.NPV(), spot, round(365 * time) / 365, strike) - vol)
    return seconds, errors.third(), errors.second(), np.abs(repriced)


def main():
    warnings.simplefilter("ignore", bs.InputWarning)
    quotes, spot = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1), float(sys.argv[2])
    results = {"bs_fenicsx": ours(quotes, spot)}
    for name in ("Linear", "CubicSpline"):
        results[f"QuantLib, {name}"] = theirs(quotes, spot, getattr(ql.AndreasenHugeVolatilityInterpl, name))
    print("| | seconds | fit: mean | largest | repriced: mean | largest |\n|" + " --- |" * 6)
    for name, (seconds, mean, largest, repriced) in results.items():
        points = " | ".join(f"{100 * each:.2g}" for each in (mean, largest, repriced.mean(), repriced.max()))
        print(f"| {name} | {seconds:.2g} | {points} |")
    american = dict(spot=spot, rate=0.01, implied_vols=quotes, payoff="put", strike=spot, exercise="american")
    for maturity in (0.5, 1, 3):
        seconds = min(bs.price(**american, maturity=maturity).seconds for _ in range(5))
        print(f"American put, {maturity} years, at a rate of 1%: {1000 * seconds:.0f} ms")


if __name__ == "__main__":
    main()
