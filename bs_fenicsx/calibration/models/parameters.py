"""The parameters of Heston's, Merton's and Bates's models, and the ranges that are searched."""

from typing import NamedTuple

from bs_fenicsx.case.keys import HESTON, JUMPS


class Range(NamedTuple):
    """A fit ends between `low` and `high`, and starts between `first` and `last`.

    Those two are in units of the vol at the money to the `power`.
    """

    low: float
    high: float
    first: float
    last: float
    power: int = 0


RANGES = {
    "vol": Range(0.01, 5.0, 0.4, 1.0, power=1),
    "variance": Range(1e-4, 25.0, 0.3, 1.5, power=2),
    "mean_reversion": Range(0.01, 50.0, 0.3, 10.0),
    "long_variance": Range(1e-4, 25.0, 0.3, 2.0, power=2),
    "vol_of_vol": Range(0.01, 10.0, 1.0, 10.0, power=1),
    "correlation": Range(-0.99, 0.99, -0.9, 0.6),
    "jump_intensity": Range(0.001, 50.0, 0.02, 5.0),
    "jump_mean": Range(-2.0, 1.0, -2.5, 1.0, power=1),
    "jump_vol": Range(0.01, 1.0, 0.15, 1.5, power=1),
}

PARAMETERS = {
    "local-vol": (),
    "heston": (*HESTON, "correlation"),
    "merton": ("vol", *JUMPS),
    "bates": (*HESTON, "correlation", *JUMPS),
}
