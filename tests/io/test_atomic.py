"""Whatever stops a write, the earlier file of that name stays whole."""

import os
import stat

import pytest

from bs_fenicsx.errors import InputError
from bs_fenicsx.io.atomic import check_writable, replacing, replacing_with_data


def write_with_data(path, text):
    with replacing_with_data(path, ".dat") as (draft, data):
        data.write_text(text)
        draft.write_text(f'<file name="{data.name}"/>')
    return data


def test_the_file_changes_only_when_the_block_ends(tmp_path):
    path = tmp_path / "book.csv"
    path.write_text("old")
    path.chmod(0o640)
    with replacing(path) as draft:
        draft.write_text("new")
        assert (path.read_text(), draft.suffix) == ("old", ".csv")
    assert (path.read_text(), stat.S_IMODE(path.stat().st_mode)) == ("new", 0o640)
    assert os.listdir(tmp_path) == ["book.csv"]


@pytest.mark.parametrize("fault", [KeyboardInterrupt, OSError])
def test_a_fault_leaves_the_earlier_file_and_no_draft(tmp_path, fault):
    path = tmp_path / "book.csv"
    path.write_text("old")
    with pytest.raises(fault), replacing(path) as draft:
        draft.write_text("half")
        raise fault
    assert path.read_text() == "old"
    assert os.listdir(tmp_path) == ["book.csv"]


def test_a_link_is_written_through(tmp_path):
    (tmp_path / "link.csv").symlink_to("real.csv")
    with replacing(tmp_path / "link.csv") as draft:
        draft.write_text("new")
    assert (tmp_path / "link.csv").is_symlink()
    assert (tmp_path / "real.csv").read_text() == "new"


def test_data_go_with_the_index_that_is_replaced(tmp_path):
    write_with_data(tmp_path / "put.idx", "old")
    data = write_with_data(tmp_path / "put.idx", "new")
    assert sorted(os.listdir(tmp_path)) == [data.name, "put.idx"]


def test_the_data_of_a_renamed_index_are_kept(tmp_path):
    kept = write_with_data(tmp_path / "put.idx", "old")
    (tmp_path / "put.idx").rename(tmp_path / "keep.idx")
    write_with_data(tmp_path / "put.idx", "new")
    assert kept.read_text() == "old"


def test_a_second_writer_leaves_a_running_one_alone(tmp_path):
    path = tmp_path / "put.idx"
    with replacing_with_data(path, ".dat") as (draft, data):
        data.write_text("slow")
        draft.write_text(f'<file name="{data.name}"/>')
        write_with_data(path, "quick")
    assert data.name in path.read_text()
    assert sorted(os.listdir(tmp_path)) == [data.name, "put.idx"]


def test_check_writable_makes_folders_and_nothing_else(tmp_path):
    check_writable(tmp_path / "a" / "b" / "PUT.PNG", "plot", [".png"])
    assert os.listdir(tmp_path / "a" / "b") == []


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("folder", "it is a folder"),
        ("file/put.csv", "'file' is not a folder"),
        ("pipe", "not a regular file"),
        ("x" * 300, "too long"),
        ("nul\0", "null"),
        ("loop", "loop|levels"),
    ],
    ids=lambda value: value[:12].strip("\0"),
)
def test_check_writable_names_the_key_and_the_cause(tmp_path, name, reason):
    (tmp_path / "folder").mkdir()
    (tmp_path / "file").touch()
    (tmp_path / "loop").symlink_to("loop")
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match=f"^output cannot be written to .*': .*({reason})"):
        check_writable(tmp_path / name, "output")


@pytest.mark.skipif(os.geteuid() == 0, reason="root may write anywhere")
def test_check_writable_respects_permissions(tmp_path):
    (tmp_path / "folder").mkdir(mode=0o555)
    (tmp_path / "file").touch(mode=0o444)
    with pytest.raises(InputError, match="permission denied"):
        check_writable(tmp_path / "folder" / "put.csv", "output")
    with pytest.raises(InputError, match="read-only"):
        check_writable(tmp_path / "file", "output")
