"""The implied vol of a computed price, which Printems plots to magnify its error in the wings."""

import numpy as np

from bs_fenicsx.fem.problem import Array
from bs_fenicsx.implied.black import terms_of
from bs_fenicsx.pricing.run import Run
from bs_fenicsx.verification import harness


def implied_vols(run: Run, spots: Array) -> Array:
    """NaN where the price is below what any vol gives."""
    quoted = zip(spots.tolist(), harness.prices_of(run, spots).tolist(), strict=True)
    return np.array([terms_of(harness.at_spot(run.case, spot)).vol_for(price) or np.nan for spot, price in quoted])
