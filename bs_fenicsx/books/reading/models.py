"""Which model a row is priced under, and so which of its cells and of the defaults it has a use for."""

from collections.abc import Collection, Mapping

from bs_fenicsx.books.reading.layout import Record
from bs_fenicsx.books.reading.own_columns import model_in
from bs_fenicsx.books.reading.terms import Keys
from bs_fenicsx.case.key import required, shown
from bs_fenicsx.case.keys import HESTON, JUMPS, VOLS


def is_modelled(keys: Mapping[str, object]) -> bool:
    """Whether there is more to the model than a vol."""
    return _is_heston(keys) or keys.get("jump_intensity", 0) not in (0, "0")


def sort_out_model(record: Record, defaults: Mapping[str, object], has_price: bool, is_pair: bool) -> Keys:
    """Takes what is idle out of the record, and gives the defaults that are not."""
    keys, offers = record.values, dict(defaults)
    named = _take_name(record)
    own_vol = any(slot.rstrip("12") in VOLS for slot in keys)
    heston = _is_heston(keys) if "model" in keys else _is_heston(offers) and not own_vol
    has_other_way = own_vol or has_price or "vendor_vol" in keys or not offers.keys().isdisjoint(VOLS)
    if heston and "model" in record.lenient and has_other_way:  # then the word may be a mere label
        needed = (*HESTON[has_price:], "correlation")
        heston = not _lacks(record, offers, "model", needed, "model heston")
    if heston:
        _drop(VOLS, keys, offers)
    else:
        if not named and sum(name in keys for name in HESTON) > 1:
            record.notes.append("Heston's columns are not used, as the row has no model heston")
        if _is_heston(offers):
            offers.pop("correlation", None)
        if named and not is_pair:
            keys.pop("correlation", None)
        _drop({"model", *HESTON}.intersection(record.lenient), keys)
        _drop({"model", *HESTON}, offers)
    _sort_out_jumps(record, offers)
    if named in ("merton", "bates") and "jump_intensity" not in keys and "jump_intensity" not in offers:
        record.notes.append(f"model is {named}, but the row has no jump_intensity, so it is priced without jumps")
    return offers


def _is_heston(keys: Mapping[str, object]) -> bool:
    return model_in(keys.get("model")) == "heston"


def _take_name(record: Record) -> str:
    """The word in the row's own cell, which becomes a value of the key if it can."""
    if (cell := record.values.get("model")) is None:
        return ""
    if model := model_in(cell):
        record.values["model"] = model
    elif "model" in record.lenient:
        del record.values["model"]
        record.notes.append(f"column 'model' is not used: {shown(cell)} is neither black-scholes nor heston")
    return str(cell).lower()


def _sort_out_jumps(record: Record, offers: Keys) -> None:
    keys, own = record.values, [name for name in JUMPS if name in record.lenient]
    if keys.get("jump_intensity") == 0:
        return
    if "jump_intensity" in offers or ("jump_intensity" in keys and "jump_intensity" not in own):
        return
    if not own or _lacks(record, offers, own[0], JUMPS, "jumps"):
        _drop(own, keys)
        _drop(JUMPS, offers)


def _lacks(record: Record, offers: Keys, column: str, needed: tuple[str, ...], purpose: str) -> bool:
    if missing := [name for name in needed if name not in record.values and name not in offers]:
        record.notes.append(f"column {column!r} is not used: {required(missing, purpose)}")
    return bool(missing)


def _drop(names: Collection[str], *layers: Keys) -> None:
    for layer in layers:
        for name in names:
            layer.pop(name, None)
