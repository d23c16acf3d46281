"""Tell a frozen process from a slow one.

Silence alone proves nothing on a busy machine, so we ask the system what a silent process is doing.
Linux tells us if it only waits for a core, and then it is never given up on. Windows and macOS call
a waiting process "running" too, so there it counts as blocked while it uses no processor time.
Time is counted in our own looks at it, so a machine that was suspended as a whole wakes with nobody
blamed.
"""

import psutil

from nodes.process.wire import uses_linux

POLL_S = 0.2
STOPPED_S = 3.0
BLOCKED_S = 30.0
SPINNING_S = 60.0  # of processor time
STARTING_S = 300.0  # the same, before its first beat: it may have to compile

_STOPPED = (psutil.STATUS_STOPPED, psutil.STATUS_TRACING_STOP)


class Watchdog:
    def __init__(self, pid: int) -> None:
        self._pid = pid
        self._beats: int | None = None
        self._stopped = self._blocked = self._worked = 0.0
        self._busy: float | None = None  # its processor time at our last look

    def check(self, beats: int | None = None) -> str | None:
        """Return why the process counts as frozen, or None. Call this every POLL_S.

        `beats` is 0 while it starts, and then rises while it is well. Without that, only a stopped
        process is noticed.
        """
        if beats != self._beats:
            self._beats, self._busy = beats, None
            self._stopped = self._blocked = self._worked = 0.0
            return None
        try:
            process = psutil.Process(self._pid)
            status, busy = process.status(), sum(process.cpu_times()[:2])
        except psutil.Error:  # it has ended
            return None
        used, self._busy = 0.0 if self._busy is None else busy - self._busy, busy
        self._worked += used
        self._stopped = self._stopped + POLL_S if status in _STOPPED else 0.0
        waits = status != psutil.STATUS_RUNNING if uses_linux() else not used
        if waits and (beats or not used):
            self._blocked += POLL_S
        elif not beats:  # a start may be long; a sample that keeps waking to poll is still blocked
            self._blocked = 0.0
        if self._stopped >= STOPPED_S:
            return f"frozen: stopped for {STOPPED_S:g} s"
        if beats is None:
            return None
        if self._blocked >= BLOCKED_S:
            return f"frozen: blocked for {BLOCKED_S:g} s"
        limit, work = (SPINNING_S, "on one sample") if beats else (STARTING_S, "without starting")
        return f"frozen: {limit:g} s of work {work}" if self._worked >= limit else None
