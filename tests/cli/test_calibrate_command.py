"""`bs-fenicsx calibrate`, as typed."""

import json
import tomllib

import pytest
from matplotlib.image import imread

from tests.calibration.chains import black, chain, write

QUOTES, TRADE = "examples/chain/quotes.csv", "examples/chain/barrier_put.toml"


def test_from_a_chain_to_a_barrier_in_two_commands(cli, tmp_path):
    done = cli("calibrate", QUOTES, "--output", tmp_path / "market.toml", "--plot", tmp_path / "fit.png")
    assert (done.returncode, done.stderr) == (0, "")
    assert "Dropped 8 with no bid (rows 2, 3, 11, ...)" in done.stdout
    assert [line.split()[-1] for line in done.stdout.splitlines() if line.startswith("2027-")] == ["100.0%"] * 4
    assert imread(tmp_path / "fit.png").std() > 0.05
    barrier = json.loads(cli("price", TRADE, tmp_path / "market.toml", "--json").stdout)
    assert barrier["converged"] and 0.5 < barrier["price"] < 2


def test_a_market_file_and_the_flags_of_a_book(cli, tmp_path):
    rows = [{name.replace("strike", "Страйк"): value for name, value in row.items()} | {"K": 1} for row in chain()]
    quotes, market = write(tmp_path / "quotes.csv", rows, encoding="cp1251"), tmp_path / "market.toml"
    market.write_text(text := "spot = 100\nvaluation_date = 2026-12-18\nrate = 0.09\nvol = 0.5\n")
    args = quotes, market, "--column", "Страйк=strike", "--ignore", "K", "--encoding", "cp1251", "--rate", "4%"
    printed = json.loads(cli("calibrate", *args, "--json", "-o", tmp_path / "fit.toml").stdout)
    assert (printed["quotes"], printed["inside_spread"], printed["market"]["rate"]) == (18, 1, 0.04)
    assert json.loads(json.dumps(tomllib.loads((tmp_path / "fit.toml").read_text()), default=str)) == printed["market"]
    refused = cli("calibrate", *args, "--output", market)
    assert (refused.returncode, market.read_text()) == (2, text)
    assert "is an input of the fit" in refused.stderr


def test_two_ranks_print_and_write_what_one_does(cli, mpirun, tmp_path):
    alone = json.loads(cli("calibrate", QUOTES, "--json").stdout)
    done = mpirun(2, "-m", "bs_fenicsx", "calibrate", QUOTES, "--json", "--output", tmp_path / "market.json")
    assert (done.returncode, done.stderr) == (0, "")
    assert json.loads(done.stdout)["rms_vol_error"] == pytest.approx(alone["rms_vol_error"], rel=1e-9)
    assert json.loads((tmp_path / "market.json").read_text()) == alone["market"]


def test_one_model_after_another_and_after_a_trade(cli, mpirun, tmp_path):
    """An earlier fit lends its market and not its model, and two ranks find what one does."""
    heston, merton, trade = (tmp_path / f"{name}.toml" for name in ("heston", "merton", "trade"))
    done = cli("calibrate", QUOTES, "--model", "heston", "-o", heston, "--plot", tmp_path / "fit.png")
    assert done.returncode == 0 and "vol_of_vol" in done.stdout
    assert imread(tmp_path / "fit.png").std() > 0.05
    args = "calibrate", QUOTES, heston, "--model", "merton", "--jump-vol", "10%", "--json"
    market = json.loads(cli(*args, "-o", merton).stdout)["market"]
    assert market["jump_vol"] == 0.1 and market.keys().isdisjoint(["model", "variance", "correlation"])
    assert json.loads(mpirun(2, "-m", "bs_fenicsx", *args).stdout)["market"] == market
    trade.write_text('payoff = "put"\nstrike = 100\nmaturity = 0.5\nvol = 0.9')
    prices = [
        json.loads(cli("price", trade, *files, "--json").stdout)["price"] for files in ([heston], [heston, merton])
    ]
    assert prices[0] != prices[1] and prices == pytest.approx([black("put", 0.5, 100)] * 2, rel=0.1)
