"""An option in QuantLib's terms, on a clock that makes its maturity one year of 360 days.

Stretching time, and shrinking rates and variances to match, changes no price, so any maturity fits.
"""

import math

import QuantLib as ql

BASIS = ql.Actual360()
DAYS = 360
TODAY = ql.Settings.instance().evaluationDate


def date(option, time):
    return TODAY + round(DAYS * time / option.maturity)


def curve(option, rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate * option.maturity, BASIS))


def process(option, spot, vol, dividend_yield):
    flat = ql.BlackConstantVol(TODAY, ql.NullCalendar(), vol * math.sqrt(option.maturity), BASIS)
    curves = curve(option, dividend_yield), curve(option, option.rate)
    return ql.BlackScholesMertonProcess(ql.makeQuoteHandle(spot), *curves, ql.BlackVolTermStructureHandle(flat))


def one_asset_process(option):
    return process(option, option.spot, option.vol, option.dividend_yield)


def payoff(option):
    kind = ql.Option.Call if option.sign > 0 else ql.Option.Put
    if option.digital:
        return ql.CashOrNothingPayoff(kind, option.strike, option.cash)
    return ql.PlainVanillaPayoff(kind, option.strike)


def exercise(option):
    if option.exercise == "american":
        return ql.AmericanExercise(TODAY, TODAY + DAYS)
    if option.exercise == "bermudan":
        return ql.BermudanExercise([date(option, time) for time in sorted({*option.exercise_times, option.maturity})])
    return ql.EuropeanExercise(TODAY + DAYS)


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
