"""Define what a recording says that the real relay did."""

from datetime import datetime
from typing import NamedTuple


class TripStatus(NamedTuple):
    """What a node's `trip_channel` shows. The run's t = 0 is the start of the replayed overlap."""

    channel: str  # its name
    trip_s: float | None  # when it first leaves its normal state after t = 0, if it ever does
    was_set_at_start: bool  # it was already set at or before t = 0
    start: datetime | None  # what this recorder's own clock read at t = 0, if it has a clock
