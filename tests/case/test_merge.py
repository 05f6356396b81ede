"""One model's keys after another's."""

import pytest

from bs_fenicsx.case.merge import merged

HESTON = dict(model="Heston", variance=0.04, mean_reversion=2, long_variance=0.05, vol_of_vol=0.5, correlation=-0.6)
JUMPS = dict(jump_intensity=1, jump_mean=-0.1, jump_vol=0.2)


@pytest.mark.parametrize(
    ("earlier", "later", "kept"),
    [
        ({"vol": 0.2, "rate": 0.1}, HESTON, {"rate": 0.1}),
        ({"implied_vols": "i"}, {"model": "heston"}, {}),
        (HESTON, {"vol": 0.2}, {}),
        (HESTON, {"model": "black-scholes"}, {}),
        (HESTON, {"variance": 0.09}, HESTON),
        (HESTON, {"model": "heston"}, HESTON),
        (HESTON, JUMPS, HESTON),
        (HESTON | JUMPS, {"vol": 0.2}, JUMPS),
        (HESTON | JUMPS, {"implied_vols": "i"}, {}),
        ({"vol": [0.1, 0.2], "correlation": 0.5}, {"vol": [0.2, 0.3]}, {"correlation": 0.5}),
    ],
)
def test_the_later_model_wins_whole(earlier, later, kept):
    assert merged(earlier, later) == kept | later
