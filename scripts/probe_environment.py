"""For scripts/run: say whether this Python has DOLFINx 0.11, and everything else that the project needs."""

import re
import tomllib
from importlib import metadata, util
from pathlib import Path


def installed_version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def dolfinx_version() -> str:
    if util.find_spec("dolfinx") is None:
        return ""
    if version := installed_version("fenics-dolfinx") or installed_version("dolfinx-solver-real"):
        return version
    import dolfinx  # slow, so only for a build that left no record

    return dolfinx.__version__


def state() -> str:
    if not dolfinx_version().startswith("0.11."):
        return "no-dolfinx"
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
    needed = [project["name"], *project["dependencies"], *project["optional-dependencies"]["dev"]]
    return "ready" if all(installed_version(re.split(r"[^\w-]", each)[0]) for each in needed) else "incomplete"


if __name__ == "__main__":
    print(state())
