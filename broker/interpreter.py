"""Start a fresh Python for a host or a sweep's worker, and read its job there.

It never imports the user's script.
"""

import contextlib
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgpack

from nodes.user_code import own_search_path

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_early: dict[tuple[str, str], subprocess.Popen[bytes]] = {}  # by module, and the limits it took on


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextlib.contextmanager
def starting_early(module: str) -> Iterator[None]:
    """Start the module now, for `start_python` to hand out. Its imports then overlap with ours."""
    key = module, _limits()
    with contextlib.suppress(OSError):  # it will be met again, where it can be reported
        _early[key] = start_python(module)
    try:
        yield
    finally:
        if unused := _early.pop(key, None):
            unused.kill()
            unused.communicate()


def _limits() -> str:
    """Describe the limits that a large run raises, which a process takes on as it starts."""
    if sys.platform == "win32":
        return ""
    import resource

    return str([*map(resource.getrlimit, (resource.RLIMIT_NOFILE, resource.RLIMIT_NPROC))])


def start_python(
    module: str, stdout: int | None = None, quiet: bool = False
) -> subprocess.Popen[bytes]:
    """Call the module's `main`, with a pipe for its input.

    It gets a process group of its own: Ctrl-C is for the parent, which ends things in order.
    """
    if started := _early.pop((module, _limits()), None):
        return started
    # It imports what this process would, but takes our own packages from where ours are.
    folders = map(os.path.abspath, own_search_path())
    path = os.pathsep.join([str(Path(__file__).parents[1]), *folders])
    python, flags, environment = sys.executable, 0, os.environ | _ONE_THREAD | {"PYTHONPATH": path}
    if sys.platform == "win32":
        flags = subprocess.CREATE_NEW_PROCESS_GROUP
        # A virtual environment's python.exe only starts the real one, and the watchdog would be
        # looking at the wrong process. This is multiprocessing's own way round it.
        if (real := getattr(sys, "_base_executable", python)) != python:
            python, environment = real, environment | {"__PYVENV_LAUNCHER__": python}
    return subprocess.Popen(
        [python, "-P", "-c", f"import {module} as hertzmesh; hertzmesh.main()"],
        stdin=subprocess.PIPE,
        stdout=stdout,
        stderr=subprocess.DEVNULL if quiet else None,
        env=environment,
        start_new_session=sys.platform != "win32",
        creationflags=flags,
    )


def take_standard_input() -> int:
    """Move the pipe to a descriptor that nobody else knows, and leave an empty input behind.

    While a thread waits on standard input, Windows blocks all else that touches it. That includes
    a Python that is starting, and a library that is being loaded (CPython issue 78961).
    """
    pipe, empty = os.dup(0), os.open(os.devnull, os.O_RDONLY)
    os.dup2(empty, 0)
    os.close(empty)
    return pipe


def read_job(pipe: int) -> Any:
    unpacker = msgpack.Unpacker(strict_map_key=False, max_buffer_size=0)
    while data := os.read(pipe, 1 << 20):
        unpacker.feed(data)
        for job in unpacker:
            return job
    sys.exit()
