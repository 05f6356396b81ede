import pytest

from bs_fenicsx.books.reading.choices import Choices, given_columns
from bs_fenicsx.io.book.read import read_book


@pytest.fixture
def read(tmp_path):
    """read(text, ...) gives the book in a CSV of that text. `columns` and `ignore` are as the flags."""

    def from_text(text, saved_as="utf-8", defaults=None, columns=(), ignore=(), **options):
        (tmp_path / "book.csv").write_bytes(text.encode(saved_as))
        return read_book(tmp_path / "book.csv", Choices(defaults or {}, given_columns(columns, ignore), **options))

    return from_text


def column(book, key):
    return [row.keys.get(key) for row in book.rows]
