"""Define what a user's rule may send, and what it hears."""

from collections.abc import Sequence
from typing import NamedTuple


class Message(NamedTuple):
    """A rule's `offer` returns this, to send more than a phase increment or to count its bits.

    `extra` has room for 16 floats, which a misreport leaves alone. `bits` is what the whole message
    counts for in the traffic, by default 64 for each float. Rounding its values is up to you.
    """

    increment: complex
    extra: Sequence[float] = ()
    bits: int | None = None


class _Heard(NamedTuple):
    peer: str
    increment: complex
    weight: float
    age: float


class Heard(_Heard):
    """A rule's `combine` gets one of these for each link in use: its newest estimate, however old.

    It unpacks as `peer`, `increment`, `weight` and `age`, which is the seconds since it was sent.
    `variance` is that of the sender's filter in Hz², or None if it gives none. `extra` holds the
    floats of its `Message`.
    """

    variance: float | None = None
    extra: tuple[float, ...] = ()
