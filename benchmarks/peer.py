"""QuantLib's side: its PDE engines with the settings worth trying, and its engines that need no PDE.

Contracts are built with their engines set. Only the call to NPV is timed, which favours QuantLib.
"""

from dataclasses import replace
from functools import lru_cache
from itertools import product

import numpy as np
import QuantLib as ql

from tests.oracles import quantlib_terms as terms
from tests.oracles.coefficients import CEV
from tests.oracles.two_assets import as_one_asset

# Left out are the two explicit ones, whose steps must shrink with the square of the spacing.
SCHEMES = {
    "Hundsdorfer": ql.FdmSchemeDesc.Hundsdorfer,
    "Douglas": ql.FdmSchemeDesc.Douglas,
    "modified Hundsdorfer": ql.FdmSchemeDesc.ModifiedHundsdorfer,
    "Craig-Sneyd": ql.FdmSchemeDesc.CraigSneyd,
    "modified Craig-Sneyd": ql.FdmSchemeDesc.ModifiedCraigSneyd,
    "Crank-Nicolson": ql.FdmSchemeDesc.CrankNicolson,
    "TR-BDF2": ql.FdmSchemeDesc.TrBDF2,
    "implicit Euler": ql.FdmSchemeDesc.ImplicitEuler,
}
# (scheme, damping steps). The last two schemes damp by themselves.
METHODS = [*product(SCHEMES, [0]), *product(list(SCHEMES)[:-2], [1, 2])]


@lru_cache(maxsize=1)
def _vol_table(level, pivot, power, maturity):
    """So fine that interpolating it costs no accuracy."""
    levels = pivot * np.exp(np.linspace(-5, 3, 8001))
    vols = level * (levels / pivot) ** power * maturity**0.5
    table = ql.Matrix([[each, each] for each in vols.tolist()])
    return ql.FixedLocalVolSurface(terms.TODAY, [1e-6, 1.0], levels.tolist(), table, ql.Actual360())


def _local_vol_process(option):
    vol = option.vol
    surface = _vol_table(vol.level, vol.pivot, vol.power, option.maturity)
    flat = terms.one_asset_process(replace(option, vol=vol.level))
    market = flat.stateVariable(), flat.dividendYield(), flat.riskFreeRate(), flat.blackVolatility()
    return ql.GeneralizedBlackScholesProcess(*market, ql.LocalVolTermStructureHandle(surface))


def _one_asset(option, settings):
    local = isinstance(option.vol, CEV)
    process = (_local_vol_process if local else terms.one_asset_process)(option)
    dividends = [ql.FixedDividend(cash, terms.date(option, time)) for time, cash in option.dividends]
    engine = ql.FdBlackScholesBarrierEngine if option.barriers else ql.FdBlackScholesVanillaEngine
    arguments = (*settings.grid, settings.damping, SCHEMES[settings.scheme](), local)
    return terms.with_engine(terms.one_asset_contract(option), engine(process, dividends, *arguments))


def _heston(option, settings):
    engine = ql.FdHestonBarrierEngine if option.barriers else ql.FdHestonVanillaEngine
    engine = ql.FdBatesVanillaEngine if option.jump_intensity else engine
    arguments = (*settings.grid, settings.damping, SCHEMES[settings.scheme]())
    return terms.with_engine(terms.one_asset_contract(option), engine(terms.heston_model(option), *arguments))


def _asian(option, grid):
    fixings = [terms.date(option, time) for time in option.fixings]
    payoff, exercise = terms.payoff(option), terms.exercise(option)
    contract = ql.DiscreteAveragingAsianOption(ql.Average.Arithmetic, 0.0, 0, fixings, payoff, exercise)
    return terms.with_engine(contract, ql.FdBlackScholesAsianEngine(terms.one_asset_process(option), *grid))


def _basket(option):
    """The contract, the two processes and their correlation matrix."""
    if option.underlying in ("min", "max"):
        payoff = (ql.MinBasketPayoff if option.underlying == "min" else ql.MaxBasketPayoff)(terms.payoff(option))
    else:
        payoff = ql.AverageBasketPayoff(terms.payoff(option), ql.Array(list(option.signed_weights)))
    assets = zip(option.spot, option.vol, np.broadcast_to(option.dividend_yield, 2).tolist(), strict=True)
    matrix = ql.Matrix([[1.0, option.correlation], [option.correlation, 1.0]])
    return ql.BasketOption(payoff, terms.exercise(option)), [terms.process(option, *each) for each in assets], matrix


def _two_assets(option, settings):
    (contract, processes, matrix), (steps, *points) = _basket(option), settings.grid
    stepping = (steps, settings.damping, SCHEMES[settings.scheme]())
    if settings.engine == "ndim":  # on the principal axes
        engine = ql.FdndimBlackScholesVanillaEngine(processes, matrix, ql.UnsignedIntVector(points), *stepping)
    else:
        engine = ql.Fd2dBlackScholesVanillaEngine(*processes, option.correlation, *points, *stepping)
    return terms.with_engine(contract, engine)


def pde_engines(option):
    """Name, where there is a choice -> (the axes of its grid, time included; the methods that it offers in Python)."""
    if option.average:
        return {"": (3, [("Douglas", 0)])}
    if option.heston:
        return {"": (3, METHODS)}
    return {"ndim": (3, METHODS), "2d": (3, METHODS)} if option.two_assets else {"": (2, METHODS)}


def pde_contract(option, settings):
    if option.average:
        return _asian(option, settings.grid)
    if option.heston:
        return _heston(option, settings)
    return (_two_assets if option.two_assets else _one_asset)(option, settings)


def without_pde(option):
    """(name, contract) by the closed form or integral equation that applies."""
    if option.exercise == "american":
        option = as_one_asset(option) if option.two_assets else option
        scheme = ql.QdFpAmericanEngine.accurateScheme()
        return "integral equation (QdFp)", terms.integral_equation_contract(option, scheme)
    if not option.two_assets:
        return "closed form", terms.analytic_contract(option)
    contract, processes, matrix = _basket(option)
    if option.underlying in ("min", "max"):
        return "closed form (Stulz)", terms.with_engine(contract, ql.StulzEngine(*processes, option.correlation))
    return "quadrature (Choi)", terms.with_engine(contract, ql.ChoiBasketEngine(processes, matrix))
