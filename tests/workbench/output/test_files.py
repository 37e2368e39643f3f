import errno
import os

import pytest

from scmdsl import ModelError
from scmdsl.workbench.output.files import check_target, write_together, write_whole


def code(action, *arguments):
    with pytest.raises(ModelError) as raised:
        action(*arguments)
    return raised.value.diagnostics[0].code


def half_then(failure):
    def write(draft):
        draft.write_text("half")
        raise failure

    return write


def test_a_full_disk_leaves_every_old_file_and_no_scraps(tmp_path):
    first, second = tmp_path / "a.csv", tmp_path / "b.csv"
    first.write_text("old")
    full = half_then(OSError(errno.ENOSPC, "No space left on device"))
    assert code(write_together, {first: b"new", second: full}, []) == "cannot-write"
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a.csv": "old"}


def test_ctrl_c_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt):
        write_whole(tmp_path / "a.lp", half_then(KeyboardInterrupt()), [])
    assert not list(tmp_path.iterdir())


def test_a_writer_sees_the_extension(tmp_path):
    write_whole(tmp_path / "a.mps", lambda draft: draft.write_text(draft.suffix), [])
    assert (tmp_path / "a.mps").read_text() == ".mps"


@pytest.mark.skipif(os.name == "nt", reason="needs links and permission bits")
def test_links_and_permissions_are_kept(tmp_path):
    real, link = tmp_path / "real.json", tmp_path / "link.json"
    real.write_text("old")
    real.chmod(0o640)
    link.symlink_to(real)
    write_whole(link, b"new", [])
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (
        True,
        "new",
        0o640,
    )


@pytest.mark.skipif(os.name == "nt", reason="needs links")
def test_an_input_is_known_by_any_of_its_names(tmp_path):
    data = tmp_path / "data.xlsx"
    data.write_text("mine")
    (tmp_path / "soft.xlsx").symlink_to(data)
    (tmp_path / "hard.xlsx").hardlink_to(data)
    (tmp_path / "here").symlink_to(tmp_path)
    for name in ("data.xlsx", "soft.xlsx", "hard.xlsx", "here/data.xlsx"):
        assert code(write_whole, tmp_path / name, b"new", [data]) == "output-is-input"
    assert data.read_text() == "mine"


def test_places_that_take_no_file(tmp_path):
    (tmp_path / "file").touch()
    assert code(check_target, tmp_path, []) == "bad-output"
    assert code(check_target, tmp_path / "missing" / "a.json", []) == "bad-output"
    assert code(check_target, tmp_path / "file" / "a.json", []) == "bad-output"
    assert code(write_whole, tmp_path / ("a" * 300), b"", []) == "cannot-write"


def test_a_folder_that_takes_no_files(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(type(tmp_path), "touch", refuse)  # permission bits do not stop root
    assert code(check_target, tmp_path / "a.json", []) == "cannot-write"
