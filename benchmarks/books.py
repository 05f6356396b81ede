"""Time `bs-fenicsx book` on unlike Americans with dividends: on one core and two, and at a tenth of the size.

    scripts/run python benchmarks/books.py
    scripts/run python benchmarks/books.py --implied    # 100,000 Europeans and 5,000 Americans with dividends

Times are of the whole command, start-up included, with the forms already compiled. Run nothing else meanwhile.
"""

import argparse
import csv
import math
import random
import sys
import tempfile
from pathlib import Path
from statistics import NormalDist

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from benchmarks.commands import run_python
from benchmarks.tables import duration, print_table


def listed_american(draw):
    """A month to two years, with quarterly cash dividends of which at least one is still to come."""
    spot, days = draw.uniform(20, 400), draw.randint(30, 730)
    cash = spot * draw.uniform(0.002, 0.012)
    return {
        "payoff": draw.choice(["call", "put"]),
        "exercise": "american",
        "spot": f"{spot:.2f}",
        "strike": f"{spot * draw.uniform(0.8, 1.2):.1f}",
        "maturity": f"{days / 365:.6f}",
        "vol": f"{draw.uniform(0.15, 0.55):.4f}",
        "rate": f"{draw.uniform(0.01, 0.06):.4f}",
        "dividends": " ".join(
            f"{day / 365:.6f}:{cash:.2f}" for day in range(draw.randrange(1, min(days, 92)), days, 91)
        ),
        "quantity": draw.randint(-500, 500),
    }


def quoted_european(draw):
    """Within three standard deviations of the money, quoted to the cent at Black's price."""
    spot, days, vol, rate = draw.uniform(20, 400), draw.randint(7, 730), draw.uniform(0.15, 0.55), 0.04
    deviation, sign = vol * math.sqrt(days / 365), draw.choice([1, -1])
    strike = round(spot * math.exp(draw.uniform(-3, 3) * deviation), 1)
    paid = strike * math.exp(-rate * days / 365)
    d1, normal = math.log(spot / paid) / deviation + deviation / 2, NormalDist().cdf
    price = sign * (spot * normal(sign * d1) - paid * normal(sign * (d1 - deviation)))
    terms = {"payoff": "call" if sign > 0 else "put", "spot": spot, "strike": strike, "maturity": f"{days}D"}
    return terms | {"rate": rate, "market_price": f"{price + 0.01:.2f}"}


def quoted_american(draw):
    """Quoted to the cent at our own price, and a cent more so that none is at its intrinsic value."""
    import bs_fenicsx as bs

    keys = listed_american(draw)
    del keys["quantity"]
    price = bs.price(**keys, tol=1e-4, greeks="none").price
    del keys["vol"]
    return keys | {"market_price": f"{price + 0.01:.2f}"}


def book_command(folder, rows, contract=listed_american):
    """Write a seeded book, and give the arguments to Python that price it."""
    draw, path = random.Random(1), Path(folder) / f"{rows}.csv"
    book = [contract(draw) for _ in range(rows)]
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, book[0])
        writer.writeheader()
        writer.writerows(book)
    return ["-m", "bs_fenicsx", "book", path, "--output", path.with_name("priced.csv")]


def table_rows(folder, rows):
    run_python(*book_command(folder, 10))
    runs = [(rows, "one rank", 1, []), (rows, "two ranks", 2, []), (rows, "`--jobs 2`", 0, ["--jobs=2"])]
    first = None
    for count, name, ranks, flags in [*runs, (max(rows // 10, 1), "one rank", 1, [])]:
        seconds, memory, _ = run_python(*book_command(folder, count), *flags, ranks=ranks)
        first = first or seconds
        speed = (count / seconds) / (rows / first)
        yield f"{count:,}", name, duration(seconds), duration(seconds / count), f"{speed:.2f}", f"{memory:.0f} MB"


def chain_rows(folder, rows):
    run_python(*book_command(folder, 10))
    for name, contract, count in (("Europeans", quoted_european, 5 * rows), ("Americans", quoted_american, rows // 4)):
        seconds, memory, _ = run_python(*book_command(folder, count, contract), "--jobs=2")
        yield f"{count:,}", name, duration(seconds), duration(seconds / count), f"{memory:.0f} MB"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=20_000)
    parser.add_argument("--implied", action="store_true", help="Time implied vols instead, on two cores.")
    arguments = parser.parse_args()
    header = ["rows", "run on", "time", "time a row", "speed against the first", "peak memory of a process"]
    with tempfile.TemporaryDirectory() as folder:
        if arguments.implied:
            print_table(["rows", "implied vols of", *header[2:4], header[-1]], chain_rows(folder, arguments.rows))
        else:
            print_table(header, table_rows(folder, arguments.rows))


if __name__ == "__main__":
    main()
