"""A sweep's worker process: read pickled calls from its input, and answer on its output.

It imports nothing of the user's script, which therefore needs no `__main__` guard.
"""

import contextlib
import gc
import os
import pickle
import sys
import threading
import time
from typing import Any

READY = b"hertzmesh worker\n"  # whatever stands before this was printed as Python started
BEAT_S = 0.2
DONE, FAILED, ADVANCING, STILL = range(4)


def main() -> None:
    # A user's class may print, and read too. Neither must touch the two pipes.
    calls, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nothing = os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(nothing if sys.stderr is None else 2, 1)
    busy, turn = threading.Event(), threading.Lock()

    def send(data: bytes) -> None:
        try:
            with turn:
                answers.write(data)
                answers.flush()
        except OSError:  # the parent is gone
            os._exit(1)

    gc.disable()  # imports make many objects, and little garbage
    import hertzmesh.results.simulation  # noqa: F401 (while the parent is still planning)
    from broker.errors import RunError
    from hertzmesh.studies.sweep.task import position
    from nodes.user_code import UserCodeError

    def beat() -> None:
        before = None
        while busy.wait():
            now = position()
            send(pickle.dumps((STILL if now is not None and now == before else ADVANCING, None)))
            before = now
            time.sleep(BEAT_S)

    gc.freeze()
    gc.set_threshold(50_000)
    gc.enable()
    send(b"\n" + READY)
    threading.Thread(target=beat, daemon=True).start()
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            call = pickle.load(calls)
            busy.set()
            answer: tuple[int, Any]
            try:
                function, args = pickle.loads(call)
                answer = DONE, function(*args)
            except (RunError, UserCodeError) as error:
                answer = FAILED, str(error)
            except Exception as error:
                answer = FAILED, repr(error)
            busy.clear()
            if sys.stdout:
                sys.stdout.flush()
            send(pickle.dumps(answer))
