"""A table of text as a LaTeX `tabular`, which needs no package."""

from collections.abc import Sequence

from bs_fenicsx.io.atomic import PathLike, replacing

_ESCAPES = str.maketrans({each: f"\\{each}" for each in "&%$#_{}"} | {"^": r"\^{}", "<": "$<$", ">": "$>$"})


def write_latex(path: PathLike, caption: str, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """The first column is set to the left, and the others to the right."""
    head, *body = (" & ".join(cell.translate(_ESCAPES) for cell in row) + r" \\" for row in (header, *rows))
    lines = [
        r"\begin{table}",
        r"\centering",
        rf"\caption{{{caption.translate(_ESCAPES)}}}",
        rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
        r"\hline",
        head,
        r"\hline",
        *body,
        r"\hline",
        r"\end{tabular}",
        r"\end{table}",
    ]
    with replacing(path) as draft:
        draft.write_text("\n".join(lines) + "\n", encoding="utf-8")
