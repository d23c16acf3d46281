"""Learn how fast the frequency swings, so that the robust estimator can see past a crest.

A reading is over half a cycle old, and a straight line from it overshoots every crest of a swing.
In a swing at Ω rad/s the ROCOF changes by −Ω² times omega's distance from its mean. Ω² is fitted
to the recent answers by least squares; it comes out as zero on a ramp.
"""

from nodes.compiled import Record, inlined
from nodes.estimators.robust.spectrum import SLOWEST_BEAT

MEAN_S, FIT_S = 0.4, 0.2  # the memories of the mean omega, and of the fit


class Swing(Record):
    mean: float  # of omega, in rad/s
    square: float  # the two sums of the least-squares fit
    product: float
    stiffness: float  # Ω²


@inlined
def forget_swing(swing: Swing, omega: float) -> None:
    swing.mean = omega
    swing.square = swing.product = swing.stiffness = 0.0


@inlined
def fit(swing: Swing, omega: float, rocof: float, last_rocof: float, dt: float) -> None:
    swing.mean += (omega - swing.mean) * min(dt / MEAN_S, 1.0)
    distance, share = omega - swing.mean, min(dt / FIT_S, 1.0)
    midway = distance - rocof * dt / 2
    swing.square += share * (distance * distance - swing.square)
    swing.product += share * (midway * (last_rocof - rocof) / dt - swing.product)
    swing.stiffness = min(max(swing.product / (swing.square + 1e-12), 0.0), SLOWEST_BEAT**2)


@inlined
def rocof_slope(swing: Swing, omega: float) -> float:
    """Return the rate of change of the ROCOF at this omega, in rad/s³."""
    return swing.stiffness * (swing.mean - omega)
