"""Poll a run until it ends, and stop quietly when the user or a pipe stops reading."""

import contextlib
import os
import select
import signal
import sys
import time
from collections.abc import Iterator

import typer

from hertzmesh.results.folder import StoredRun

PAUSE_S = 0.2
FINAL_REPORT_S = 1.0  # nodes outlive a killed launcher for a moment, and write their last lines


def polls(run: StoredRun, pause: float = PAUSE_S) -> Iterator[str]:
    """Yield the run's status at intervals. The last one comes when its logs are complete."""
    while (status := run.status) == "running":
        began = time.monotonic()
        yield status
        # However much there is to read, the nodes keep three quarters of this core.
        _sleep(max(pause, min(3 * (time.monotonic() - began), 3.0)))
    if run.info["status"] == "running":
        _sleep(FINAL_REPORT_S)
    yield status


@contextlib.contextmanager
def ending_quietly() -> Iterator[None]:
    """End with no message on Ctrl-C, or when a pipe is closed early, as by `head`."""
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)  # restores the screen
    try:
        yield
        sys.stdout.flush()
    except KeyboardInterrupt:
        raise typer.Exit(130) from None
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # Python flushes at exit
    finally:
        signal.signal(signal.SIGTERM, before)


def _sleep(seconds: float) -> None:
    """Sleep, and notice a closed pipe, which otherwise shows only when there is more to print."""
    sys.stdout.flush()
    if sys.platform == "win32":
        return time.sleep(seconds)
    output = select.poll()
    output.register(1, 0)
    for _, what in output.poll(1000 * seconds):
        if what & (select.POLLERR | select.POLLHUP):
            raise BrokenPipeError
        time.sleep(seconds)  # macOS cannot poll a terminal
