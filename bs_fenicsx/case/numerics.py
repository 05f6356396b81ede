"""How a case is to be solved."""

from collections.abc import Mapping
from dataclasses import dataclass, field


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
    obstacle: str = "active-set"
    adapt: bool = False
    petsc_options: Mapping[str, str] = field(default_factory=dict)
