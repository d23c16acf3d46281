"""Read a table's angles: their unit, their reference, and where they step.

An angle's slope is the frequency, so a wrong guess at either gives a wrong frequency that looks
right. Whatever the table leaves in doubt gets a warning.

A step in a phasor is a phase jump, and would give a false frequency, so the steps must be found.
Each interval between two rows has a mean frequency. A running median of those follows any real
change of frequency, sudden or not, but ignores a short pulse: so a pulse is a step in the angle.
Angles are in turns, and frequencies are from nominal.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.ndimage import binary_dilation, median_filter

from topologies.errors import listing
from topologies.readers.tables import lookup
from topologies.readers.tables.record import Channel, Record, RecordingError
from topologies.timing import true_spans

FREQUENCY = r"f|fq|hz|freq\w*"
_SAME_HZ = 0.001  # two readings of the angles that differ by less are as good as one
_AGREES_HZ = 0.005  # with the table's own frequency
_MOST_HZ = 5  # an angle that would turn faster for long, if it were radians, is not

DEAD_BELOW = 0.05  # per unit; the angle then means nothing
LONGEST_GAP_S = 0.1  # or three rows; a longer one is missing samples
LEAST_HZ = 0.05  # a pulse lower than this passes for frequency
LEAST_PER_UNIT = 0.02  # of a step in magnitude, in one row
_SMEARED_S = 0.06  # a PMU's filter spreads a step over about this long
_SURROUNDINGS_S = 0.25  # either side, over which the usual scatter is measured
_SCATTERS = 6


class Angles(NamedTuple):
    columns: list[Channel]
    turns: np.ndarray  # by row and phase
    is_guess: bool  # whether they are taken as degrees, and could be radians
    is_ever_dead: bool = False  # the bus, whose angle may then be written as a constant


def read(record: Record, columns: list[Channel], unit: str | None) -> Angles:
    values = np.column_stack([record.values(column) for column in columns])
    units = [unit or _named_unit(column) for column in columns]
    if all(units):
        return Angles(columns, values / [math.tau if u == "rad" else 360 for u in units], False)
    known = values[np.isfinite(values).all(axis=1)]
    steps, title = abs(np.diff(known, axis=0)), f'{record.path.name}: "{lookup.label(columns[0])}"'
    if len(columns) == 3 and len(known):  # phases lie a third of a turn apart
        apart = [np.median(abs(wrapped(np.diff(known) / turn))) for turn in (360, math.tau)]
        if apart[0] < 0.02 and abs(apart[1] - 1 / 3) < 0.1:
            raise _radians(title, "has phases as far apart as radians would be")
        return Angles(columns, values / 360, False)
    if np.max(abs(known), initial=0) < 6.3 and (abs(steps - math.tau) < 0.8).any():
        raise _radians(title, "wraps as radians do")
    hertz = _hertz(record.times, values[:, 0] / math.tau, wraps=False)
    could_be = len(hertz) and _SAME_HZ < np.percentile(abs(hertz), 95) < _MOST_HZ
    return Angles(columns, values / 360, bool(could_be) and not (abs(steps - 360) < 45).any())


def _named_unit(column: Channel) -> str | None:
    if lookup.says(column, "rad|radians?"):
        return "rad"
    return "deg" if lookup.says(column, "deg|degrees?|°") else None


def _radians(title: str, sign: str) -> RecordingError:
    return RecordingError(
        f"{title} {sign}. Add angle_unit: rad, or else angle_unit: deg.", "angle_unit"
    )


def _hertz(times: np.ndarray, turns: np.ndarray, wraps: bool = True) -> np.ndarray:
    """Give an angle's slope from each row to the next, where there is one."""
    turned, lengths = np.diff(turns), np.diff(times)
    known = np.isfinite(turned) & (lengths > 0)
    return (wrapped(turned) if wraps else turned)[known] / lengths[known]


def doubts(record: Record, used: list[Angles], nominal: float) -> Iterator[str]:
    """List the doubts about one table's angles that could make the frequency wrong."""
    name, measured = record.path.name, _frequencies(record, nominal)
    slopes = [_hertz(record.times, series.turns[:, 0]) for series in used]
    means = [float(np.median(slope)) if len(slope) else 0.0 for slope in slopes]
    agree = [any(abs(mean - hertz) < _AGREES_HZ for hertz in measured.values()) for mean in means]
    # Near nominal, the table's own frequency agrees with either unit.
    guessed = [
        series.columns[0]
        for series, mean, agrees in zip(used, means, agree, strict=True)
        if series.is_guess and not (agrees and abs(mean) > _AGREES_HZ)
    ]
    if guessed:
        yield (
            f"{name}: the angles in column {listing(map(lookup.label, guessed), 3)} name no unit, "
            "and never wrap. We take degrees; as radians, the frequency would be 57 times as far "
            "from nominal. Add angle_unit: deg, or angle_unit: rad."
        )
    loss = "so they carry no system frequency: f_true is nominal, plus the difference from that bus"
    if reference := _reference(record, used):
        yield f"{name}: its angles seem to be relative to a reference bus ({reference}), {loss}."
    elif measured and not any(agree) and not guessed:
        column, hertz = next(iter(measured.items()))
        yield (
            f'{name}: "{column}" is about {nominal + hertz:.3f} Hz, and the angles give '
            f"{nominal + means[0]:.3f} Hz. They may be relative to a reference bus, {loss}."
        )


def _frequencies(record: Record, nominal: float) -> dict[str, float]:
    """Give each column of frequency's median, less the nominal one."""
    offsets = {}
    for column in record.channels:
        if lookup.says(column, FREQUENCY) and np.isfinite(values := record.values(column)).any():
            offsets[lookup.label(column)] = float(np.nanmedian(values)) - nominal
    return {name: hertz for name, hertz in offsets.items() if abs(hertz) < 0.1 * nominal}


def _reference(record: Record, used: list[Angles]) -> str:
    """Say what shows the angles to be relative: a name, or one that stays while others move."""
    columns = [column for series in used for column in series.columns]
    for column in columns:
        if lookup.says(column, "rel|relative|wrt"):
            return f'"{lookup.label(column)}" says so'

    def kind(column: Channel) -> str:
        return re.sub(r"\d+", "", column.name)

    kinds, moves = {*map(kind, columns)}, {}
    for column in (c for c in record.channels if c in columns or (c.name and kind(c) in kinds)):
        if (known := (values := record.values(column))[np.isfinite(values)]).size:
            moves[lookup.label(column)] = bool(np.ptp(known))
    dead = {
        lookup.label(column) for series in used if series.is_ever_dead for column in series.columns
    }
    still = [name for name in moves if not (moves[name] or name in dead)]
    return f'"{still[0]}" never moves' if still and any(moves.values()) else ""


class Intervals:
    """The change between each row and the next, which is usually `step` seconds later."""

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
    return [slice(*pair) for pair in true_spans(chosen)]


def _beside(values: np.ndarray) -> np.ndarray:
    """Return, for each value, the larger of its two neighbours."""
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
