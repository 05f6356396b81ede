"""What `price_book` returns."""

from collections.abc import Iterable
from typing import Any

from bs_fenicsx.books.outcome import FIGURES, Outcome, figures


class Outcomes(list[Outcome]):
    """A list with one `Outcome` for each row of a book, in order."""

    def __init__(self, outcomes: Iterable[Outcome] = (), index: Any = None) -> None:
        super().__init__(outcomes)
        self._as_priced, self._index = tuple(self), index  # sorting the list must not part a price from its label

    def to_frame(self) -> Any:
        """A pandas DataFrame with the book's own rows and index, so that `book.join(outcomes.to_frame())` lines up.

        Its columns are those of a priced book file: each figure that some row has, then `status` and `message`.
        """
        try:
            import pandas as pd
        except ImportError as error:
            raise ImportError(f"to_frame needs pandas, which cannot be loaded ({error}): pip install pandas") from None
        rows = list(map(figures, self._as_priced))
        present = {"price", "error"}.union(*rows)
        frame = pd.DataFrame(rows, columns=[name for name in FIGURES if name in present], dtype=float)
        for name in ("status", "message"):
            frame[name] = pd.Series([getattr(each, name) for each in self._as_priced], dtype=str)
        return frame if self._index is None else frame.set_axis(self._index)
