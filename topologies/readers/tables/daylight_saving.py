"""Follow a table's clock through the hour that it skips in spring, and repeats in autumn."""

import math
from datetime import datetime, timedelta

import numpy as np

from topologies.errors import listing
from topologies.files import CLOCK
from topologies.readers.tables.dates import DAY, zone_of
from topologies.readers.tables.delimited import Sheet

HOUR = 3600
_MONTHS, _FRIDAY, _LATEST_HOUR = (3, 4, 9, 10, 11), 4, 4  # when clocks are changed


def by_zones(sheet: Sheet, column: int, notes: list[str]) -> np.ndarray | None:
    """Give each row's seconds from UTC, if the column names more zones than one."""
    zones = sheet.zones.get(column, {})
    named = [f"{n} as UTC{s / HOUR:+g}" for s, n in zones.items() if n and s]
    if named:
        notes.append(f"we take {listing(named)}")

    def ahead(cell: str) -> float:
        zone = (found := CLOCK.fullmatch(cell.strip())) and zone_of(found)
        return math.nan if zone is None else zone

    return sheet.read_again(column, ahead) if len(zones) > 1 else None


def by_jumps(
    clock: np.ndarray, midnight: datetime | None, is_sure: bool, notes: list[str]
) -> np.ndarray:
    """Give the seconds by which each row's clock has been put forward since the first's.

    A change is a jump of just an hour, on the hour. Unless the user `is_sure`, it must also come at
    night, and on a weekend in spring or autumn.
    """
    steps, shifts = np.diff(clock), np.zeros(len(clock))
    step = float(np.median(steps[steps > 0])) if (steps > 0).any() else HOUR
    for row in np.flatnonzero(abs(abs(steps - step) - HOUR) < min(step / 2, HOUR / 8)).tolist():
        after, shift = float(clock[row + 1]) + step / 1000, math.copysign(HOUR, steps[row] - step)
        date = midnight and midnight + timedelta(seconds=after)
        is_season = not date or (date.month in _MONTHS and date.weekday() >= _FRIDAY)
        is_usual = is_season and (after + HOUR) % DAY < (_LATEST_HOUR + 2) * HOUR
        if step >= HOUR or after % HOUR > 1.5 * step or not (is_usual or is_sure):
            continue
        shifts[row + 1] = shift
        if not is_sure:
            when = f"{date:%Y-%m-%d %H:%M}" if date else f"{after % DAY // HOUR:02.0f}:00"
            notes.append(
                f"the clock goes {'forward' if shift > 0 else 'back'} an hour to {when}: we take "
                "that as daylight saving, and no gap. Add daylight_saving: true, or else false"
            )
    return np.cumsum(shifts)
