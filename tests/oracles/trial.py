"""One price held against its independent value."""

import time
import warnings
from dataclasses import dataclass

import numpy as np

import bs_fenicsx as bs

from . import independent_value
from .option import Value


def _tol(keys):
    loose = ("american", "bermudan") if np.ndim(keys["spot"]) else ("american",) * (keys.get("model") == "heston")
    return keys.get("tol", 1e-4 if keys.get("exercise") in loose else 1e-6)


def _scale(keys):
    if keys["payoff"] == "autocall":
        return keys.get("notional", 100.0)
    fixed = keys["payoff"].startswith(("digital", "one-touch", "no-touch"))
    return keys.get("cash", 1.0) if fixed else float(np.max(keys["spot"]))


def allowed_error(keys, price):
    """What `tol` promises for a case whose true price is `price`."""
    return _tol(keys) * max(abs(price), 1e-3 * _scale(keys))


def allowed_greek_error(keys, name, expected):
    """Greeks hold to 100 tol, against a floor that is small for a Greek of that dimension."""
    spot, scale = float(np.max(keys["spot"])), _scale(keys)
    floor = {"delta": 0.01 * scale / spot, "gamma": 0.1 * scale / spot**2}.get(name, 0.01 * scale)
    return 100 * _tol(keys) * np.maximum(np.abs(expected), floor)


@dataclass(frozen=True)
class Trial:
    keys: dict
    value: Value | None
    seconds: float
    price: float = np.nan
    error: float = np.nan
    converged: bool = False
    message: str = ""

    @property
    def allowed(self):
        return allowed_error(self.keys, self.value.price)

    @property
    def sharp(self):
        """Whether the independent value is itself within `tol`. A coarser one can still show a large miss."""
        return self.value is not None and self.value.accuracy <= max(self.allowed, 1e-300)

    @property
    def miss(self):
        """The least that the true error can be."""
        return abs(self.price - self.value.price) - self.value.accuracy

    @property
    def silent_miss(self):
        return self.converged and self.value is not None and not self.miss <= self.allowed

    @property
    def error_covers(self):
        return self.miss <= self.error

    @property
    def error_is_honest(self):
        """The looser rule for a single case: within three reported errors, or far inside `tol` anyway."""
        return self.miss <= max(3 * self.error, self.allowed / 100)

    def __str__(self):
        found = f"price {self.price!r} +- {self.error:.1e} in {self.seconds:.2f} s"
        if self.value:
            found += f", independent {self.value.price!r} +- {self.value.accuracy:.1e}, allowed {self.allowed:.1e}"
        keys = ", ".join(f"{name}={_as_typed(each)}" for name, each in self.keys.items())
        return f"# {found}. {self.message}\nbs.price({keys})"


def _as_typed(value):
    count = len(value) if isinstance(value, list) else 0
    if count > 12 and value == [value[-1] * (index / count) for index in range(1, count + 1)]:
        return f"[{value[-1]!r} * (n / {count}) for n in range(1, {count + 1})]"
    return repr(value)


def try_price(keys, value):
    """Price the case. An exception is an outcome too, so that one case cannot end a sweep."""
    start = time.perf_counter()
    try:
        with warnings.catch_warnings(action="ignore"):
            result = bs.price(**keys)
    except Exception as error:
        return Trial(keys, value, time.perf_counter() - start, message=f"Raised {error!r}")
    seconds = time.perf_counter() - start
    return Trial(keys, value, seconds, result.price, result.error, result.converged, result.message)


def assert_within_tol(keys, expected=None):
    """The price has converged and keeps its promise, against `expected` or else the independent value."""
    trial = try_price(keys, expected or independent_value(**keys))
    assert trial.value is not None, f"no independent value\n{trial}"
    assert trial.converged, f"not converged\n{trial}"
    assert not trial.silent_miss, f"outside tol\n{trial}"
    return trial
