"""The keys as an editor, mypy and `help` see them. A test holds `Keys` to their declarations in keys.py."""

from collections.abc import Callable, Container, Iterable, Mapping
from datetime import date
from inspect import Parameter, cleandoc, signature
from os import PathLike
from typing import Any, Literal, SupportsFloat, TypedDict

from bs_fenicsx.case.key import Key
from bs_fenicsx.case.keys import CONTRACT_KEYS, KEYS, MARKET_KEYS, MODEL_KEYS, NOTE_KEYS
from bs_fenicsx.case.numerics.keys import NUMERICS_KEYS

# Text will do for anything: "20%", "2027-06-18", "3M", a formula, a file's path.
type Number = SupportsFloat | str
type Date = date | str
type Time = Number | Date
type Formula = Callable[..., Any] | str
type Coefficient = Number | Formula
type Table = Iterable[Any] | PathLike[str]
type OneOrMore[Value] = Value | Iterable[Value]

_GROUPS = {
    "Contract": CONTRACT_KEYS,
    "Autocallable note": NOTE_KEYS,
    "Market": MARKET_KEYS,
    "Model": MODEL_KEYS,
    "Numerics": NUMERICS_KEYS,
}


class KeysButModel(TypedDict, total=False):
    """For `calibrate`, whose `model` is its own."""

    payoff: Literal["call", "put", "digital-call", "digital-put", "one-touch", "no-touch", "autocall"] | Formula | None
    """What it pays: a word, or a formula in S (or S1 and S2) such as abs(S - 100). Required."""
    strike: Number | None
    """The strike; 0 or negative only on a spread. Required for a call, a put or a digital."""
    maturity: Number | None
    """Time to expiry. Required, or the two dates."""
    valuation_date: Date | None
    """Today's date; other times may then be dates too."""
    expiry: Date | None
    """The date of maturity."""
    day_count: Literal["act/365", "act/360", "30/360", "bus/252"] | str | None
    """How dates and tenors become years. Default: act/365."""
    holidays: OneOrMore[Date] | None
    """The weekdays that bus/252 and daily times leave out."""
    cash: Number | None
    """What a digital or a touch pays. Default: 1."""
    underlying: Literal["basket", "min", "max", "spread"] | str | None
    """What the payoff of two assets is on; a spread is first minus second. Default: basket."""
    weights: OneOrMore[Number] | None
    """A basket's weights, of either sign. Default: 0.5 0.5."""
    exercise: Literal["european", "american", "bermudan"] | str | None
    """When the holder may exercise. Default: european."""
    exercise_times: OneOrMore[Time] | None
    """When a Bermudan may be exercised; maturity is always one."""
    exercise_start: Time | None
    """An American may be exercised only from this time on. Default: 0."""
    knock: Literal["out", "in"] | str | None
    """Whether a barrier ends or starts the option. Default: out."""
    lower_barrier: OneOrMore[Coefficient] | None
    """A barrier below; may be a formula in t, or a pair with 0 for none."""
    upper_barrier: OneOrMore[Coefficient] | None
    """A barrier above; may be a formula in t, or a pair with 0 for none."""
    monitoring_times: OneOrMore[Time] | None
    """The only times at which barriers or a note's protection are watched."""
    barrier_start: Time | None
    """The barriers are watched only from this time on. Default: 0."""
    barrier_end: Time | None
    """The barriers are watched only up to this time. Default: maturity."""
    rebate: Number | None
    """Paid on a knock-out that is hit, and at maturity on a knock-in that is not. Default: 0."""
    paid_at: Literal["hit", "maturity"] | str | None
    """When a one-touch or a knock-out's rebate is paid. Default: hit."""
    average: Literal["arithmetic"] | str | None
    """Makes a fixed-strike Asian option."""
    fixings: OneOrMore[Time] | None
    """An Asian's fixings to come, of equal weight. Default: a continuous average."""
    average_so_far: Number | None
    """A seasoned Asian's average up to today."""
    elapsed: Number | None
    """The time behind average_so_far, for a continuous average."""
    past_fixings: Number | None
    """The count of fixings behind average_so_far."""
    notional: Number | None
    """What the note repays. Default: 100."""
    initial: OneOrMore[Number] | None
    """The price fixed at issue; a pair for two assets. Default: spot."""
    observation_times: OneOrMore[Time] | None
    """When it may pay a coupon or be called; maturity is always one."""
    coupon: Number | None
    """What an observation pays, as a fraction of notional. Default: 0."""
    coupon_level: Number | None
    """The least performance that earns the coupon. Default: 0."""
    memory: bool | str | None
    """A coupon also pays those missed since the last one paid."""
    missed_coupons: Number | None
    """How many have been missed so far. Default: 0."""
    call_level: OneOrMore[Number] | None
    """The least performance that ends it: one, or one for each observation. Default: none."""
    protection_level: Number | None
    """Below this performance it is knocked in. Default: none."""
    knocked_in: bool | str | None
    """It has been knocked in already."""
    spot: OneOrMore[Number] | None
    """Today's price; a pair for two assets. Required."""
    vol: OneOrMore[Coefficient] | None
    """Volatility: 0.2, 20% or a formula in S and t; a pair for two. Required, or a table."""
    rate: Coefficient | None
    """Interest rate; may be a formula. Required, or a table."""
    dividend_yield: OneOrMore[Coefficient] | None
    """Continuous yield; may be a formula, or a pair. Default: 0."""
    correlation: Number | None
    """Of two assets' returns, or of the price and Heston's variance. Required there."""
    dividends: Table | None
    """Cash dividends: the spot drops by the cash, to no less than 0. For two assets, a list for each."""
    proportional_dividends: Table | None
    """Dividends as a fraction of the spot, below 1."""
    dividend_model: Literal["spot", "escrowed"] | str | None
    """escrowed: the vol acts on the spot less the cash dividends up to maturity. Default: spot."""
    zero_rates: Table | None
    """Instead of rate. Forward rates are flat between the times."""
    discount_factors: Table | None
    """Instead of rate. Forward rates are flat between the times."""
    compounding: Literal["continuous", "annual", "semiannual", "simple"] | str | None
    """Of rate and zero_rates. Default: continuous."""
    forwards: Table | None
    """Instead of dividend_yield, which is then what any dividends leave."""
    implied_vols: Table | None
    """Instead of vol: a term structure, or a surface."""
    local_vols: Table | None
    """Instead of vol: the local vol itself, linear between the entries."""
    future: bool | str | None
    """The spot is a futures price: it has no carry, and rho holds it fixed."""
    fx_vol: OneOrMore[Coefficient] | None
    """A quanto's: the vol of payoff currency per unit of the asset's."""
    fx_correlation: OneOrMore[Number] | None
    """A quanto's: of the asset and that exchange rate."""
    asset_rate: OneOrMore[Coefficient] | None
    """A quanto's: the interest rate in the asset's currency."""
    variance: Number | None
    """Heston's v0: today's variance, the square of a vol."""
    mean_reversion: Number | None
    """Heston's kappa: how fast the variance returns."""
    long_variance: Number | None
    """Heston's theta: the variance that it returns to."""
    vol_of_vol: Number | None
    """Heston's xi: the vol of the variance."""
    jump_intensity: Number | None
    """How many jumps to expect: Merton's model, or with heston Bates's. Default: 0."""
    jump_mean: Number | None
    """The mean of the log of a jump."""
    jump_vol: Number | None
    """The standard deviation of the log of a jump."""
    tol: Number | None
    """The error allowed, relative to the price. Default: 1e-6; 1e-4 for early exercise on two assets, and for an
    American under Heston's model."""
    greeks: Literal["basic", "all", "full", "none"] | str | None
    """basic: delta, gamma and theta; all: also vega, rho and cega; full: also vanna, volga, charm and yield_rho.
    Default: basic."""
    method: Literal["finite-element", "finite-difference"] | str | None
    """The discretization in space. Default: finite-element."""
    scheme: Literal["exponential", "sdirk4", "bdf", "theta", "imex", "dg1", "characteristics"] | str | None
    """The scheme in time. Default: chosen for the case."""
    theta: Number | None
    """The theta scheme's weight: 0 is explicit, 1 is implicit. Default: 0.5."""
    damping_steps: Number | None
    """Implicit steps that start the theta scheme. Default: 0."""
    element: Literal["spectral", "lagrange", "spline", "orthogonal"] | str | None
    """The finite element. Default: spectral."""
    degree: Number | None
    """The element's polynomial degree. Default: chosen from tol."""
    cells: Number | None
    """Cells along each axis. Default: chosen from tol."""
    steps: Number | None
    """Steps in time. Default: chosen from tol."""
    s_max: Number | None
    """Solve in plain prices on [0, s_max], not in log price."""
    stabilization: Literal["none", "lps"] | str | None
    """lps: local projection stabilization. Default: none."""
    lps_weight: Number | None
    """The stabilization's gamma. Default: 0.1, 0.06, 0.05 for degree 1, 2, 3 and up."""
    convection: Literal["centred", "upwind"] | str | None
    """First derivatives of finite differences. Default: centred."""
    obstacle: Literal["active-set", "projected-gradient", "projected-lu"] | str | None
    """The solver for American exercise. Default: active-set."""
    adapt: bool | str | None
    """Adapt the mesh of two assets during the stepping."""
    max_vertices: Number | None
    """The most vertices of an adapted mesh. Default: 5 times those it starts with."""
    solver: Literal["auto", "petsc"] | str | None
    """petsc: DOLFINx's assembly and PETSc's KSP for one asset too, not the compiled loops. Default: auto."""
    petsc_options: Mapping[str, object] | str | None
    """Options for the linear solver, such as 'ksp_type=gmres pc_type=gamg'."""


