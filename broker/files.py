"""Write files atomically, and lock them, on every system."""

import contextlib
import errno
import os
import shutil
import sys
import threading
import time
from pathlib import Path
from typing import IO

from broker.errors import RunError

# Windows bars everyone else from reading a locked byte, so the lock lies beyond any file's end.
_BEYOND_THE_END = 2**40
BUSY_S = 2.0  # how long to wait for a reader to close a file


def write(path: Path, data: bytes, mode: int = 0o666) -> None:
    """Write a file atomically: a reader sees the old one or the new one."""
    draft = path.with_name(f".{path.name}.{threading.get_native_id()}.draft")
    try:
        with open(draft, "wb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            file.write(data)
        replace(draft, path)
    except OSError as error:
        with contextlib.suppress(OSError):
            draft.unlink()
        raise RunError(f"cannot write {path}: {error.strerror}.") from None


def replace(draft: Path, path: Path) -> None:
    """Replace a file, or write in it where Windows forbids that since someone has it open."""
    deadline = time.monotonic() + BUSY_S
    while time.monotonic() < deadline:
        with contextlib.suppress(PermissionError):
            return os.replace(draft, path)
        time.sleep(0.01)
    shutil.copyfile(draft, path)
    draft.unlink()


def overwrite(path: Path, data: bytes) -> None:
    """Write in a file's own blocks, which is the last resort on a full disk."""
    with contextlib.suppress(OSError), path.open("r+b") as file:
        file.write(data)
        file.truncate()


def try_lock(file: IO[bytes]) -> bool:
    """Lock a file, or return False if another holds the lock. With no locks, return True."""
    try:
        if sys.platform == "win32":
            import msvcrt

            place = file.tell()
            file.seek(_BEYOND_THE_END)
            try:
                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
            finally:
                file.seek(place)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EACCES, errno.EAGAIN)
    return True
