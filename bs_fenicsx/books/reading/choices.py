"""What the user says of a book, beside what the book itself says."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from bs_fenicsx.case.headings import GIVEN, NAMES, Column, folded, recognise, split_unit
from bs_fenicsx.case.suggestions import unknown_key
from bs_fenicsx.errors import InputError


@dataclass(frozen=True)
class Choices:
    """`defaults` fill in what a row leaves empty, and `columns` are the meanings given to headings.

    Messages offer the command's flags only where the user `has_flags`.
    """

    defaults: Mapping[str, object] = field(default_factory=dict)
    columns: Mapping[str, Column] = field(default_factory=dict)
    decimal: str | None = None
    date_order: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    has_flags: bool = True
    #: The defaults of the rows on each underlying, by its folded ticker.
    markets: Mapping[str, Mapping[str, object]] = field(default_factory=dict)
    #: Where the paths of tables in its cells start from.
    folder: Path = Path()

    def column(self, heading: str, unit: str = "") -> Column:
        if self.columns and (given := self.columns.get(folded(heading))):
            return replace(given, name=" ".join(heading.split()))
        return recognise(heading, unit)

    def to_read(self, heading: str, key: str) -> str:
        """How to have a column read as `key`."""
        return f'--column "{heading}={key}"' if self.has_flags else f"the heading {key!r}"

    def to_ignore(self, heading: str) -> str:
        return f'--ignore "{heading}"' if self.has_flags else f"dropping {heading!r}"


def given_columns(meanings: Iterable[str], ignored: Iterable[str]) -> dict[str, Column]:
    """From `HEADING=KEY` and `HEADING`. A key is spelled as a heading may be, so it can have a unit: `vol (%)`."""
    columns = {folded(heading): Column(heading, rank=GIVEN) for heading in ignored}
    for meaning in meanings:
        heading, _, key = meaning.rpartition("=")
        if not heading.strip():
            raise InputError(f"--column takes HEADING=KEY, not {meaning!r}")
        if not (column := recognise(key)).key:
            raise InputError(f"--column {meaning}: {unknown_key(key, {each for each, _ in NAMES.values()})}")
        if folded(heading) in columns:
            raise InputError(f"--column and --ignore name the heading {heading!r} twice")
        with_unit = recognise(key, split_unit(folded(heading))[1])  # `Vola (%)=vol` is still in percent
        column = with_unit if with_unit.key else column
        columns[folded(heading)] = replace(column, name=heading, rank=GIVEN)
    return columns
