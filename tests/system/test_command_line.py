"""The command line on a narrow console, and its compilation cache."""

import io
import os
import subprocess
import sys
import zlib

import pytest

from jspitzer.cli import cache, main

posix = pytest.mark.skipif(os.name != "posix", reason="owners and modes are POSIX's")


def written(monkeypatch, encoding, *arguments):
    """The status of a command, and all that it writes to a console of this encoding."""
    console = io.TextIOWrapper(io.BytesIO(), encoding, write_through=True)
    with monkeypatch.context() as patch, pytest.raises(SystemExit) as stop:
        patch.setattr(sys, "stdout", console)
        patch.setattr(sys, "stderr", console)
        patch.setattr(cache, "keep_compilations", lambda: None)
        main(arguments)
    return stop.value.code, console.buffer.getvalue().decode(encoding)


@pytest.mark.parametrize(("encoding", "name"), [("cp932", "Levy"), ("cp1251", "Levy"), ("utf-8", "Lévy")])
def test_help_suits_the_console(monkeypatch, encoding, name):
    status, text = written(monkeypatch, encoding, "--help")
    assert status == 0 and f"{name} models" in text


def test_the_users_own_text_is_escaped(monkeypatch, tmp_path):
    status, text = written(monkeypatch, "cp932", "calibrate", str(tmp_path / "é.csv"))
    assert status == 1 and r"\xe9.csv" in text


@pytest.fixture(params=["usual", "chosen"])
def folder(request, tmp_path, monkeypatch):
    """A private cache folder, in a process that seems not to have loaded JAX."""
    folder = tmp_path / "jspitzer"
    folder.mkdir(mode=0o700)
    chosen = {"JAX_COMPILATION_CACHE_DIR": str(folder)} if request.param == "chosen" else {}
    monkeypatch.setattr(os, "environ", {"XDG_CACHE_HOME": str(tmp_path)} | chosen)
    monkeypatch.delitem(sys.modules, "jax", raising=False)
    return folder


def assert_refused(capsys, culprit):
    assert cache.keep_compilations() is None and "JAX_COMPILATION_CACHE_DIR" not in os.environ
    assert capsys.readouterr().err.endswith(f"another user can change {culprit}\n")


def test_a_private_folder_is_used(folder):
    assert cache.keep_compilations() == folder and os.environ["JAX_COMPILATION_CACHE_DIR"] == str(folder)


@posix
@pytest.mark.parametrize("mode", [0o770, 0o707, 0o1777])
def test_a_folder_that_others_can_write_to_is_not(folder, mode, capsys):
    folder.chmod(mode)
    assert_refused(capsys, folder)


@posix
def test_nor_is_another_users(folder, monkeypatch, capsys):
    monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    assert_refused(capsys, folder)


@posix
def test_nor_one_that_others_could_replace(folder, capsys):
    folder.parent.chmod(0o777)
    assert_refused(capsys, folder.parent)


@posix
def test_nor_one_with_an_entry_that_others_can_write_to(folder, capsys):
    entry = folder / "jit_f-0-cache"
    entry.touch()
    entry.chmod(0o666)
    folder.chmod(0o755)
    assert_refused(capsys, entry)


def test_a_repair_keeps_whole_entries_and_other_files(tmp_path):
    whole = zlib.compress(b"code")
    for name, content in {"jit_f-0-cache": whole, "jit_f-1-cache": whole[:-3], "jit_f-notes": b""}.items():
        (tmp_path / name).write_bytes(content)
    cache.repair(tmp_path, "Error reading persistent compilation cache entry for 'jit_f': error")
    assert sorted(os.listdir(tmp_path)) == ["jit_f-0-cache", "jit_f-notes"]


def test_a_command_rewrites_a_truncated_entry(tmp_path):
    program = (
        "from jspitzer.cli.app import app, main\n"
        "@app.command()\n"
        "def compute(): import jax; print(jax.jit(lambda x: x + 1)(1.0))\n"
        "main(['compute'])"
    )
    environment = {name: value for name, value in os.environ.items() if not name.startswith("JAX_")}
    environment |= {"XDG_CACHE_HOME": str(tmp_path), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}

    def run():
        done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
        assert (done.returncode, done.stdout) == (0, "2.0\n") and "warning" not in done.stderr

    run()
    (entry,) = tmp_path.glob("jspitzer/*-cache")
    half = entry.stat().st_size // 2
    os.truncate(entry, half)
    run()
    assert entry.stat().st_size > 1.5 * half
