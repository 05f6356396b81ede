"""An option in QuantLib's terms, on a clock that makes its maturity one year.

Stretching time, and shrinking rates and variances to match, changes no price, so any maturity fits.
"""

import math
from dataclasses import astuple

import QuantLib as ql

DAYS = 360
TODAY = ql.Settings.instance().evaluationDate


def days(option):
    """The days in that year: 360, unless the option's dates fall between them."""
    counts = (DAYS * time / option.maturity for time in option.dates)
    return DAYS if all(math.isclose(count, round(count)) for count in counts) else 365


def basis(option):
    return ql.Actual360() if days(option) == DAYS else ql.Actual365Fixed()


def date(option, time):
    return TODAY + round(days(option) * time / option.maturity)


def curve(option, rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate * option.maturity, basis(option)))


def process(option, spot, vol, dividend_yield):
    flat = ql.BlackConstantVol(TODAY, ql.NullCalendar(), vol * math.sqrt(option.maturity), basis(option))
    curves = curve(option, dividend_yield), curve(option, option.rate)
    return ql.BlackScholesMertonProcess(ql.makeQuoteHandle(spot), *curves, ql.BlackVolTermStructureHandle(flat))


def one_asset_process(option):
    return process(option, option.spot, option.vol, option.dividend_yield)


def heston_model(option):
    """Bates's, if the option has jumps."""
    time = option.maturity
    market = curve(option, option.rate), curve(option, option.dividend_yield), ql.makeQuoteHandle(option.spot)
    *rates, correlation = astuple(option.heston)
    heston = (*market, *(each * time for each in rates), correlation)
    if option.jump_intensity:
        return ql.BatesModel(ql.BatesProcess(*heston, option.jump_intensity * time, option.jump_mean, option.jump_vol))
    return ql.HestonModel(ql.HestonProcess(*heston))


def payoff(option):
    kind = ql.Option.Call if option.sign > 0 else ql.Option.Put
    if option.digital:
        return ql.CashOrNothingPayoff(kind, option.strike, option.cash)
    return ql.PlainVanillaPayoff(kind, option.strike)


def exercise(option):
    if option.exercise == "american":
        return ql.AmericanExercise(TODAY, date(option, option.maturity))
    if option.exercise == "bermudan":
        return ql.BermudanExercise([date(option, time) for time in sorted({*option.exercise_times, option.maturity})])
    return ql.EuropeanExercise(date(option, option.maturity))


def one_asset_contract(option):
    """A vanilla, a single-barrier or a double-barrier option."""
    terms, knock = (payoff(option), exercise(option)), option.knock.title()
    if len(option.barriers) == 2:
        return ql.DoubleBarrierOption(
            getattr(ql.DoubleBarrier, f"Knock{knock}"), *option.barriers, option.rebate, *terms
        )
    if option.barriers:
        kind = getattr(ql.Barrier, ("Down" if option.lower_barrier else "Up") + knock)
        return ql.BarrierOption(kind, *option.barriers, option.rebate, *terms)
    return ql.VanillaOption(*terms)


def with_engine(contract, engine):
    contract.setPricingEngine(engine)
    return contract


def analytic_contract(option):
    """A European, with or without barriers, to be priced by QuantLib's closed forms."""
    market = one_asset_process(option)
    if len(option.barriers) == 2:
        engine = ql.AnalyticDoubleBarrierEngine(market, 30)
    else:
        engine = (ql.AnalyticBarrierEngine if option.barriers else ql.AnalyticEuropeanEngine)(market)
    return with_engine(one_asset_contract(option), engine)


def integral_equation_contract(option, *settings):
    """An American, to be priced by QdFpAmericanEngine with a scheme and, if given, a form of its equation."""
    return with_engine(one_asset_contract(option), ql.QdFpAmericanEngine(one_asset_process(option), *settings))
