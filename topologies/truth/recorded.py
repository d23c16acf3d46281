"""Define what a recording's status channel says of the real relay."""

from datetime import datetime
from typing import NamedTuple


class TripStatus(NamedTuple):
    channel: str
    trip_s: float | None
    was_set_at_start: bool
    start: datetime | None
