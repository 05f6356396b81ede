"""Pictures, drawn with no screen and without pyplot, so the user's Matplotlib backend is left alone.

Importing this package does not load Matplotlib; its modules do.
"""

from bs_fenicsx.io.atomic import PathLike, check_writable


def check_plot(path: PathLike) -> None:
    """Raise an InputError unless a picture can be written to `path`."""
    check_writable(path, "plot", (".png", ".jpg", ".jpeg", ".pdf", ".svg"))
