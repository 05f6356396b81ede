"""Time `bs-fenicsx book` on seeded mixed books: a size against ten times that size, and one core against two.

    scripts/run python benchmarks/books.py

Times are of the whole command, start-up included, with the forms already compiled. Run nothing else meanwhile.
"""

import argparse
import csv
import os
import random
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.tables import duration, print_table

# Each family's share of the rows, in percent, and the cells that set it apart from a plain European.
FAMILIES = (
    (40, {}),
    (20, {"exercise": "american"}),
    (15, {"lower_barrier": 70}),
    (5, {"payoff": "digital-call"}),
    (5, {"average": "arithmetic"}),
    (5, {"dividends": "0.1:1 0.2:1"}),
    (10, {"spot2": 95, "vol2": 0.25, "correlation": 0.4}),
)


def write_book(path, rows):
    rng = random.Random(1)
    shares, families = zip(*FAMILIES, strict=True)
    book = [
        {
            "payoff": rng.choice(["call", "put"]),
            "spot": f"{rng.uniform(85, 115):.2f}",
            "strike": f"{rng.uniform(85, 115):.2f}",
            "maturity": f"{rng.uniform(0.25, 2):.4f}",
            "vol": f"{rng.uniform(0.15, 0.45):.4f}",
            "rate": f"{rng.uniform(0.01, 0.06):.4f}",
            "quantity": rng.randint(-500, 500),
        }
        | rng.choices(families, shares)[0]
        for _ in range(rows)
    ]
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in book for key in row)))
        writer.writeheader()
        writer.writerows(book)
    return path


def measure(book, ranks=0, jobs=1):
    """The seconds that the command takes, and the peak memory of its largest process in MB."""
    command = [sys.executable, "-m", "bs_fenicsx", "book", book, "--output", book.with_name("priced.csv")]
    if ranks:
        mpirun = shutil.which("mpirun", path=Path(sys.executable).parent) or "mpirun"
        command = [mpirun, "-n", str(ranks), *command]
    else:
        command.append(f"--jobs={jobs}")
    start = time.perf_counter()
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"not every row was priced: exit status {os.waitstatus_to_exitcode(status)}")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def table_rows(folder, rows, factor):
    small, large = write_book(folder / "small.csv", rows), write_book(folder / "large.csv", factor * rows)
    measure(write_book(folder / "warm-up.csv", min(rows, 100)))
    runs = [(rows, "one rank", small, {"ranks": 1}), (rows, "two ranks", small, {"ranks": 2})]
    runs += [(rows, "`--jobs 2`", small, {"jobs": 2}), (factor * rows, "one rank", large, {"ranks": 1})]
    first = None
    for count, name, book, how in runs:
        seconds, memory = measure(book, **how)
        first = first or seconds
        speed = (count / seconds) / (rows / first)
        yield f"{count:,}", name, duration(seconds), duration(seconds / count), f"{speed:.2f}", f"{memory:.0f} MB"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=1000, help="of the smaller book")
    parser.add_argument("--factor", type=int, default=10, help="how many times larger the other is")
    options = parser.parse_args()
    header = ["rows", "run on", "time", "time a row", "speed against the first", "peak memory of a process"]
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, table_rows(Path(folder), options.rows, options.factor))


if __name__ == "__main__":
    main()
