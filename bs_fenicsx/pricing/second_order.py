"""Vanna, volga and charm, each asset's own. NaN where there is none.

A second difference magnifies noise twice, so these take long steps and a high order. Such a step may cross an exercise
boundary or a barrier, where they jump. So a value that is paid at once, and has no theta, is not mixed with a held one.
"""

from itertools import product

import numpy as np

from bs_fenicsx.case.case import Case
from bs_fenicsx.market.breaks import smooth_spans
from bs_fenicsx.market.curve import Array
from bs_fenicsx.market.integrals import integral
from bs_fenicsx.models.claim import Request
from bs_fenicsx.models.quote import Quote
from bs_fenicsx.pricing.differences import CENTRAL, SPAN, UPWARD, derivative, slope
from bs_fenicsx.pricing.extent import solvable_extent
from bs_fenicsx.pricing.result import Progress
from bs_fenicsx.pricing.run import Run
from bs_fenicsx.pricing.sensitivities import shifted, typical_vols

#: The longest step in the spot, in standard deviations.
_SPOT_STEP = 0.15


class SecondOrder:
    """From a run of the `widened` request. Solves once for each step in vol, and can then be read at any spots."""

    def __init__(self, run: Run, progress: Progress | None = None) -> None:
        # Where shifted quotes come to an arbitrage the price has a kink. Levels with the same steps would agree on it.
        is_shorter = run.case.market.curves and run.request.level % 2 == 0
        self._run, self._steps = run, _vol_steps(run.case) * (0.85 if is_shorter else 1.0)
        self._multiples: tuple[float, ...] = CENTRAL + UPWARD
        self._bumped: dict[tuple[int, float], Run] = {}
        if not run.case.market.has_random_vol:  # else the solve has the prices at other variances already
            self._solve(CENTRAL, progress)
            if run.case.contract.exercise != "european" and any(map(_pays_at_once, self._bumped.values())):
                self._solve(UPWARD, progress)
            else:
                self._multiples = CENTRAL

    def _solve(self, multiples: tuple[float, ...], progress: Progress | None) -> None:
        for (asset, step), multiple in product(enumerate(self._steps.tolist()), multiples):
            if step and multiple:
                market = shifted(self._run.case.market, "vol", asset, multiple * step)
                self._bumped[asset, multiple] = self._run.in_market(market, progress)

    def __call__(self, spots: Array, variances: Array | None = None) -> dict[str, Array]:
        """Each is (n, assets)."""
        centre, assets = self._run.quote(spots, variances), range(spots.shape[1])
        vanna, volga = np.transpose([self._by_vol(asset, spots, variances, centre) for asset in assets], (1, 2, 0))
        charm = np.column_stack([self._theta_by_spot(asset, spots, variances, centre) for asset in assets])
        return {"vanna": vanna, "volga": volga, "charm": charm - _accrual(self._run.case, spots, centre)[:, None]}

    def floors(self, spots: Array) -> dict[str, Array]:
        """Sizes that are small for each."""
        case = self._run.case
        per_vol = case.scale / np.maximum(typical_vols(case), 1e-8)
        prices = np.where(spots > 0, spots, case.scale or 1.0)
        return {"vanna": 0.01 * per_vol / prices, "volga": 0.1 * per_vol, "charm": _small_theta(case) / prices}

    def _by_vol(self, asset: int, spots: Array, variances: Array | None, centre: Quote) -> Array:
        case, step = self._run.case, self._steps[asset]
        if not step:
            return np.full((2, len(spots)), np.nan if case.contract.maturity else 0.0)
        deltas, prices, may_exercise = {}, {}, case.contract.exercise != "european"
        for multiple in self._multiples:
            if case.market.has_random_vol:
                vols = np.sqrt(np.full(len(spots), case.market.variance) if variances is None else variances)
                quote = self._run.quote(spots, (vols + multiple * step) ** 2)
            else:
                quote = self._bumped[asset, multiple].quote(spots) if multiple else centre
            usable = np.where(may_exercise & (quote.theta == 0), np.nan, 1.0)
            deltas[multiple], prices[multiple] = usable * quote.delta[:, asset], usable * quote.price
        found = np.array([derivative(deltas, 1) / step, derivative(prices, 2) / step**2])
        return np.where(may_exercise & (centre.theta == 0), 0.0, found)

    def _theta_by_spot(self, asset: int, spots: Array, variances: Array | None, centre: Quote) -> Array:
        """That is charm, with no step in time that could pass a date."""
        run, case = self._run, self._run.case
        lowest, highest = run.request.extent[asset]
        if not (highest or run.solved):  # the certain path of a worthless asset holds near it too
            highest = np.inf

        def thetas(moves: Array, which: np.ndarray) -> Array:
            moved, wanted = np.tile(spots[which], (len(moves), 1)), spots[which, asset] + moves
            moved[:, asset] = wanted.clip(lowest, highest).ravel()
            found = run.quote(moved, None if variances is None else np.tile(variances[which], len(moves))).theta
            found = found.reshape(moves.shape)
            is_paid = (found == 0) & (centre.theta[which] != 0)
            return np.where(is_paid | (wanted < lowest) | (wanted > highest), np.nan, found)

        noise = 0.1 * case.numerics.tol * np.maximum(np.abs(centre.theta), _small_theta(case))
        longest, safe = (
            _spot_steps(case, spots, time)[:, asset] for time in (case.contract.maturity, _first_date(case))
        )
        charm = slope(thetas, longest, safe, noise)
        return np.where(spots[:, asset] == 0, np.nan, charm) if run.solved else charm  # a mesh stops short of 0


