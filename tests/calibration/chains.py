"""Chains of a known market, by Black's formula on Gatheral and Jacquier's SSVI surface."""

import csv
from datetime import date, timedelta

import numpy as np
from scipy.stats import norm

TODAY, SPOT, RATE, YIELD = date(2026, 12, 18), 100.0, 0.04, 0.015
TERMS = {"spot": SPOT, "valuation_date": TODAY}


def forward(time):
    return SPOT * np.exp((RATE - YIELD) * time)


def vol(time, strike):
    total = 0.04 * time
    away = 0.8 / np.sqrt(total) * np.log(strike / forward(time))
    return np.sqrt(total / 2 * (1 - 0.6 * away + np.sqrt((away - 0.6) ** 2 + 0.64)) / time)


def black(payoff, time, strike, vol=vol):
    sign, deviation = 1 if payoff == "call" else -1, vol(time, strike) * np.sqrt(time)
    up = np.log(forward(time) / strike) / deviation + deviation / 2
    chances = norm.cdf(sign * up), norm.cdf(sign * (up - deviation))
    return float(np.exp(-RATE * time) * sign * (forward(time) * chances[0] - strike * chances[1]))


def chain(days=(91, 364), strikes=range(80, 121, 5), price=black, noise=0.0):
    """The half spread is 0.01 and 0.5% of the price, and `noise` is a share of it."""
    rows, random = [], np.random.default_rng(0)
    for day in days:
        for strike in strikes:
            for payoff in ("call", "put"):
                half = 0.01 + 0.005 * (mid := price(payoff, day / 365, strike))
                mid += noise * half * random.uniform(-1, 1)
                terms = {"payoff": payoff, "strike": strike, "expiry": str(TODAY + timedelta(day))}
                rows.append(terms | {"bid": max(mid - half, 0.0), "ask": mid + half})
    return rows


def write(path, rows, **options):
    with path.open("w", newline="", **options) as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return path
