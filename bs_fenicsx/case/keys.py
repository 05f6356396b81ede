"""The vocabulary: each key is a Python keyword, a key of a case file, a book column and a flag."""

import re

from bs_fenicsx.case.key import Key, Values
from bs_fenicsx.case.limits import MAX_DATES, MAX_RATE, MAX_VOL, MAX_YEARS
from bs_fenicsx.case.numerics.keys import NUMERICS_KEYS

# fmt: off
CONTRACT_KEYS = (
    Key("payoff", "payoff", "What it pays: a word, or a formula in S (or S1 and S2) such as abs(S - 100). Required.",
        choices=("call", "put", "digital-call", "digital-put", "one-touch", "no-touch", "autocall")),
    Key("strike", "number", "The strike; 0 or negative only on a spread. Required for a call, a put or a digital.",
        "price"),
    Key("maturity", "number", "Time to expiry. Required, or the two dates.", "years", low=0, high=MAX_YEARS),
    Key("valuation_date", "date", "Today's date; other times may then be dates too."),
    Key("expiry", "date", "The date of maturity."),
    Key("day_count", "choice", "How dates and tenors become years. Default: act/365.",
        choices=("act/365", "act/360", "30/360", "bus/252")),
    Key("holidays", "dates", "The weekdays that bus/252 and daily times leave out."),
    Key("cash", "number", "What a digital or a touch pays. Default: 1.", "price", positive=True),
    Key("underlying", "choice", "What the payoff of two assets is on; a spread is first minus second. Default: basket.",
        choices=("basket", "min", "max", "spread")),
    Key("weights", "number", "A basket's weights, of either sign. Default: 0.5 0.5.", pair=True, percent=True),
    Key("exercise", "choice", "When the holder may exercise. Default: european.",
        choices=("european", "american", "bermudan")),
    Key("exercise_times", "times", "When a Bermudan may be exercised; maturity is always one.", "years"),
    Key("exercise_start", "time", "An American may be exercised only from this time on. Default: 0.", "years"),
    Key("knock", "choice", "Whether a barrier ends or starts the option. Default: out.", choices=("out", "in")),
    Key("lower_barrier", "coefficient", "A barrier below; may be a formula in t, or a pair with 0 for none.", "price",
        pair=True, low=0),
    Key("upper_barrier", "coefficient", "A barrier above; may be a formula in t, or a pair with 0 for none.", "price",
        pair=True, low=0),
    Key("monitoring_times", "times", "The only times at which barriers or a note's protection are watched.", "years"),
    Key("barrier_start", "time", "The barriers are watched only from this time on. Default: 0.", "years"),
    Key("barrier_end", "time", "The barriers are watched only up to this time. Default: maturity.", "years"),
    Key("rebate", "number", "Paid on a knock-out that is hit, and at maturity on a knock-in that is not. Default: 0.",
        "price", low=0),
    Key("paid_at", "choice", "When a one-touch or a knock-out's rebate is paid. Default: hit.",
        choices=("hit", "maturity")),
    Key("average", "choice", "Makes a fixed-strike Asian option.", choices=("arithmetic",)),
    Key("fixings", "times", "An Asian's fixings to come, of equal weight. Default: a continuous average.", "years"),
    Key("average_so_far", "number", "A seasoned Asian's average up to today.", "price", low=0),
    Key("elapsed", "number", "The time behind average_so_far, for a continuous average.", "years",
        low=0, high=MAX_YEARS),
    Key("past_fixings", "integer", "The count of fixings behind average_so_far.", low=0, high=MAX_DATES),
)

NOTE_KEYS = (
    Key("notional", "number", "What the note repays. Default: 100.", "price", positive=True),
    Key("initial", "number", "The price fixed at issue; a pair for two assets. Default: spot.", "price", pair=True,
        positive=True),
    Key("observation_times", "times", "When it may pay a coupon or be called; maturity is always one.", "years"),
    Key("coupon", "number", "What an observation pays, as a fraction of notional. Default: 0.", percent=True,
        low=0, high=100, usual=0.5),
    Key("coupon_level", "number", "The least performance that earns the coupon. Default: 0.", percent=True,
        low=0, high=1000, usual=5),
    Key("memory", "flag", "A coupon also pays those missed since the last one paid."),
    Key("missed_coupons", "integer", "How many have been missed so far. Default: 0.", low=0, high=MAX_DATES),
    Key("call_level", "numbers", "The least performance that ends it: one, or one for each observation. Default: none.",
        percent=True, positive=True, high=1000, usual=5),
    Key("protection_level", "number", "Below this performance it is knocked in. Default: none.", percent=True,
        low=0, high=1000, usual=5),
    Key("knocked_in", "flag", "It has been knocked in already."),
)