class Keys(KeysButModel, total=False):
    """The keywords of `price`. Annotate a dict with it, to pass that by `**`. None is a key not given."""

    model: Literal["black-scholes", "heston"] | str | None
    """heston has a random variance, instead of vol. Default: black-scholes."""


def lists_keys[Function: Callable[..., Any]](only: Container[str] = KEYS) -> Callable[[Function], Function]:
    """Spells out the keys in a function's signature and docstring, which are what `help` and a notebook read."""

    def listed(function: Function) -> Function:
        whole, sections = signature(function), [cleandoc(function.__doc__ or "")]
        parameters = [each for each in whole.parameters.values() if each.kind is not Parameter.VAR_KEYWORD]
        for title, group in _GROUPS.items():
            if keys := [key for key in group if key.name in only and key.name not in whole.parameters]:
                parameters += [Parameter(key.name, Parameter.KEYWORD_ONLY, default=None) for key in keys]
                sections.append("\n".join([f"{title}:", *map(_line, keys)]))
        function.__signature__ = whole.replace(parameters=parameters)  # type: ignore[attr-defined]
        function.__doc__ = "\n\n".join(sections)
        return function

    return listed


def _line(key: Key) -> str:
    values = " | ".join(key.choices) or key.unit
    return f"    {key.name}{f' ({values})' if values else ''}: {key.help}"
