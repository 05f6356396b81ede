"""What a study finds: figures beside published ones, tables, pictures and fields; and the files made of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from bs_fenicsx.io.charts import Chart
from bs_fenicsx.io.latex import write_latex
from bs_fenicsx.io.paraview import Frame, write_series
from bs_fenicsx.parallel import together

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@dataclass(frozen=True)
class Row:
    """`published` is None where the source has only a picture. `agrees` is None where there is nothing to hold to."""

    label: str
    computed: float
    published: float | None = None
    agrees: bool | None = None


def near(label: str, computed: float, published: float, relative: float = 0.0, absolute: float = 0.0) -> Row:
    return Row(
        label, float(computed), published, bool(abs(computed - published) <= absolute + relative * abs(published))
    )


def claimed(label: str, computed: float, holds: object) -> Row:
    """A figure for what the source shows or says without one."""
    return Row(label, float(computed), None, bool(holds))


@dataclass(frozen=True)
class Table:
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def write(self, path: Path | str) -> None:
        write_latex(path, self.caption, self.header, self.rows)


@dataclass(frozen=True)
class Findings:
    """The keys of `tables` and `fields` go into the names of their files."""

    rows: Sequence[Row]
    charts: Sequence[Chart]
    fields: Mapping[str, Sequence[Frame]]
    tables: Mapping[str, Table] = field(default_factory=dict)

    @property
    def agrees(self) -> bool:
        return all(row.agrees is not False for row in self.rows)

    def comparison(self, caption: str) -> Table:
        verdicts = {True: "yes", False: "NO", None: ""}
        lines = [
            (
                row.label,
                f"{row.computed:.8g}",
                "" if row.published is None else f"{row.published:.11g}",
                verdicts[row.agrees],
            )
            for row in self.rows
        ]
        return Table(caption, ("figure", "computed", "published", "agrees"), lines)

    def write(self, folder: Path, name: str, title: str, comm: "Intracomm") -> None:
        """NAME.png, NAME.tex, NAME_TABLE.tex and NAME_FIELD.xdmf. Collective; rank 0 writes."""
        with together(comm):
            if comm.rank == 0:
                from bs_fenicsx.io.plots.charts import plot_charts

                plot_charts(folder / f"{name}.png", title, self.charts)
                self.comparison(title).write(folder / f"{name}.tex")
                for key, table in self.tables.items():
                    table.write(folder / f"{name}_{key}.tex")
        write_series({folder / f"{name}_{key}.xdmf": frames for key, frames in self.fields.items()}, comm)
