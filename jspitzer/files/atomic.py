"""Writing a file so that a failure leaves the old one as it was."""

import os
import secrets
import shutil
import sys
import threading
from pathlib import Path

REPLACING = threading.Lock()  # Held while a draft exists, so that an interrupt leaves none behind

_MAX_LINKS = 40  # As many as Linux follows.


def write_atomically(path: str | os.PathLike[str], data: str | bytes) -> None:
    """Write `data` (text as UTF-8) beside `path`, then rename it into place. An `OSError` names `path`."""
    content = data.encode() if isinstance(data, str) else data
    try:
        if (descriptor := descriptor_of(path)) is not None:  # To open it anew would lose its place in the file.
            sys.stdout.flush()
            with open(descriptor, "wb", closefd=False) as stream:
                stream.write(content)
        elif os.path.exists(path) and not os.path.isfile(path):  # A pipe or a device must be written to, not replaced.
            Path(path).write_bytes(content)
        else:
            with REPLACING:
                _replace(Path(os.path.realpath(path)), content)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None


def descriptor_of(path: str | os.PathLike[str]) -> int | None:
    """The open stream of this process that `path` stands for, as /dev/stdout does for 1."""
    link = Path(path)
    for _ in range(_MAX_LINKS):
        if link.name.isdecimal() and os.path.realpath(link.parent) in ("/dev/fd", f"/proc/{os.getpid()}/fd"):
            return int(link.name)
        if not link.is_symlink():
            break
        link = link.parent / link.readlink()
    return None


def _replace(target: Path, content: bytes) -> None:
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as file:
            alike = not target.exists() or _made_like(target, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if alike:
            draft.replace(target)
        else:  # Another user's file stays theirs only if written in place. The draft has shown that there is room.
            draft.unlink()
            target.write_bytes(content)
    finally:
        if draft.exists():
            draft.unlink()


def _made_like(target: Path, draft: Path) -> bool:
    """Give `draft` the permissions and the owner of `target`, and say whether that was allowed."""
    shutil.copymode(target, draft)
    old, new = target.stat(), draft.stat()
    if (old.st_uid, old.st_gid) != (new.st_uid, new.st_gid):
        try:
            os.chown(draft, old.st_uid, old.st_gid)
        except OSError:
            return False
    return True
