"""A grid that ANDES simulates from a PSS/E or ANDES case. Each node has its own bus.

ANDES runs in a process of its own, so that it can neither hang the run nor crash it. Requests and
answers are pickled on that process's standard input and output. The simulation itself is in
`topologies/readers/feeders/andes/ticks.py`.
"""

import contextlib
import itertools
import os
import pickle
import queue
import subprocess
import threading
from collections.abc import Callable
from typing import IO, Any

import numpy as np
import psutil

from broker.errors import RunError
from broker.grid.interface import Powers, Solved
from broker.interpreter import start_python, take_standard_input
from broker.interrupts import Interrupted, is_interrupted
from topologies.errors import InputError
from topologies.resolved import Resolved

START_S = 600.0  # ANDES's first start writes its code, which takes a minute on an idle machine
TICK_S = 120.0
INTERRUPTED_S = 1.0  # how long a run that has been told to stop still waits for an answer
_POLL_S = 0.1
_ENDED = "the other process has ended"


class Andes:
    def __init__(self, topology: Resolved) -> None:
        self._rate = topology.settings.sample_rate
        self._process = process = start_python(__name__, stdout=subprocess.PIPE, quiet=True)
        self._requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
        self._answers: queue.SimpleQueue[Any] = queue.SimpleQueue()
        # Threads use the pipes, since even a write would wait for ever for a frozen process.
        _in_background(_write_all, self._requests, process.stdin)
        _in_background(_read_all, process.stdout, self._answers.put)
        job = topology.settings, list(topology.graph)
        self.warnings: list[str] = self._ask(job, START_S, "as it started")

    def solve(self, first: int, count: int, powers: Powers) -> Solved:
        when = f"at {first / self._rate:.3f} s"
        try:
            return self._ask((first, count, np.array(powers)), TICK_S, when)
        except InputError as error:  # ANDES has raised an exception of its own
            raise RunError(f"the grid's simulation failed {when}: {error}") from None

    def replan(self, topology: Resolved) -> None:
        """Take no new events: `inject` refuses them for a case."""

    def close(self) -> None:
        if self._process.poll() is None:
            with contextlib.suppress(psutil.Error):  # its first start has helpers
                for helper in psutil.Process(self._process.pid).children(recursive=True):
                    helper.kill()
            self._process.kill()
            self._process.wait()
        self._requests.put(_ENDED)

    def _ask(self, request: Any, limit_s: float, when: str) -> Any:
        """Send a request, and return its answer. Any failure ends ANDES's process."""
        try:
            self._requests.put(request)
            answer = self._await(limit_s, when)
            if isinstance(answer, Exception):
                raise answer
            if answer is _ENDED:
                raise RunError(
                    f"ANDES, which simulates the grid, crashed or was killed {when}. Check that "
                    "the machine has memory to spare, and that hertzmesh import simulates the case."
                )
            return answer
        except BaseException:
            self.close()
            raise

    def _await(self, limit_s: float, when: str) -> Any:
        for polls in itertools.count(1):  # counted, so that a suspended machine blames nobody
            with contextlib.suppress(queue.Empty):
                return self._answers.get(timeout=_POLL_S)
            if polls * _POLL_S >= INTERRUPTED_S and is_interrupted():
                raise Interrupted
            if polls * _POLL_S >= limit_s:
                raise RunError(
                    f"ANDES, which simulates the grid, gave no answer for {limit_s:g} s {when}, "
                    "and was ended. Try a smaller case, or a milder event."
                )


def main() -> None:
    """Serve one run, in ANDES's process. It ends as soon as the run's own process does."""
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    pipe, answers = open(take_standard_input(), "rb"), open(os.dup(1), "wb")  # noqa: SIM115
    os.dup2(2, 1)  # whatever a library prints must not get among the answers
    _in_background(_read_all, pipe, lambda got: os._exit(0) if got is _ENDED else requests.put(got))
    from topologies.readers.feeders import SimulationError, simulating

    try:
        with simulating(*requests.get()) as ticks:
            _write(ticks.warnings, answers)
            while True:
                try:
                    tick = ticks.solve(*requests.get())
                except SimulationError as error:
                    _write(RunError(str(error)), answers)
                else:
                    powers = {"lost_mw": tick.lost_mw, "governor_mw": tick.governor_mw}
                    solved = Solved(tick.hertz, tick.turns, tick.sizes, tick.centre_hz, powers)
                    _write(solved, answers)
    except InputError as error:
        _write(error, answers)


def _in_background(function: Callable[..., None], *arguments: Any) -> None:
    threading.Thread(target=function, args=arguments, daemon=True).start()


def _read_all(pipe: IO[bytes], take: Callable[[Any], None]) -> None:
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), pipe:
        while True:
            take(pickle.load(pipe))
    take(_ENDED)


def _write_all(messages: queue.SimpleQueue[Any], pipe: IO[bytes]) -> None:
    with contextlib.suppress(OSError), pipe:  # the reader reports a process that has ended
        while (message := messages.get()) is not _ENDED:
            _write(message, pipe)


def _write(message: Any, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe)
    pipe.flush()
