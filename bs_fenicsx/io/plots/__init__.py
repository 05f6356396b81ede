"""Pictures, drawn with no screen and without pyplot, so the user's Matplotlib backend is left alone.

Importing this package does not load Matplotlib; its modules do.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

from bs_fenicsx.io.atomic import PathLike, check_writable
from bs_fenicsx.parallel import together

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from mpi4py import MPI


def check_plot(path: PathLike) -> None:
    """Raise an InputError unless a picture can be written to `path`."""
    check_writable(path, "plot", (".png", ".jpg", ".jpeg", ".pdf", ".svg"))


def figure_or_file(draw: Callable[[], "Figure"], path: PathLike | None, comm: "MPI.Intracomm") -> "Figure | None":
    """With no path every rank gets the figure. With one, rank 0 writes it."""
    from bs_fenicsx.io.plots.style import save

    with together(comm):
        if path is None:
            return draw()
        if comm.rank == 0:
            check_plot(path)
            save(draw(), path)
    return None
