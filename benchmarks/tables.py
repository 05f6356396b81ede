"""Markdown tables, ready to paste into the docs."""


def print_table(header, rows):
    """Print each row as soon as it comes, since one may take a while to measure."""
    print()
    for row in [header, ["---"] * len(header)]:
        _print_row(row)
    for row in rows:
        _print_row(row)


def _print_row(cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)):
        if seconds >= size * 0.9995 or unit == "µs":
            return f"{seconds / size:.3g} {unit}"
