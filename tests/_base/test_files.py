import errno
import os
import stat

import pytest

import parametric_ineq as ineq
from parametric_ineq._base.files import write_atomically


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_replaced_even_behind_a_link(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "link").symlink_to(tmp_path / "pipe")
    for name in ("pipe", "link"):
        with pytest.raises(ineq.InputError, match="pipe or a device"):
            write_atomically(tmp_path / name, "text")
    assert stat.S_ISFIFO((tmp_path / "pipe").stat().st_mode)


def test_a_full_disk_keeps_the_old_file_and_the_error_names_it(tmp_path, monkeypatch):
    def no_room(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_atomically(tmp_path / "t.md", "old")
    monkeypatch.setattr(os, "fsync", no_room)
    with pytest.raises(OSError, match="No space") as raised:
        write_atomically(tmp_path / "t.md", "new")
    assert raised.value.filename == str(tmp_path / "t.md")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_what_is_no_name_of_a_file_is_refused(tmp_path):
    with pytest.raises(IsADirectoryError):
        write_atomically(f"{tmp_path}/new/", "text")
    with pytest.raises(FileNotFoundError):
        write_atomically(tmp_path / "absent" / "t.md", "text")
    with pytest.raises(ineq.InputError, match="name of a file"):
        write_atomically(3, "text")
    assert not list(tmp_path.iterdir())


def test_the_longest_name_can_be_written(tmp_path):
    write_atomically(tmp_path / ("x" * 250), "text")
    assert (tmp_path / ("x" * 250)).read_text() == "text"
