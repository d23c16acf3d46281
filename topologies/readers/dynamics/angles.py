"""Read a table's angles: in what unit, and against what reference?

An angle's slope is the frequency, so a wrong guess at either gives a wrong frequency that looks
right. What the table cannot settle is said.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from topologies.errors import listing
from topologies.readers.dynamics.switchings import wrapped
from topologies.readers.tables import lookup
from topologies.readers.tables.record import Channel, Record, RecordingError

FREQUENCY = r"f|hz|freq\w*"
_SAME_HZ = 0.001  # two readings of the angles that differ by less are as good as one
_AGREES_HZ = 0.005  # with the table's own frequency
_MOST_HZ = 5  # an angle that would turn faster for long, if it were radians, is not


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
    """Say what could make the frequency wrong, of these nodes' angles from one table."""
    name, measured = record.path.name, _frequencies(record, nominal)
    slopes = [_hertz(record.times, own.turns[:, 0]) for own in used]
    means = [float(np.median(own)) if len(own) else 0.0 for own in slopes]
    agree = [any(abs(mean - hertz) < _AGREES_HZ for hertz in measured.values()) for mean in means]
    # Near nominal, the table's own frequency agrees with either unit.
    guessed = [
        own.columns[0]
        for own, mean, agrees in zip(used, means, agree, strict=True)
        if own.is_guess and not (agrees and abs(mean) > _AGREES_HZ)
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
    found = {}
    for column in record.channels:
        if lookup.says(column, FREQUENCY) and np.isfinite(values := record.values(column)).any():
            found[lookup.label(column)] = float(np.nanmedian(values)) - nominal
    return {name: hertz for name, hertz in found.items() if abs(hertz) < 0.1 * nominal}


def _reference(record: Record, used: list[Angles]) -> str:
    """Say what shows the angles to be relative: a name, or one that stays while others move."""
    columns = [column for own in used for column in own.columns]
    for column in columns:
        if lookup.says(column, "rel|relative|wrt"):
            return f'"{lookup.label(column)}" says so'

    def kind(column: Channel) -> str:
        return re.sub(r"\d+", "", column.name)

    kinds, moves = {*map(kind, columns)}, {}
    for column in (c for c in record.channels if c in columns or (c.name and kind(c) in kinds)):
        if (known := (values := record.values(column))[np.isfinite(values)]).size:
            moves[lookup.label(column)] = bool(np.ptp(known))
    dead = {lookup.label(column) for own in used if own.is_ever_dead for column in own.columns}
    still = [name for name in moves if not (moves[name] or name in dead)]
    return f'"{still[0]}" never moves' if still and any(moves.values()) else ""
