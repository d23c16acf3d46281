"""Start a fresh Python for a host or a sweep's worker. It never imports the user's script."""

import os
import subprocess
import sys
from pathlib import Path

from nodes.user_code import own_search_path

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def start_python(module: str, stdout: int | None = None) -> subprocess.Popen[bytes]:
    """Call the module's `main`, with a pipe for its input.

    It gets a process group of its own: Ctrl-C is for the parent, which ends things in order.
    """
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
        env=environment,
        start_new_session=sys.platform != "win32",
        creationflags=flags,
    )
