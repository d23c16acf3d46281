"""Run a reader in a process of its own, for an engine that a model can crash, stall or bloat."""

import multiprocessing
import signal
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import psutil

from topologies.errors import InputError
from topologies.readers.feeders.feeder import Feeder

MAX_SECONDS = 60  # at one place in the model
MAX_MEMORY = 4_000_000_000
_PLACE_BYTES = 1000

Reader = Callable[[Callable[[str], None]], Feeder]


def read_in_child(read: Reader, engine: str, place: str) -> Feeder:
    """Call `read` in a child, with a function to tell each place in the model that it reaches."""
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    reached = context.RawArray("c", _PLACE_BYTES)
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_serve, args=(read, reached, sender), daemon=True)
    child.start()
    sender.close()
    try:
        result = _await(child.pid, reached, receiver)
    finally:
        child.kill()
        child.join()
        receiver.close()
    if isinstance(result, str):
        place = reached.value.decode(errors="replace") or place
        raise InputError(
            f"{place}: {engine} {result} here. Look for a size or count far too large."
        )
    if isinstance(result, InputError):
        raise result
    return result


def _await(pid: int, reached: Any, receiver: Any) -> Feeder | InputError | str:
    """Return the child's result, or what became of it."""
    last, since = b"", time.monotonic()
    while not receiver.poll(0.05):
        if reached.value != last:
            last, since = reached.value, time.monotonic()
        if time.monotonic() - since > MAX_SECONDS:
            return f"worked for more than {MAX_SECONDS} s"
        with suppress(psutil.Error):
            if psutil.Process(pid).memory_info().rss > MAX_MEMORY:
                return f"took more than {MAX_MEMORY / 1e9:g} GB of memory"
    try:
        return receiver.recv()
    except (EOFError, OSError):
        return "crashed"


def _serve(read: Reader, reached: Any, sender: Any) -> None:
    def reach(place: str) -> None:
        reached.value = place.encode(errors="replace")[1 - _PLACE_BYTES :]

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends us
    try:
        sender.send(read(reach))
    except InputError as error:
        sender.send(error)
    except MemoryError:
        sender.send("ran out of memory")
