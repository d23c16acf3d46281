"""Find where a phasor steps. That is a phase jump, and would give a false frequency.

Each interval between two rows has a mean frequency. A running median of those follows any real
change of frequency, sudden or not, but ignores a short pulse: so a pulse is a step in the angle.
Angles are in turns, and frequencies are from nominal.
"""

import math

import numpy as np
from scipy.ndimage import binary_dilation, median_filter

DEAD_BELOW = 0.05  # per unit; the angle then means nothing
LONGEST_GAP_S = 0.1  # or three rows; a longer one is missing samples
LEAST_HZ = 0.05  # a pulse lower than this passes for frequency
LEAST_PER_UNIT = 0.02  # of a step in magnitude, in one row
_SMEARED_S = 0.06  # a PMU's filter spreads a step over about this long
_SURROUNDINGS_S = 0.25  # either side, over which the usual scatter is measured
_SCATTERS = 6


class Intervals:
    """This holds what happens between each row and the next, usually `step` seconds on."""

    def __init__(
        self, t: np.ndarray, positive: np.ndarray, sizes: np.ndarray, turns: np.ndarray, step: float
    ) -> None:
        """Take `sizes` and `turns` by row and phase, and `positive`, their positive sequence."""
        self.lengths = lengths = np.diff(t)
        turned = wrapped(np.diff(np.angle(positive)) / math.tau)
        if np.ptp(turns, axis=0).min() > 2:  # it was written unwrapped, so whole turns count
            turned += np.round(np.median(np.diff(turns, axis=0), axis=1) - turned)
        live = np.minimum(abs(positive[1:]), abs(positive[:-1])) >= DEAD_BELOW
        # Stability programs write a row just before each event and one just after. They may also
        # lengthen their steps, which is no gap.
        marked = lengths < min(2.5e-4, step / 5)
        usual = np.maximum(step, _beside(lengths))
        self.gap = lengths > np.maximum(LONGEST_GAP_S, 3.5 * usual) * 1.001
        measured = live & ~marked & ~self.gap

        self.trend = np.zeros(len(lengths))  # of the frequency's size, where it is measured
        self.smooth, hertz = measured.copy(), turned / np.where(marked, np.inf, lengths)
        for part in stretches(measured):
            # Just after a marked event the frequency may peak, and that is no pulse.
            ends = [0 <= n < len(marked) and marked[n] for n in (part.start - 1, part.stop)]
            self.smooth[part] = ~_pulses(hertz[part], step, ends)
            self.trend[part] = _running_median(abs(hertz[part]), _SMEARED_S / step, 3, ends)

        # Where the angle gives no frequency, it is bridged; through a marked event, it holds.
        middles, known = t[:-1] + lengths / 2, self.smooth
        hertz = np.interp(middles, middles[known], hertz[known]) if known.any() else 0 * hertz
        self.hertz = hertz[np.maximum.accumulate(np.where(marked, 0, np.arange(len(marked))))]
        self.jumps = np.where(known, 0, wrapped(turned - self.hertz * lengths))

        rises = abs(np.diff(sizes, axis=0)).max(axis=1)
        rises[rises < LEAST_PER_UNIT] = 0
        moves = np.hypot(math.tau * self.jumps * live, rises)  # per unit
        self.switching = (measured & ~known) | (rises > 0) | (marked & (moves > 1e-3))
        self.sudden = marked | (self.switching & (moves > 3 * _beside(moves)))  # or else smeared


def wrapped(turns: np.ndarray) -> np.ndarray:
    return turns - np.round(turns)


def stretches(chosen: np.ndarray) -> list[slice]:
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    return [slice(*pair) for pair in edges.reshape(-1, 2).tolist()]


def _beside(values: np.ndarray) -> np.ndarray:
    """Return the larger of each one's neighbours."""
    return np.maximum(np.append(0, values[:-1]), np.append(values[1:], 0))


def _pulses(hertz: np.ndarray, step: float, ends: list[bool]) -> np.ndarray:
    """Find the intervals whose frequency stands out from its trend and its scatter."""
    changes = abs(np.diff(hertz, prepend=hertz[0]))
    least = LEAST_HZ + _SCATTERS * _running_median(changes, _SURROUNDINGS_S / step, 8, ends)
    heights = abs(hertz - _running_median(hertz, _SMEARED_S / step, 3, ends))
    # A smeared step has a skirt, which is lower and would still bend the spline.
    return binary_dilation(heights > least, iterations=3, mask=heights > least / 5)


def _running_median(values: np.ndarray, rows: float, least: int, ends: list[bool]) -> np.ndarray:
    """Take the median over `rows` either side, through the first or last value as `ends` says."""
    reach = min(max(round(rows), least), 250)
    for pad, is_kept in zip(((reach, 0), (0, reach)), ends, strict=True):
        values = np.pad(values, pad, "edge") if is_kept else np.pad(values, pad, "reflect")
    return median_filter(values, 2 * reach + 1)[reach:-reach]
