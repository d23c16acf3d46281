"""Turn Ctrl-C and SIGTERM into a flag, so that a run stops between samples and not in a write."""

import signal
import threading
import traceback
from typing import Any, Self


class Interrupted(KeyboardInterrupt):
    """The run was told to stop while it waited for something that has still not answered."""


def is_interrupted() -> bool:
    """Say whether the `Interrupts` that is in force has been raised. A long wait looks at this."""
    owner = getattr(signal.getsignal(signal.SIGINT), "__self__", None)
    return isinstance(owner, Interrupts) and owner.raised


class Interrupts:
    def __init__(self) -> None:
        self.raised = False
        self._before: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            numbers = [signal.SIGINT, signal.SIGTERM]
            if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
                numbers.append(signal.SIGHUP)  # a closed terminal, unless under nohup
            self._before = {number: signal.signal(number, self._raise) for number in numbers}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def _raise(self, _: int, frame: Any) -> None:
        # A user's class that never returns would never see the flag.
        callers = (caller.f_globals.get("__name__") for caller, _ in traceback.walk_stack(frame))
        if self.raised and "nodes.user_classes" in callers:
            raise KeyboardInterrupt("it did not return")
        self.raised = True
