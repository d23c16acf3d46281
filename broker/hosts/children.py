"""Start a host's node processes, notice when one ends, and stop them.

On Linux they are forked. Elsewhere that is unsafe or impossible, so they are spawned, and nothing
may rest on a signal: Windows has none that a process could answer.
"""

import contextlib
import ctypes
import gc
import multiprocessing
import multiprocessing.connection
import os
import signal
import sys
import threading
import time
from collections.abc import Iterable
from typing import Any

from broker.first_run import load_compiled_code
from broker.hosts import classes
from nodes.process.wire import uses_linux
from nodes.user_code import UserCodeError

GRACE_S = 2.0  # for nodes to write their last lines; a little more for each
_MOST_HANDLES = 60  # Windows waits on no more than 63 before Python 3.13
_PR_SET_PDEATHSIG = 1


def import_node_code() -> None:
    gc.disable()
    import nodes.preload
    import nodes.process.worker  # noqa: F401


def load(scenario: Any) -> None:
    """Put all that a node needs into memory, and into the cache of compiled code."""
    import_node_code()
    # To compile, Numba loads SciPy's BLAS if it can. No kernel uses it.
    sys.modules["scipy.linalg"] = None  # type: ignore[assignment]
    with contextlib.suppress(UserCodeError):  # each node meets it again, and can report it
        load_compiled_code(scenario)
    del sys.modules["scipy.linalg"]
    gc.freeze()  # or the collector would touch, and so copy, every shared page in every child
    gc.enable()


class Children:
    """Hold a host's processes. Each is known by its slot: its place among the assignments."""

    def __init__(self, job: Any) -> None:
        self._job, self._cores = job, _cores(job["assignments"])
        self._context: Any = multiprocessing.get_context("fork" if uses_linux() else "spawn")
        self.beats = self._context.RawArray("q", len(job["assignments"]))
        self._stop = self._context.RawValue("b")
        self.processes: list[Any] = []

    def start_next(self) -> None:
        """Start a process. No ZeroMQ context survives a fork, so those are made after the last."""
        slot = len(self.processes)
        child_job = self._job | {"assignments": [self._job["assignments"][slot]]}
        arguments = child_job, self.beats, slot, self._stop, os.getpid(), self._cores[slot]
        process = self._context.Process(target=_node, args=arguments)
        process.start()
        self.processes.append(process)

    def ended(self, slots: Iterable[int], timeout: float) -> dict[int, str]:
        """Wait until a process has ended, or for the timeout. Say which have ended, and how."""
        watched = {slot: self.processes[slot] for slot in slots}
        sentinels = [process.sentinel for process in watched.values()]
        closed = multiprocessing.connection.wait(sentinels[:_MOST_HANDLES], timeout)
        return {
            slot: _exit_reason(process)
            for slot, process in watched.items()
            if process.sentinel in closed or process.exitcode is not None
        }

    def end(self) -> None:
        self._stop.value = 1
        if uses_linux():  # sooner than their next look at the flag
            for process in self.processes:
                process.terminate()
        deadline = time.monotonic() + GRACE_S + 0.01 * len(self.processes)
        for process in self.processes:
            process.join(max(0.0, deadline - time.monotonic()))
        for process in self.processes:
            process.kill()
            process.join()


def _cores(assignments: list[Any]) -> list[int | None]:
    """Choose the core for each process, where single nodes outnumber the cores.

    A message wakes three threads in turn, and a wake-up on another core costs more than the work.
    Neighbours are close in the list, so most messages then stay on one core.
    """
    cores: list[int] = []
    if sys.platform == "linux" and uses_linux():
        cores = sorted(os.sched_getaffinity(0))
    count = len(assignments)
    if not 0 < len(cores) < count or any(
        len(assignment["plans"]) > 1 for assignment in assignments
    ):
        return [None] * count
    return [cores[int((slot + 0.5) * len(cores) / count)] for slot in range(count)]


def _node(job: Any, beats: Any, slot: int, stop: Any, host: int, core: int | None) -> None:
    if sys.platform == "linux" and uses_linux():
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)  # ends even a frozen node
        if os.getppid() != host:
            return
        if core is not None:
            os.sched_setaffinity(0, {core})
    else:
        threading.Thread(target=_follow_host, args=(stop,), daemon=True).start()
        load(job["scenario"])
    from nodes.process.worker import work

    def beat() -> bool:
        beats[slot] += 1
        return not stop.value

    work(job, beat, classes.unpack)


def _follow_host(stop: Any) -> None:
    """End this node's process when its host dies.

    It watches the host itself, because on Windows a process keeps its parent's id after that has
    died.
    """
    if host := multiprocessing.parent_process():
        host.join()
        stop.value = 1
        time.sleep(GRACE_S)
        os._exit(1)


def _exit_reason(process: Any) -> str:
    process.join()
    if process.exitcode >= 0:
        return f"exited with status {process.exitcode}" if process.exitcode else "told to quit"
    names = {-number.value: number.name for number in signal.Signals}
    return f"killed by {names.get(process.exitcode, 'a signal')}"
