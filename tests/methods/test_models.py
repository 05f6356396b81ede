"""A chosen method under Heston's model and with jumps has the model in it, or is refused."""

import pytest

import bs_fenicsx as bs
from bs_fenicsx.verification.convergence import converge
from bs_fenicsx.verification.refinements import refinements
from tests.oracles.models import model_value

PUT = dict(payoff="put", spot=100, strike=100, maturity=0.5, rate=0.03)
HESTON = dict(model="heston", variance=0.04, mean_reversion=1.5, long_variance=0.05, vol_of_vol=0.3, correlation=-0.7)
JUMPS = dict(jump_intensity=0.5, jump_mean=-0.1, jump_vol=0.15)
MERTON = JUMPS | dict(vol=0.2)
CHOICES = [
    {"degree": 2, "cells": 50},
    {"scheme": "sdirk4"},
    {"scheme": "bdf"},
    {"scheme": "theta", "damping_steps": 2},
    {"steps": 4, "cells": 14, "element": "spectral"},
    {"petsc_options": "ksp_type=gmres pc_type=lu"},
]


@pytest.mark.parametrize(
    ("model", "choice"),
    [
        *((model, choice) for model in (MERTON, HESTON | JUMPS) for choice in CHOICES),
        (HESTON, {"scheme": "dg1"}),
        (MERTON, {"petsc_options": "ksp_type=preonly"}),
        (MERTON, {"theta": 0, "degree": 3, "cells": 20}),
    ],
)
def test_a_choice_that_fits_gives_the_models_price_and_theta(model, choice):
    result = bs.price(**PUT, **model, **choice, tol=1e-3)
    before, now, after = (model_value(PUT | model | {"maturity": 0.5 + step})[0] for step in (-1e-4, 0, 1e-4))
    assert result.price == pytest.approx(now, rel=1e-3)
    assert result.theta == pytest.approx((before - after) / 2e-4, rel=3e-2)


def test_an_americans_theta_has_the_jumps_under_the_theta_scheme():
    keys = PUT | MERTON | {"exercise": "american", "tol": 1e-3}
    assert bs.price(**keys, damping_steps=2).theta == pytest.approx(bs.price(**keys).theta, rel=2e-2)


@pytest.mark.parametrize("model", [MERTON, HESTON, HESTON | {"vol_of_vol": 0}])
@pytest.mark.parametrize(
    "choice",
    [
        {"method": "finite-difference"},
        {"convection": "upwind"},
        {"s_max": 400},
        *({"element": name} for name in ("lagrange", "spline", "orthogonal")),
        {"stabilization": "lps"},
        {"lps_weight": 0.1},
        {"adapt": True},
        {"max_vertices": 500},
        *({"scheme": name} for name in ("exponential", "imex", "characteristics")),
        *({"obstacle": name} for name in ("projected-lu", "projected-gradient")),
    ],
)
def test_a_choice_that_does_not_fit_is_refused_by_name(model, choice):
    with pytest.raises(bs.InputError, match=rf"not supported: {next(iter(choice))}.* with (Heston|jumps)"):
        bs.price(**PUT, **model, **choice, exercise="american")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (MERTON | {"scheme": "dg1"}, "scheme dg1 with jumps"),
        (MERTON | {"cells": 10_000}, "with jumps the limit is"),
        (MERTON | {"petsc_options": "ksp_type=preonly", "lower_barrier": 80}, "would leave out the jumps"),
        (HESTON | {"cells": 1000}, "unknowns; the limit"),
    ],
)
def test_other_refusals(keys, words):
    with pytest.raises(bs.InputError, match=words):
        bs.price(**PUT, **keys, tol=1e-2)


@pytest.mark.parametrize(
    ("keys", "refined", "order"),
    [
        (MERTON | {"degree": 1, "cells": 64}, "cells", 2),
        (MERTON | {"scheme": "sdirk4", "steps": 16}, "steps", 4),
        (HESTON | JUMPS | {"damping_steps": 2, "cells": 8, "degree": 4}, "steps", 2),
    ],
)
def test_convergence_is_towards_the_models_price(keys, refined, order):
    study = converge(refinements(PUT | keys, [refined], 3), [refined])
    assert study.record()["reference"] == "self"
    assert study.orders.orders("change")[-1] == pytest.approx(order, abs=0.3)
    model = {name: value for name, value in keys.items() if name in HESTON | MERTON}
    assert study.prices[-1] == pytest.approx(model_value(PUT | model)[0], rel=3e-3)
