"""Keep the phase jumps that the robust estimator sets aside from adding up to a frequency.

One jump is an event. Jumps that keep coming, all one way, are how the angle advances, and an answer
that ignored them would be biased for as long as they last. So the angle that the answer leaves out
is summed over half seconds. If each of the last four held a jump and left out angle of one sign,
their mean is given back. A fault and its clearing are too few, and of opposite signs.
"""

from nodes.compiled import Floats, Record, array, inlined

SPAN_S, SPANS = 0.5, 4
UNEVEN = 3.0  # no span counts for more than this many times the least, in case it held a fault


class Recurring(Record):
    jumped: bool  # whether the span under way has held a jump
    elapsed: float  # the seconds of that span so far
    angle: float  # the radians that the answer has left out in it
    omega: float  # what must be given back to the answer, in rad/s
    spans: Floats = array(SPANS)  # the rad/s left out in each span, newest first


@inlined
def forget_jumps(recurring: Recurring) -> None:
    recurring.jumped, recurring.elapsed, recurring.angle, recurring.omega = False, 0.0, 0.0, 0.0
    for i in range(SPANS):
        recurring.spans[i] = 0.0


@inlined
def add_left_out(recurring: Recurring, left_out: float, dt: float, jump_probability: float) -> None:
    recurring.angle += left_out
    recurring.elapsed += dt
    if jump_probability > 0.5:
        recurring.jumped = True
    if recurring.elapsed < SPAN_S:
        return
    spans = recurring.spans
    lowest = highest = newest = recurring.angle / recurring.elapsed if recurring.jumped else 0.0
    for i in range(SPANS - 1, 0, -1):
        spans[i] = spans[i - 1]
        lowest, highest = min(lowest, spans[i]), max(highest, spans[i])
    spans[0] = newest
    limit = UNEVEN * max(0.0, lowest, -highest)
    recurring.jumped, recurring.elapsed, recurring.angle, recurring.omega = False, 0.0, 0.0, 0.0
    for i in range(SPANS):
        recurring.omega += min(max(spans[i], -limit), limit) / SPANS
