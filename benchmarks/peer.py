"""QuantLib's side: its PDE engines with the settings worth trying, and its engines that need no PDE.

Each entry builds a contract with its engine set. Only the call to NPV is timed, which favours QuantLib.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import QuantLib as ql

from tests.oracles import quantlib_terms as terms
from tests.oracles.coefficients import CEV
from tests.oracles.two_assets import as_one_asset

SCHEMES = {
    "Douglas": ql.FdmSchemeDesc.Douglas,
    "TR-BDF2": ql.FdmSchemeDesc.TrBDF2,
    "Hundsdorfer": ql.FdmSchemeDesc.Hundsdorfer,
}


def _local_vol_process(option):
    """The vol as a table so fine that interpolating it costs no accuracy."""
    vol, levels = option.vol, option.spot * np.exp(np.linspace(-5, 3, 8001))
    vols = vol.level * (levels / vol.pivot) ** vol.power * option.maturity**0.5
    table = ql.Matrix([[each, each] for each in vols.tolist()])
    surface = ql.FixedLocalVolSurface(terms.TODAY, [1e-6, 1.0], levels.tolist(), table, terms.BASIS)
    flat = terms.one_asset_process(replace(option, vol=vol.level))
    market = flat.stateVariable(), flat.dividendYield(), flat.riskFreeRate(), flat.blackVolatility()
    return ql.GeneralizedBlackScholesProcess(*market, ql.LocalVolTermStructureHandle(surface))


def _one_asset(option, grid, scheme, damping):
    local = isinstance(option.vol, CEV)
    process = (_local_vol_process if local else terms.one_asset_process)(option)
    dividends = [ql.FixedDividend(cash, terms.date(option, time)) for time, cash in option.dividends]
    engine = ql.FdBlackScholesBarrierEngine if option.barriers else ql.FdBlackScholesVanillaEngine
    settings = (*grid, damping, SCHEMES[scheme](), local)
    return terms.with_engine(terms.one_asset_contract(option), engine(process, dividends, *settings))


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


def _two_assets(option, grid, principal_axes, scheme, damping):
    (contract, processes, matrix), (steps, points) = _basket(option), grid
    settings = (steps, damping, SCHEMES[scheme]())
    if principal_axes:
        return terms.with_engine(contract, ql.FdndimBlackScholesVanillaEngine(processes, matrix, points, *settings))
    engine = ql.Fd2dBlackScholesVanillaEngine(*processes, option.correlation, points, points, *settings)
    return terms.with_engine(contract, engine)


def pde_engines(option):
    """Name -> build(option, grid), likeliest winner first. A grid is the time steps, then the points in space."""
    if option.average:
        return {"Douglas": _asian}
    if option.two_assets:
        return {
            "ndim Hundsdorfer": partial(_two_assets, principal_axes=True, scheme="Hundsdorfer", damping=0),
            "2d Hundsdorfer": partial(_two_assets, principal_axes=False, scheme="Hundsdorfer", damping=0),
            "ndim Douglas damped": partial(_two_assets, principal_axes=True, scheme="Douglas", damping=2),
            "ndim Douglas": partial(_two_assets, principal_axes=True, scheme="Douglas", damping=0),
        }
    return {
        "Douglas damped": partial(_one_asset, scheme="Douglas", damping=2),
        "Douglas": partial(_one_asset, scheme="Douglas", damping=0),
        "TR-BDF2": partial(_one_asset, scheme="TR-BDF2", damping=0),
    }


def grid_powers(option):
    """The work grows as the product of the grid's sizes to these powers."""
    return (1, 1, 1) if option.average else (1, 2) if option.two_assets else (1, 1)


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
