"""Writing files so that Ctrl-C, a kill or a full disk leaves the earlier file of that name whole.

A file is written as a hidden draft beside its target, flushed to the disk, and renamed over the target.
The writer holds an OS lock on its draft, so a draft that nobody holds was left by a killed run and can go.
"""

import fcntl
import os
import re
import secrets
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bs_fenicsx.errors import InputError

type PathLike = str | os.PathLike[str]

_TOKEN = "[0-9a-f]{8}"


def check_writable(path: PathLike, key: str, suffixes: Collection[str] = ()) -> None:
    """Make the missing folders of `path`, or raise an InputError that names `key` and says why it cannot be written.

    Where `suffixes` are given, the name must end in one of them, in any letter case.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{key} must be a file name, not {path!r}")
    name = os.fspath(path)
    if suffixes and Path(name).suffix.lower() not in suffixes:
        raise InputError(f"{key} must end in {' or '.join(suffixes)}, but is {name!r}")
    try:
        reason = _why_unwritable(_target(path))
    except (OSError, RuntimeError, ValueError) as error:  # the last two: a loop of links, a null character
        reason = (getattr(error, "strerror", None) or str(error)).lower()
    if reason:
        raise InputError(f"{key} cannot be written to {name!r}: {reason}")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Give an empty draft with the suffix of `path`. It becomes `path` only if the block ends without an error."""
    target = _target(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    _remove_abandoned(target)
    try:
        with _locked_draft(target) as draft:
            yield draft
            with suppress(OSError):  # a first write has no mode to keep, and some file systems have no modes
                shutil.copymode(target, draft)
            _flush(draft)
            draft.replace(target)
    except OSError as error:
        if error.errno and not error.filename:
            error.filename = os.fspath(path)
        raise


@contextmanager
def replacing_with_data(path: PathLike, data_suffix: str) -> Iterator[tuple[Path, Path]]:
    """As `replacing`, for an index that refers by name to a file or folder of heavy data beside it.

    Two files cannot be swapped at once. So the data get a fresh name, the index is replaced last,
    and only then do the data that the earlier index referred to go.
    """
    target = _target(path)
    with replacing(path) as draft:
        data = target.with_name(f"{_data_stem(target)}.{_token_of(draft)}{data_suffix}")
        try:
            yield draft, data
            _flush(data)
            earlier = _data_of(target)
        except BaseException:
            _remove(data)
            raise
    with suppress(OSError):  # the rename must reach the disk before the removal does
        _sync(target.parent)
    for each in earlier:
        _remove(each)


def _target(path: PathLike) -> Path:
    """The file to replace: a link is followed, not overwritten."""
    return Path(path).expanduser().resolve()


def _why_unwritable(target: Path) -> str | None:
    if target.is_dir():
        return "it is a folder"
    if target.exists() and not target.is_file():
        return "it is not a regular file"
    if target.exists() and not os.access(target, os.W_OK):
        return "it is read-only"
    if blocking := [parent for parent in target.parents if parent.exists() and not parent.is_dir()]:
        return f"{blocking[0].name!r} is not a folder"
    target.parent.mkdir(parents=True, exist_ok=True)
    with _locked_draft(target):
        return None


@contextmanager
def _locked_draft(target: Path) -> Iterator[Path]:
    draft = target.with_name(f".{target.stem}.{secrets.token_hex(4)}.draft{target.suffix}")
    with draft.open("xb") as holder:
        try:
            with suppress(OSError):  # where a file system has no locks, no draft is ever taken for abandoned
                fcntl.flock(holder, fcntl.LOCK_EX)
            yield draft
        finally:
            draft.unlink(missing_ok=True)


def _token_of(draft: Path) -> str:
    return draft.name.rpartition(".draft")[0][-8:]


def _remove_abandoned(target: Path) -> None:
    """Clear the drafts of `target` that killed runs left, with their data."""
    pattern = re.compile(rf"\.{re.escape(target.stem)}\.{_TOKEN}\.draft{re.escape(target.suffix)}")
    for draft in target.parent.glob(".*.draft*"):
        if pattern.fullmatch(draft.name):
            with suppress(OSError), draft.open("r+b") as holder:
                fcntl.flock(holder, fcntl.LOCK_EX | fcntl.LOCK_NB)
                draft.unlink()  # fails if its writer has just finished, and then the data are in use
                for data in target.parent.glob(f"{_data_stem(target)}.{_token_of(draft)}.*"):
                    _remove(data)


def _data_stem(target: Path) -> str:
    """The index's name in characters that need no quoting: XDMF readers split at colons and trim spaces."""
    return re.sub(r"[^A-Za-z0-9_-]", "_", target.stem)


def _data_of(index: Path) -> set[Path]:
    """The data that `index` refers to, if `replacing_with_data` named them for it. Nothing else is ours to remove."""
    if not index.exists():
        return set()
    names = re.findall(rf'[">]({_data_stem(index)}\.{_TOKEN}\.\w+)', index.read_text(encoding="latin-1"))
    return {index.with_name(name) for name in names}


def _flush(path: Path) -> None:
    for each in (*path.iterdir(), path) if path.is_dir() else (path,):
        _sync(each)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _remove(path: Path) -> None:
    with suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()