def widened(case: Case, request: Request) -> Request:
    """With room for the steps in the spot, and in Heston's variance."""
    ends, variances = request.extent.T, request.variances
    room = 1.001 * SPAN * _spot_steps(case, ends, case.contract.maturity) * (ends > 0)
    extent = np.minimum(solvable_extent(case, (ends + room * [[-1], [1]]).T), case.numerics.s_max or np.inf)
    if case.market.has_random_vol:
        vols = np.sqrt(variances or (case.market.variance,) * 2) + _vol_steps(case) * (CENTRAL[0], UPWARD[-1])
        variances = tuple((np.maximum(vols, 0.0) ** 2).tolist())
    return request._replace(extent=extent, variances=variances)


def _pays_at_once(run: Run) -> bool:
    """Anywhere in its extent."""
    spots = np.array(list(product(*(np.linspace(lowest, highest, 17) for lowest, highest in run.request.extent))))
    return not run.quote(spots).theta.all()


def _vol_steps(case: Case) -> Array:
    """0 where there is no vol, or no time."""
    market, tol, maturity = case.market, case.numerics.tol, case.contract.maturity
    if not maturity:
        return np.zeros(case.assets)
    vols = np.minimum(typical_vols(case), 2 / maturity**0.5)
    if not market.has_random_vol:  # with jumps it may be far less
        vols = np.minimum(vols, [vol if isinstance(vol, float) else np.inf for vol in market.vol])
    is_noisy = case.contract.exercise == "american" or market.has_random_vol
    return vols * min(max(tol**0.25 * (1 if is_noisy else 0.3), 0.01), 0.05)


def _spot_steps(case: Case, spots: Array, years: float) -> Array:
    deviations = np.minimum(typical_vols(case) * years**0.5, 1.0)
    parts = _SPOT_STEP * np.where(deviations > 0, np.maximum(deviations, 1e-7), 1e-2)
    return np.where(spots > 0, parts * spots, 1e-6 * (abs(case.contract.strike) or case.scale or 1.0))


def _small_theta(case: Case) -> float:
    return 0.01 * case.scale / min(case.contract.maturity or 1.0, 1.0)


def _first_date(case: Case) -> float:
    """After today. What happens then may have left a kink."""
    dates = (*case.contract.dates, *case.contract.fixings, *case.market.dividends_by_date())
    return min((date for date in dates if date > 0), default=0.0)


def _accrual(case: Case, spots: Array, quote: Quote) -> Array:
    """Theta's slope has the average accrue at the moved spot, and charm at today's. This is the difference.

    The price is of degree 1 in the spot and what the average lacks of the strike, which gives its slope in the latter.
    """
    contract = case.contract
    if not contract.average or contract.fixings or contract.past_fixings:
        return np.zeros(len(spots))
    whole = contract.elapsed + contract.maturity
    if not whole:
        return np.where(quote.price > 0, np.nan, 0.0)
    lacking = contract.strike * whole - contract.average_so_far * contract.elapsed
    if lacking > 1e-9 * case.scale * whole:
        return (spots[:, 0] * quote.delta[:, 0] - quote.price) / lacking
    rate, spans = case.market.instantaneous_rate, smooth_spans(case.market, contract.maturity)
    interest = integral(case.market.spot[0], spans, rate)(contract.maturity) if contract.maturity else 0.0
    return np.full(len(spots), (contract.sign > 0) * np.exp(-interest) / whole)  # a call is sure to pay, a put not to
