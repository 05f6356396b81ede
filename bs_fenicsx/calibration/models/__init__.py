"""What can be fitted: the local vol, and the models that have a few parameters."""

from typing import Any, NamedTuple

from bs_fenicsx.market.curve import Array


class Found(NamedTuple):
    """A model's keys, its own European vols at the quotes, and what the user should be warned of."""

    keys: dict[str, Any]
    vols: Array
    doubts: tuple[str, ...] = ()
