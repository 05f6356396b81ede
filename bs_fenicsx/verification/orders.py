"""Errors at a sequence of sizes, with the ratios by which they fall and the orders that those show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import log, nan

from bs_fenicsx.io.charts import Curves
from bs_fenicsx.verification.findings import Table


@dataclass(frozen=True)
class Orders:
    """`errors` has a column for each norm. NaN stands for what cannot be known, as the ratio at the first size."""

    refined: str
    sizes: Sequence[int]
    errors: Mapping[str, Sequence[float]]

    def ratios(self, norm: str) -> list[float]:
        return [nan, *(a / b if a > 0 and b > 0 else nan for a, b in pairwise(self.errors[norm]))]

    def orders(self, norm: str) -> list[float]:
        """p in error ~ size^-p."""
        steps = zip(self.ratios(norm)[1:], pairwise(self.sizes), strict=True)
        return [nan, *(log(ratio) / log(fine / coarse) for ratio, (coarse, fine) in steps)]

    def table(self, caption: str, leading: Mapping[str, Sequence[str]] | None = None, rates: bool = True) -> Table:
        """`leading` columns come between the sizes and the errors."""
        columns = [(self.refined, list(map(str, self.sizes))), *(leading or {}).items()]
        for norm, errors in self.errors.items():
            columns += [(norm, _written(errors, ".3e"))]
            if rates:
                columns += [
                    ("ratio", _written(self.ratios(norm), ".2f")),
                    ("order", _written(self.orders(norm), ".2f")),
                ]
        header, cells = zip(*columns, strict=True)
        return Table(caption, header, list(zip(*cells, strict=True)))

    def chart(self, title: str = "Errors") -> Curves:
        lines = {}
        for norm, errors in self.errors.items():
            order = self.orders(norm)[-1]
            lines[f"{norm}, last order {order:.2f}" if order == order else norm] = (self.sizes, errors)
        return Curves(title, self.refined, "error", lines, log="xy")


def _written(values: Sequence[float], form: str) -> list[str]:
    return [format(value, form) if value == value else "-" for value in values]
