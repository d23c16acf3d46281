"""Keep the phase jumps that the robust estimator sets aside from adding up to a frequency.

One jump is an event. Jumps that keep coming, all one way, are how the angle advances, and an answer
that ignored them would be biased for as long as they last. So the angle that the answer leaves out
is summed over half seconds. If each of the last four held a jump and left out angle of one sign,
their mean is given back. A fault and its clearing are too few, and of opposite signs.
"""

from typing import Any

from nodes.compiler import inlined
from nodes.records import record

SPAN_S, SPANS = 0.5, 4
UNEVEN = 3.0  # no span counts for more than this many times the least, in case it held a fault

RECURRING = record(
    "jumped",  # whether the span under way has held a jump
    "elapsed angle"  # s and rad, of that span
    " omega",  # rad/s: what the answer must be given back
    spans=("f8", SPANS),  # rad/s left out, newest first
)


@inlined
def forget_jumps(recurring: Any) -> None:
    recurring.jumped, recurring.elapsed, recurring.angle, recurring.omega = 0, 0.0, 0.0, 0.0
    for i in range(SPANS):
        recurring.spans[i] = 0.0


@inlined
def add_left_out(recurring: Any, left_out: float, dt: float, jump_probability: float) -> None:
    recurring.angle += left_out
    recurring.elapsed += dt
    if jump_probability > 0.5:
        recurring.jumped = 1
    if recurring.elapsed < SPAN_S:
        return
    spans = recurring.spans
    lowest = highest = newest = recurring.jumped * recurring.angle / recurring.elapsed
    for i in range(SPANS - 1, 0, -1):
        spans[i] = spans[i - 1]
        lowest, highest = min(lowest, spans[i]), max(highest, spans[i])
    spans[0] = newest
    limit = UNEVEN * max(0.0, lowest, -highest)
    recurring.jumped, recurring.elapsed, recurring.angle, recurring.omega = 0, 0.0, 0.0, 0.0
    for i in range(SPANS):
        recurring.omega += min(max(spans[i], -limit), limit) / SPANS
