"""Independent values kept on disk, since some take seconds."""

import hashlib
import json
import os
from pathlib import Path

from tests.oracles import Value, independent_value

CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bs-fenicsx-sweep"


def cached_value(keys, refresh=False):
    path = CACHE / hashlib.sha256(json.dumps(keys, sort_keys=True).encode()).hexdigest()
    if refresh or not path.exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        temporary = path.with_suffix(f".{os.getpid()}")
        temporary.write_text(json.dumps(independent_value(**keys)))
        temporary.replace(path)
    stored = json.loads(path.read_text())
    return stored and Value(*stored)