MARKET_KEYS = (
    Key("spot", "number", "Today's price; a pair for two assets. Required.", "price", pair=True, low=0),
    Key("vol", "coefficient", "Volatility: 0.2, 20% or a formula in S and t; a pair for two. Required, or a table.",
        "per year", pair=True, percent=True, low=0, high=MAX_VOL, usual=3),
    Key("rate", "coefficient", "Interest rate; may be a formula. Required, or a table.",
        "per year", percent=True, low=-MAX_RATE, high=MAX_RATE, usual=0.5),
    Key("dividend_yield", "coefficient", "Continuous yield; may be a formula, or a pair. Default: 0.",
        "per year", pair=True, percent=True, low=-MAX_RATE, high=MAX_RATE, usual=0.5),
    Key("correlation", "number", "Of two assets' returns, or of the price and Heston's variance. Required there.",
        percent=True, low=-1, high=1),
    Key("dividends", "schedule", "Cash dividends: the spot drops by the cash, to no less than 0. "
        "For two assets, a list for each.", "years, price", pair=True, low=0),
    Key("proportional_dividends", "schedule", "Dividends as a fraction of the spot, below 1.",
        "years, fraction", pair=True, percent=True, low=0, high=1),
    Key("dividend_model", "choice", "escrowed: the vol acts on the spot less the cash dividends up to maturity. "
        "Default: spot.", choices=("spot", "escrowed")),
    Key("zero_rates", "table", "Instead of rate. Forward rates are flat between the times.", "time, rate",
        percent=True, low=-MAX_RATE, high=MAX_RATE, usual=0.5),
    Key("discount_factors", "table", "Instead of rate. Forward rates are flat between the times.", "time, factor",
        positive=True),
    Key("compounding", "choice", "Of rate and zero_rates. Default: continuous.",
        choices=("continuous", "annual", "semiannual", "simple")),
    Key("forwards", "table", "Instead of dividend_yield, which is then what any dividends leave.", "time, price",
        pair=True, positive=True),
    Key("implied_vols", "table", "Instead of vol: a term structure, or a surface.", "time, vol or time, strike, vol",
        pair=True, percent=True, low=0, widths=(2, 3)),
    Key("local_vols", "table", "Instead of vol: the local vol itself, linear between the entries.", "time, spot, vol",
        pair=True, percent=True, low=0, widths=(3,)),
    Key("future", "flag", "The spot is a futures price: it has no carry, and rho holds it fixed."),
    Key("fx_vol", "coefficient", "A quanto's: the vol of payoff currency per unit of the asset's.", "per year",
        pair=True, percent=True, low=0, high=MAX_VOL, usual=3),
    Key("fx_correlation", "number", "A quanto's: of the asset and that exchange rate.",
        pair=True, percent=True, low=-1, high=1),
    Key("asset_rate", "coefficient", "A quanto's: the interest rate in the asset's currency.", "per year",
        pair=True, percent=True, low=-MAX_RATE, high=MAX_RATE, usual=0.5),
)

MODEL_KEYS = (
    Key("model", "choice", "heston has a random variance, instead of vol. Default: black-scholes.",
        choices=("black-scholes", "heston")),
    Key("variance", "number", "Heston's v0: today's variance, the square of a vol.", "per year", low=0, high=100),
    Key("mean_reversion", "number", "Heston's kappa: how fast the variance returns.", "per year", low=0, high=1000),
    Key("long_variance", "number", "Heston's theta: the variance that it returns to.", "per year", low=0, high=100),
    Key("vol_of_vol", "number", "Heston's xi: the vol of the variance.", "per year", percent=True, low=0, high=100,
        usual=10),
    Key("jump_intensity", "number", "How many jumps to expect: Merton's model, or with heston Bates's. Default: 0.",
        "per year", low=0, high=1e9),
    Key("jump_mean", "number", "The mean of the log of a jump.", percent=True, low=-20, high=20),
    Key("jump_vol", "number", "The standard deviation of the log of a jump.", percent=True, low=0, high=10),
)
# fmt: on

HESTON = ("variance", "mean_reversion", "long_variance", "vol_of_vol")
JUMPS = ("jump_intensity", "jump_mean", "jump_vol")
QUANTO = ("fx_vol", "fx_correlation", "asset_rate")
VOLS = ("vol", "implied_vols", "local_vols")
RATES = ("rate", "zero_rates", "discount_factors")

KEYS = {key.name: key for key in (*CONTRACT_KEYS, *NOTE_KEYS, *MARKET_KEYS, *MODEL_KEYS, *NUMERICS_KEYS)}

#: Ways to say one thing, of which a case has at most one.
ALTERNATIVES = (
    ("maturity", "expiry"),
    (*VOLS, "variance"),
    RATES,
    ("dividend_yield", "forwards"),
)


def plain_name(name: str) -> str:
    """A key's own spelling, from one such as "Dividend Yield" or "dividend-yield"."""
    return re.sub(r"[\s_-]+", "_", name.strip().lower())


def is_heston(values: Values) -> bool:
    return values.get("model") == "heston"
