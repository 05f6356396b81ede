"""A command's help: the common flags on one screen, and all of them in groups. And the error for an unknown flag."""

from collections.abc import Container, Iterable, Mapping
from pathlib import Path
from typing import Any

import click

from bs_fenicsx.case.key import shown
from bs_fenicsx.case.keys import CONTRACT_KEYS, KEYS, MARKET_KEYS, MODEL_KEYS, NOTE_KEYS
from bs_fenicsx.case.numerics.keys import NUMERICS_KEYS
from bs_fenicsx.case.suggestions import did_you_mean, keys_meant
from bs_fenicsx.io.case_file import refuse_book

#: The keys that `--help` may show, each in a line.
_BRIEFS = {
    "payoff": "call, put, digital-call, one-touch, a formula...",
    "strike": "The strike.",
    "maturity": "Years to expiry, or a tenor such as 3M.",
    "valuation_date": "Today's date, where times are dates.",
    "expiry": "The date of maturity.",
    "exercise": "european (default), american or bermudan.",
    "spot": "Today's price; a pair for two assets.",
    "vol": "Volatility a year: 0.2 or 20%.",
    "rate": "Interest rate a year: 0.05 or 5%.",
    "dividend_yield": "Continuous yield, or the foreign rate.",
    "dividends": "Cash dividends, such as 0.3:1.5 0.8:1.5.",
    "greeks": "basic (default), all, full or none.",
    "tol": "The relative error allowed, usually 1e-6.",
    "scheme": "The scheme in time, such as theta or bdf.",
    "degree": "The element's polynomial degree.",
    "cells": "Cells along each axis.",
    "steps": "Steps in time.",
}
CONTRACT = ("payoff", "strike", "maturity", "valuation_date", "expiry", "exercise")
MARKET = ("spot", "vol", "rate", "dividend_yield", "dividends")

_DECLARED = {
    "Contract": CONTRACT_KEYS,
    "Autocallable notes": NOTE_KEYS,
    "Market": MARKET_KEYS,
    "Heston's model and jumps": MODEL_KEYS,
    "Accuracy and method": NUMERICS_KEYS,
}
_SET_APART = {
    "Barriers": "knock lower_barrier upper_barrier monitoring_times barrier_start barrier_end rebate paid_at",
    "Asians": "average fixings average_so_far elapsed past_fixings",
    "Curves and surfaces": "zero_rates discount_factors compounding forwards implied_vols local_vols",
    "Quantos": "fx_vol fx_correlation asset_rate",
}
_GROUP_OF = {key.name: title for title, keys in _DECLARED.items() for key in keys}
_GROUP_OF |= {name: title for title, names in _SET_APART.items() for name in names.split()}
_TITLES = ("Options", *dict.fromkeys(_GROUP_OF.values()))
_FLAG_WIDTH = 24


class KeyOption(click.Option):
    """The flag of a key, unlike a command's own."""


class CaseCommand(click.Command):
    """A command with a flag for each key.

    `--help` has the `common` keys and its own flags but the `rare`. `--help-all` has the rest, of keys those `taken`.
    """

    def __init__(
        self, *args: Any, common: Container[str], rare: Container[str] = (), taken: Container[str] = KEYS, **more: Any
    ) -> None:
        super().__init__(*args, **more)
        self.common, self.rare, self.taken = common, rare, taken
        text = "Show every flag, in groups, and exit."
        self._help_all = click.Option(
            ["--help-all"], is_flag=True, is_eager=True, expose_value=False, callback=_show_all, help=text
        )

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        return [*super().get_params(ctx), self._help_all]

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups: dict[str, list[tuple[str, str]]] = {title: [] for title in _TITLES}
        shows_all = ctx.meta.get("help_all")
        for name, option in self._options(ctx).items():
            flags, text = option.get_help_record(ctx) or ("", "")
            if not isinstance(option, KeyOption):
                if shows_all or name not in self.rare:
                    groups["Options"].append((flags, text))
            elif name in (self.taken if shows_all else self.common):
                groups[_GROUP_OF[name]].append((flags, text if shows_all else _BRIEFS[name]))
        _write(groups, formatter)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        first = args[:1]
        try:
            return super().parse_args(ctx, args)
        except click.NoSuchOption as error:
            if first and first[0][:1] != "-" and any(each.name == "case_files" for each in self.params):
                refuse_book(Path(first[0]))  # the flag is then most likely one of `book`
            flag = error.option_name
        names = [name for name in self._options(ctx) if name not in KEYS or name in self.taken]
        meant = keys_meant(flag, names) if flag.startswith("--") else []  # of -strike, click gives only -s
        hint = did_you_mean(f"--{name.replace('_', '-')}" for name in meant) or "; --help-all lists the flags"
        raise click.UsageError(f"unknown flag {shown(flag)}{hint}")

    def _options(self, ctx: click.Context) -> dict[str, click.Option]:
        """By the long flag, spelled as a key is."""
        options = (each for each in self.get_params(ctx) if isinstance(each, click.Option))
        return {max(each.opts, key=len)[2:].replace("-", "_"): each for each in options}


def _show_all(ctx: click.Context, _option: click.Parameter, is_asked: bool) -> None:
    if is_asked and not ctx.resilient_parsing:
        ctx.meta["help_all"] = True
        click.echo(ctx.get_help())
        ctx.exit()


def _write(groups: Mapping[str, Iterable[tuple[str, str]]], formatter: click.HelpFormatter) -> None:
    for title, rows in groups.items():
        if rows:
            with formatter.section(title):
                formatter.write_dl([(flags.ljust(_FLAG_WIDTH), text) for flags, text in rows], col_max=_FLAG_WIDTH)
