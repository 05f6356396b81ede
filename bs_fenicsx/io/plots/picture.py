"""The picture of a solved surface."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from bs_fenicsx.contracts.terms import Contract
from bs_fenicsx.io.captions import contract_caption, market_caption, price_caption
from bs_fenicsx.io.paraview import grid_mesh
from bs_fenicsx.io.plots import heston, one_asset, two_assets
from bs_fenicsx.io.sampling import boundary_stretches, scalar_fields, viewing_axes

if TYPE_CHECKING:
    from bs_fenicsx.pricing.surface import Surface


def drawing_of(surface: "Surface") -> Callable[[], Figure]:
    """Every rank takes part in sampling the surface. Any one can then draw it alone."""
    case = surface.case
    title = "\n".join([contract_caption(case), market_caption(case.market), price_caption(surface.result)])
    if case.market.dimension == 1:
        (spots,) = viewing_axes(surface, 601)
        fields = scalar_fields(surface.sample(spots[:, None]))
        return partial(one_asset.draw, case, spots, fields, boundary_stretches(surface), title)
    x, y = viewing_axes(surface, 161)
    points, opens = grid_mesh(x, y).points, _first_exercise(case.contract) if surface.variances else 0.0
    fields = scalar_fields(surface.sample(points))
    if opens:
        fields["exercise"] = surface.exercised(points, opens)
    grids = {name: values.reshape(len(y), len(x)) for name, values in fields.items()}
    draw = partial(heston.draw, opens=opens) if surface.variances else two_assets.draw
    return partial(draw, case, x, y, grids, surface.mesh_lines(), title)


def _first_exercise(contract: Contract) -> float:
    """0 also where there is no early exercise."""
    if contract.exercise == "bermudan":
        return min((*contract.exercise_times, contract.maturity))
    return contract.exercise_start
