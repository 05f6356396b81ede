"""The reference figures in tests/references. Each has a case, expected values, their accuracy and their source."""

import json
from pathlib import Path

FOLDER = Path(__file__).parents[1] / "references"


def references(name="*"):
    return [row for path in sorted(FOLDER.glob(f"{name}.json")) for row in json.loads(path.read_text())]


def reference(label):
    (row,) = (row for row in references() if row["id"] == label)
    return row
