"""The picture of a solved surface: every rank samples it, and rank 0 draws."""

from collections.abc import Iterator
from functools import partial
from textwrap import shorten
from typing import TYPE_CHECKING

from bs_fenicsx.case.case import Case
from bs_fenicsx.contracts.terms import TOUCHES, Contract
from bs_fenicsx.io.atomic import PathLike
from bs_fenicsx.io.paraview import grid_mesh
from bs_fenicsx.io.plots import check_plot, heston, one_asset, two_assets
from bs_fenicsx.io.plots.style import save
from bs_fenicsx.io.sampling import boundary_stretches, scalar_fields, viewing_axes
from bs_fenicsx.parallel import together
from bs_fenicsx.pricing.result import Result

if TYPE_CHECKING:
    from bs_fenicsx.pricing.surface import Surface


def plot_surface(surface: "Surface", path: PathLike) -> None:
    case, comm = surface.case, surface.comm
    with together(comm):
        if comm.rank == 0:
            check_plot(path)
    if case.market.dimension == 1:
        (spots,) = viewing_axes(surface, 601)
        fields = scalar_fields(surface.sample(spots[:, None]))
        draw = partial(one_asset.draw, case, spots, fields, boundary_stretches(surface))
    else:
        x, y = viewing_axes(surface, 161)
        points, opens = grid_mesh(x, y).points, _first_exercise(case.contract) if surface.variances else 0.0
        fields = scalar_fields(surface.sample(points))
        if opens:
            fields["exercise"] = surface.exercised(points, opens)
        grids = {name: values.reshape(len(y), len(x)) for name, values in fields.items()}
        drawer = partial(heston.draw, opens=opens) if surface.variances else two_assets.draw
        draw = partial(drawer, case, x, y, grids, surface.mesh_lines())
    with together(comm):
        if comm.rank == 0:
            save(draw(f"{_describe(case)}\n{_quote(surface.result)}"), path)


def _first_exercise(contract: Contract) -> float:
    """0 also where there is no early exercise."""
    return (
        min((*contract.exercise_times, contract.maturity))
        if contract.exercise == "bermudan"
        else contract.exercise_start
    )


def _describe(case: Case) -> str:
    """Such as "American put on the max of two assets, strike 40, maturity 1 year"."""
    contract = case.contract
    words = ["Asian" if contract.average else contract.exercise.capitalize()]
    if contract.has_barrier:
        words.append(f"knock-{contract.knock}")
    words.append(
        shorten(f"option paying {contract.formula}", 75) if contract.formula else contract.payoff.replace("-", " ")
    )
    if contract.note or contract.payoff in TOUCHES:
        words = ["Autocallable note" if contract.note else contract.payoff.capitalize()]
    if case.assets == 2 and contract.is_option:
        words.append(f"on {'a' if contract.underlying == 'basket' else 'the'} {contract.underlying} of two assets")
    elif case.assets == 2:
        words.append(f"on {'the worse of ' * bool(contract.note)}two assets")
    if case.market.heston or case.market.jumps:
        name = "Merton" if not case.market.heston else "Bates" if case.market.jumps else "Heston"
        words.append(f"under {name}'s model")
    return ", ".join([" ".join(words), *_terms(contract)])


def _terms(contract: Contract) -> Iterator[str]:
    if contract.is_option:
        yield f"strike {contract.strike:.8g}"
    elif contract.formula is None:
        yield f"{'notional' if contract.note else 'cash'} {contract.amount:.8g}"
    yield f"maturity {contract.maturity:.4g} {'year' if contract.maturity == 1 else 'years'}"
    if contract.exercise_start:
        yield f"exercise from {contract.exercise_start:.4g}"
    if times := contract.monitoring_times:
        yield f"watched on {len(times)} date{'s' * (len(times) > 1)}"
    elif contract.barrier_start or contract.barrier_end < contract.maturity:
        yield f"watched from {contract.barrier_start:.4g} to {min(contract.barrier_end, contract.maturity):.4g}"


def _quote(result: Result) -> str:
    caveat = "" if result.converged else " (tolerance not reached)"
    return f"price {result.price:.7g}, estimated error {result.error:.1g}{caveat}"
