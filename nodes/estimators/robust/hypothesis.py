"""Follow one of the robust estimator's hypotheses: a Kalman filter of angle, omega and ROCOF.

Omega is the angular frequency, and ROCOF its rate of change. The three are in rad, rad/s and
rad/s². `bank.py` runs many, each with a probability as its `weight`. It predicts and corrects
several at a time, so those two steps use `where` in place of `if` (see `compiled/lanes.py`).
"""

import math

from nodes.compiled import (
    Record,
    inlined,
    where,
)

# A jump is as likely in any decade of size, down to the least, in rad per reading.
JUMP_SPREAD, LEAST_JUMP = 1.5, 1e-3
NEGLIGIBLE = 1e-150  # a probability that counts as none


class Hypothesis(Record):
    number: float  # which hypothesis of the bank it is
    weight: float  # its probability
    angle: float  # counted from the last reading
    omega: float
    rocof: float
    # The covariance of the angle (a), omega (w) and the ROCOF (r).
    aa: float
    aw: float
    ar: float
    ww: float
    wr: float
    rr: float


@inlined
def copy(to: Hypothesis, h: Hypothesis) -> None:
    """Copy all but the number."""
    to.weight, to.angle, to.omega, to.rocof = h.weight, h.angle, h.omega, h.rocof
    to.aa, to.aw, to.ar, to.ww, to.wr, to.rr = h.aa, h.aw, h.ar, h.ww, h.wr, h.rr


@inlined
def merge(h: Hypothesis, other: Hypothesis, probability: float) -> None:
    """Add a share of `other` to `h`, keeping the mean and covariance of the two together."""
    weight = probability * other.weight
    if weight < NEGLIGIBLE:
        return
    h.weight += weight
    new = weight / h.weight
    old = 1 - new
    a, w, r = other.angle - h.angle, other.omega - h.omega, other.rocof - h.rocof
    h.angle += new * a
    h.omega += new * w
    h.rocof += new * r
    h.aa = old * h.aa + new * (other.aa + old * a * a)
    h.aw = old * h.aw + new * (other.aw + old * a * w)
    h.ar = old * h.ar + new * (other.ar + old * a * r)
    h.ww = old * h.ww + new * (other.ww + old * w * w)
    h.wr = old * h.wr + new * (other.wr + old * w * r)
    h.rr = old * h.rr + new * (other.rr + old * r * r)


@inlined
def predict(h: Hypothesis, dt: float, jerk: float, wander: float) -> None:
    """Set P ← F·P·Fᵀ + Q, at a constant ROCOF. The angle is predicted by the caller."""
    half = dt * dt / 2
    aa = h.aa + dt * h.aw + half * h.ar
    aw = h.aw + dt * h.ww + half * h.wr
    ar = h.ar + dt * h.wr + half * h.rr
    wr = h.wr + dt * h.rr
    h.aa, h.aw, h.ar = aa + dt * aw + half * ar + wander, aw + dt * ar, ar
    h.ww += dt * (h.wr + wr)
    h.wr = wr
    h.rr += dt * jerk
    h.omega += dt * h.rocof


@inlined
def correct(h: Hypothesis, error: float, variance: float, is_jump: bool) -> float:
    """Make the Kalman update. Return the likelihood of `error`, times √(2π).

    After a jump the angle starts afresh, and so teaches nothing.
    """
    of_jump = 1 / (JUMP_SPREAD * math.sqrt(error * error + h.aa + variance + LEAST_JUMP**2))
    inverse = where(is_jump, 0.0, 1 / (h.aa + variance))
    to_omega, to_rocof, kept = h.aw * inverse, h.ar * inverse, variance * inverse
    h.angle = -kept * error
    h.omega += to_omega * error
    h.rocof += to_rocof * error
    h.ww -= to_omega * h.aw
    h.wr -= to_omega * h.ar
    h.rr -= to_rocof * h.ar
    h.aa, h.aw, h.ar = where(is_jump, variance, kept * h.aa), kept * h.aw, kept * h.ar
    return where(is_jump, of_jump, math.sqrt(inverse) * _decay(error * error * inverse / 2))


@inlined
def _decay(x: float) -> float:
    """Return exp(−x) to 13 digits, for x up to 200, as the 1024th power of a short series."""
    x = where(x < 200, x, 200.0) * (-1 / 1024)
    y = 1 + x * (1 / 11)
    for n in range(10, 0, -1):
        y = 1 + y * (x * (1 / n))
    for _ in range(10):
        y *= y
    return y
