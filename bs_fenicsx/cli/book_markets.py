"""`--market FILE` and `--market TICKER=FILE`: the case files that fill in a book's rows."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path

from bs_fenicsx.books.reading.terms import Keys
from bs_fenicsx.books.reading.tickers import ticker_in, ticker_places
from bs_fenicsx.books.rows import read_defaults
from bs_fenicsx.cli.options import case_keys
from bs_fenicsx.errors import InputError, InputWarning
from bs_fenicsx.io.book.read import Book


def read_markets(uses: Iterable[str], flags: Mapping[str, object]) -> tuple[Keys, dict[str, Keys]]:
    """The defaults of any row, and those of the rows on each ticker, whose own files win over the common ones."""
    files: dict[str, list[Path]] = {"": []}
    for use in uses:
        ticker, equals, name = use.partition("=")
        if not equals or Path(use).expanduser().is_file():
            ticker, name = "", use
        elif not (ticker_in(ticker) and name):
            raise InputError(f"--market takes FILE or TICKER=FILE, not {use!r}")
        files.setdefault(ticker_in(ticker), []).append(Path(name).expanduser())
    common = files.pop("")
    markets = {ticker: read_defaults(case_keys(common + own, flags)) for ticker, own in files.items()}
    return read_defaults(case_keys(common, flags)), markets


def check_tickers(book: Book, tickers: Iterable[str]) -> None:
    used = {row.ticker for row in book.rows}
    if not (unused := ", ".join(ticker.upper() for ticker in tickers if ticker not in used)):
        return
    if not any(map(ticker_places, book.columns)):
        raise InputError("--market TICKER=FILE needs a column of tickers: name it by --column HEADING=underlying")
    warnings.warn(f"no row is on {unused}, so its --market is not used", InputWarning, stacklevel=1)
