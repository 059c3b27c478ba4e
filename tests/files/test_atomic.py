import os

import pytest

from jspitzer.files.atomic import write_atomically


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    write_atomically(path := tmp_path / "out.csv", "old")

    def fail(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match=r"No space.*out\.csv"):
        write_atomically(path, "new")
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs /dev/fd")
def test_an_open_stream_is_appended_to(tmp_path):
    (log := tmp_path / "log").write_text("old\n")
    with log.open("a") as stream:
        (link := tmp_path / "stdout").symlink_to(f"/dev/fd/{stream.fileno()}")
        write_atomically(link, "new\n")
        stream.write("more\n")
    assert log.read_text() == "old\nnew\nmore\n"


@pytest.mark.skipif(not hasattr(os, "geteuid") or os.geteuid(), reason="only root can make another user's file")
@pytest.mark.parametrize("allowed", [True, False])
def test_the_owner_and_the_permissions_stay(tmp_path, monkeypatch, allowed):
    (path := tmp_path / "fit.json").write_text("old")
    os.chown(path, 1234, 5678)
    path.chmod(0o660)

    def refuse(*_):
        raise PermissionError

    if not allowed:
        monkeypatch.setattr(os, "chown", refuse)
    write_atomically(path, "new")
    assert (path.stat().st_uid, path.stat().st_gid, path.stat().st_mode & 0o777) == (1234, 5678, 0o660)
    assert (path.read_text(), list(tmp_path.iterdir())) == ("new", [path])
