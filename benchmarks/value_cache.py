"""Independent values and QuantLib's searched settings, kept on disk since some take seconds."""

import hashlib
import json
import os
from pathlib import Path

from tests.oracles import Value, independent_value

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bs-fenicsx-sweep"


def cached(question, answer, refresh=False):
    """`answer()`, computed once for each question. Both pass through JSON."""
    path = CACHE / hashlib.sha256(json.dumps(question, sort_keys=True).encode()).hexdigest()
    if refresh or not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        temporary = path.with_suffix(f".{os.getpid()}")
        temporary.write_text(json.dumps(answer()))
        temporary.replace(path)
    return json.loads(path.read_text())


def cached_value(keys, refresh=False):
    stored = cached(keys, lambda: independent_value(**keys), refresh)
    return stored and Value(*stored)
