"""The prices at which a contract changes: a solve should cover them, and a picture show them."""

from math import inf

from bs_fenicsx.contracts.terms import Contract


def levels_of(contract: Contract, asset: int = 0) -> list[tuple[str, float]]:
    """The name and the price of each barrier of one asset, as it stands when first watched, or of a note's levels."""
    named = []
    if note := contract.note:
        parts = [("call level", level) for level in dict.fromkeys(note.call_levels)]
        parts += [("coupon level", note.coupon_level), ("protection", note.protection_level * (not note.knocked_in))]
        named = [(name, part * note.initial[asset]) for name, part in parts]
    elif contract.has_barrier:
        first = min(contract.monitoring_times or (contract.barrier_start,))
        named = [("barrier" + " at first" * contract.barrier_moves, side[asset]) for side in contract.corridor(first)]
    return [(name, level) for name, level in named if 0 < level < inf]


def kinks_of(contract: Contract, assets: int) -> tuple[float, ...]:
    """The prices of each asset at which the payoff has a kink or a jump, whatever the other's price."""
    if contract.is_option:
        return (contract.strike,) if assets == 1 or contract.underlying in ("min", "max") else ()
    return contract.formula.breaks if contract.formula is not None and assets == 1 else ()
