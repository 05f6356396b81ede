"""How a case is to be solved."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from operator import attrgetter

#: Where `max_vertices` is not given, an adapted mesh may have this many times the vertices that it starts with.
VERTEX_GROWTH = 5


@dataclass(frozen=True)
class Numerics:
    """None leaves a choice to the solver."""

    tol: float = 1e-6
    greeks: str = "basic"
    method: str = "finite-element"
    scheme: str | None = None
    theta: float = 0.5
    damping_steps: int = 0
    element: str | None = None
    degree: int | None = None
    cells: int | None = None
    steps: int | None = None
    s_max: float | None = None
    stabilization: str | None = None
    lps_weight: float | None = None
    convection: str = "centred"
    obstacle: str = "active-set"
    adapt: bool = False
    max_vertices: int | None = None
    petsc_options: Mapping[str, str] = field(default_factory=dict)
    solver: str = "auto"
    #: Whether any key above asks for another method than the default.
    is_chosen: bool = field(init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "is_chosen", bool(self.petsc_options) or _choices(self) != _choices(Numerics))

    @property
    def in_plain_prices(self) -> bool:
        """Whether the equation is posed on [0, s_max], and not in log price."""
        return self.s_max is not None or self.method == "finite-difference"

    @property
    def is_spectral(self) -> bool:
        return self.method == "finite-element" and self.element in (None, "spectral")


#: The keys that the default method has too.
OF_THE_DEFAULT = frozenset(("tol", "greeks", "solver"))
_choices = attrgetter(*{each.name for each in fields(Numerics) if each.init} - OF_THE_DEFAULT - {"petsc_options"})
