"""The folder in which JAX keeps compiled code between commands. That code is run, so it must be the user's own."""

import contextlib
import os
import re
import stat
import sys
import zlib
from pathlib import Path

from jspitzer.cli.messages import tell

TROUBLE = "Error (read|writ)ing persistent compilation cache"  # How JAX's warnings of it begin.

_FOLDER = "JAX_COMPILATION_CACHE_DIR"
_SECONDS = "0.1"  # Quicker compilations are not worth a file. JAX's own threshold would leave out most prices.
_UNREADABLE = re.compile(r"Error reading persistent compilation cache entry for '([^']*)'")


def keep_compilations() -> Path | None:
    """Have JAX cache compiled code in the folder that the user names or else in the usual one, if that is safe.

    JAX reads these variables as it loads, so a program that already runs it keeps its own settings.
    """
    if "jax" in sys.modules:
        return None
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", _SECONDS)
    chosen = os.environ.get(_FOLDER)
    if chosen is not None and (not chosen or "://" in chosen):
        return None  # No cache, or a remote one with its own control of access.
    os.environ.pop(_FOLDER, None)
    try:
        folder = Path(chosen) if chosen else _usual_folder()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if exposed := _exposed(folder):
            tell("warning", f"the compilation cache in {folder} is not used, since another user can change {exposed}")
            return None
    except (OSError, RuntimeError):
        return None
    os.environ[_FOLDER] = chosen or str(folder)
    return folder


def repair(folder: Path, warning: str) -> None:
    """Delete the entry that JAX warns it cannot read, so that it writes a new one: it never overwrites.

    The warning names only the function. Of that function's entries, those that are seen to be whole are kept.
    """
    if match := _UNREADABLE.match(warning):
        for entry in folder.glob("*-cache"):
            with contextlib.suppress(OSError):
                if entry.name.startswith(f"{match[1]}-") and not _is_whole(entry):
                    entry.unlink()


def _is_whole(entry: Path) -> bool:
    try:
        zlib.decompress(entry.read_bytes())
    except (zlib.error, OSError):
        return False
    return True


def _usual_folder() -> Path:
    base = Path(os.environ.get("XDG_CACHE_HOME", ""))
    return (base if base.is_absolute() else Path.home() / ".cache") / "jspitzer"


def _exposed(folder: Path) -> Path | None:
    """What another user could change the cache through, if anything: the folder, one above it, or an entry."""
    if not hasattr(os, "geteuid"):
        return None  # On Windows, owners and modes say nothing of access.
    user, own = os.geteuid(), folder.stat()
    if own.st_uid != user or own.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        return folder
    for parent in {*folder.absolute().parents, *folder.resolve().parents}:
        status = parent.stat()
        if status.st_uid not in (0, user) or (_others_write(status) and not status.st_mode & stat.S_ISVTX):
            return parent
    reachable = own.st_mode & (stat.S_IXGRP | stat.S_IXOTH)
    for entry in folder.glob("*-cache"):
        with contextlib.suppress(FileNotFoundError):  # Another command may be repairing it.
            status = entry.stat()
            if status.st_uid != user or (reachable and _others_write(status)):
                return entry
    return None


def _others_write(status: os.stat_result) -> bool:
    """Many systems give each user a group of their own, and let it write to all that they make."""
    return bool(status.st_mode & (stat.S_IWOTH if status.st_gid == os.getegid() else stat.S_IWOTH | stat.S_IWGRP))
