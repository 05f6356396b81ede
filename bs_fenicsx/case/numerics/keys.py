"""The keys that say how a case is solved."""

from bs_fenicsx.case.key import Key
from bs_fenicsx.case.limits import MAX_DEGREE, MAX_STEPS, MAX_UNKNOWNS

# fmt: off
NUMERICS_KEYS = (
    Key("tol", "number", "The error allowed, relative to the price. Default: 1e-6; 1e-4 for early exercise on two "
        "assets, and for an American under Heston's model.", percent=True, positive=True, high=1),
    Key("greeks", "choice", "basic: delta, gamma and theta; all: also vega, rho and cega; full: also vanna, volga, "
        "charm and yield_rho. Default: basic.", choices=("basic", "all", "full", "none")),
    Key("method", "choice", "The discretization in space. Default: finite-element.",
        choices=("finite-element", "finite-difference")),
    Key("scheme", "choice", "The scheme in time. Default: chosen for the case.",
        choices=("exponential", "sdirk4", "bdf", "theta", "imex", "dg1", "characteristics")),
    Key("theta", "number", "The theta scheme's weight: 0 is explicit, 1 is implicit. Default: 0.5.", low=0, high=1),
    Key("damping_steps", "integer", "Implicit steps that start the theta scheme. Default: 0.", low=0, high=MAX_STEPS),
    Key("element", "choice", "The finite element. Default: spectral.",
        choices=("spectral", "lagrange", "spline", "orthogonal")),
    Key("degree", "integer", "The element's polynomial degree. Default: chosen from tol.", low=1, high=MAX_DEGREE),
    Key("cells", "integer", "Cells along each axis. Default: chosen from tol.", low=1, high=MAX_UNKNOWNS),
    Key("steps", "integer", "Steps in time. Default: chosen from tol.", low=1, high=MAX_STEPS),
    Key("s_max", "number", "Solve in plain prices on [0, s_max], not in log price.", "price", positive=True),
    Key("stabilization", "choice", "lps: local projection stabilization. Default: none.", choices=("none", "lps")),
    Key("lps_weight", "number", "The stabilization's gamma. Default: 0.1, 0.06, 0.05 for degree 1, 2, 3 and up.",
        positive=True),
    Key("convection", "choice", "First derivatives of finite differences. Default: centred.",
        choices=("centred", "upwind")),
    Key("obstacle", "choice", "The solver for American exercise. Default: active-set.",
        choices=("active-set", "projected-gradient", "projected-lu")),
    Key("adapt", "flag", "Adapt the mesh of two assets during the stepping."),
    Key("max_vertices", "integer", "The most vertices of an adapted mesh. Default: 5 times those it starts with.",
        low=20, high=MAX_UNKNOWNS),
    Key("solver", "choice", "petsc: DOLFINx's assembly and PETSc's KSP for one asset too, not the compiled loops. "
        "Default: auto.", choices=("auto", "petsc")),
    Key("petsc_options", "options", "Options for the linear solver, such as 'ksp_type=gmres pc_type=gamg'."),
)
# fmt: on
