"""Decide how far a group may step before it looks up again.

Flat out, that is a stride of about 20 ms of work. In real time it is whatever the wall clock has
made due. Deadlines are absolute, so lateness never adds up.
"""

import time

_STRIDE_S = 0.02
_TICK_S = 0.004  # samples that fall due within one tick are stepped together


class Pacer:
    def __init__(self, sample_rate: float, realtime: bool) -> None:
        self._rate, self._realtime = sample_rate, realtime
        self._started = self._granted = time.monotonic()
        self._stride = 1
        self.late = self.most_late = 0.0  # seconds: of the last samples, and the worst

    def grant(self, k: int) -> tuple[int, float]:
        """Give the next limit after k samples, and the seconds to wait if that is still k."""
        now = time.monotonic()
        if now - self._granted < _STRIDE_S:
            self._stride = min(2 * self._stride, 4096)
        else:
            self._stride = max(self._stride // 2, 1)
        self._granted = now
        if not self._realtime:
            return k + self._stride, 0.0
        elapsed = now - self._started
        self.late = max(0.0, elapsed - k / self._rate)
        self.most_late = max(self.most_late, self.late)
        due = int(elapsed * self._rate) + 1
        if due > k:
            return min(due, k + self._stride), 0.0
        return k, max(_TICK_S, k / self._rate - elapsed)
