"""Keys from several places as one case: files, flags, and a book's row."""

from collections.abc import Container, Mapping

from bs_fenicsx.case.keys import ALTERNATIVES, HESTON, JUMPS, VOLS

#: What each key puts out of use, besides itself.
_DISPLACES = {name: frozenset(names) - {name} for names in ALTERNATIVES for name in names}
_DISPLACES["discount_factors"] |= {"compounding"}
_DISPLACES |= {name: _DISPLACES[name] | {"model", *HESTON} for name in VOLS}
_DISPLACES["implied_vols"] |= set(JUMPS)
_DISPLACED_BY = {
    name: [each for each in _DISPLACES if name in _DISPLACES[each]] for name in set().union(*_DISPLACES.values())
}


def merged(*layers: Mapping[str, object]) -> dict[str, object]:
    """A later key wins, over its alternatives too. None is a key not given, and blank text takes a key out.

    Heston's keys come and go together. Jumps stay, but for `implied_vols`, which have them in already.
    """
    keys: dict[str, object] = {}
    for layer in layers:
        given = {name: value for name, value in layer.items() if value is not None}
        blank = {name for name, value in given.items() if isinstance(value, str) and not value.strip()}
        gone = blank.union(*(_DISPLACES.get(name, ()) for name in given.keys() - blank))
        if _model(given) == "heston":
            gone.update(VOLS)
        elif _model(keys) == "heston" and ("model" in gone or _model(given)):
            gone |= {*HESTON, "correlation"}
        keys = {name: value for name, value in keys.items() if name not in gone}
        keys |= {name: value for name, value in given.items() if name not in blank}
    return keys


def says(keys: Container[str], name: str) -> bool:
    """Whether the keys have `name`, or one that puts it out of use."""
    return name in keys or any(other in keys for other in _DISPLACED_BY.get(name, ()))


def _model(keys: Mapping[str, object]) -> str:
    return str(keys.get("model", "")).strip().lower()
