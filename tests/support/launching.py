"""Starting real runs, as a user's shell would, and waiting on them."""

import contextlib
import ctypes
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil

import hertzmesh

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"  # real recordings and feeders, where they are at hand
LAUNCH = [sys.executable, str(ROOT / "launch.py")]
ENDLESS = ["--realtime", "--set", "duration=null"]
# Only a process on a console can raise Ctrl-C there, and it then reaches all who share that.
PRESS_CTRL_C = """
import ctypes, sys
kernel = ctypes.WinDLL("kernel32", use_last_error=True)
kernel.FreeConsole()
if not (
    kernel.AttachConsole(int(sys.argv[1]))
    and kernel.SetConsoleCtrlHandler(None, True)  # spares this process
    and kernel.GenerateConsoleCtrlEvent(0, 0)  # CTRL_C_EVENT, to every process group
):
    raise ctypes.WinError(ctypes.get_last_error())
"""


def until(condition, patience=120):
    """Returns the condition's first true value. The patience only keeps a failure from hanging."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def logs(folder, name="samples.csv"):
    found = {path.parent.name: path.read_bytes() for path in Path(folder).glob(f"nodes/*/{name}")}
    assert found
    return found


class Started:
    """A command with a terminal to itself: a session, or on Windows a console with no window."""

    def __init__(self, command, **options):
        if sys.platform == "win32":
            ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)  # see tests/conftest.py
            options["creationflags"] = subprocess.CREATE_NO_WINDOW
        self.family = []
        self.process = subprocess.Popen(
            list(map(str, command)),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            start_new_session=True,
            **options,
        )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        for process in self.family:
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        self.process.communicate()

    def reach(self, condition):
        """Waits for the condition, and then notes which processes the command has started."""

        def is_reached():
            assert self.process.poll() is None, self.process.communicate()[0]
            return condition()

        until(is_reached)
        self.family = psutil.Process(self.process.pid).children(recursive=True)

    def press_ctrl_c(self):
        if sys.platform == "win32":
            subprocess.run([sys.executable, "-c", PRESS_CTRL_C, str(self.process.pid)], check=True)
        else:
            os.killpg(self.process.pid, signal.SIGINT)

    def finish(self, patience=120):
        """Returns the exit status, having checked that nothing is left running."""
        self.output = self.process.communicate(timeout=patience)[0]
        assert "Traceback" not in self.output, self.output
        until(lambda: all(map(is_gone, self.family)), 10)
        return self.process.returncode


class Launched(Started):
    def __init__(self, out, *arguments, command=LAUNCH, **options):
        self.out = Path(out)
        super().__init__([*command, *arguments, "--out", out], **options)

    @property
    def info(self):
        return json.loads((self.out / "run.json").read_text())

    def under_way(self, samples=300):
        """Waits until every node has logged this much. Returns the run."""
        self.reach((self.out / "run.json").exists)
        run = hertzmesh.open_run(self.out)
        until(lambda: all(len(run.samples(node)["k"]) >= samples for node in run.nodes))
        return run

    def node(self, name):
        return psutil.Process(self.info["nodes"][name]["pid"])
