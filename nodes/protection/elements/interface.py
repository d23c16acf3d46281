"""A relay element measures one quantity, and has definite-time stages on it. It is one module:

    stages(keys, nominal)                        lists its stages, or none if it is off
    meter(keys, clock)                           gives its settings, and how much memory it needs
    measure(settings, memory, signals, reading)  is compiled, and is called at every sample

`measure` gives a reading for each of a node's three relays, as a distance from the healthy value.
A reading holds until it is written again, and is NaN while there is none. `relay.py` does the rest:
it blocks the element, fills its memory with NaN for a fresh start, and times the stages.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, NamedTuple, TypeVar

from nodes.compiled import Complexes, Floats, Record, Records, array, inlined

Keys = Mapping[str, Any]  # of `relay` in a topology file, all filled in

TICK_S = 0.01  # filtered quantities are worked out this often
ALONE, NETWORK, TRUE = range(3)  # a node's relays

Settings = TypeVar("Settings", bound=Record)
MemoryRow = TypeVar("MemoryRow", bound=Record)


class Signals(Record):
    """What an element is given at each sample."""

    k: int  # the sample
    is_tick: bool  # whether a tick ends with it
    ticks: int  # the ticks so far
    mains: float  # the node's loss-of-mains verdict
    mains_silent_for: float  # seconds since its last news of the grid
    f: Floats = array(3)  # by relay, in Hz from nominal; an estimate is NaN until it has warmed up
    v: Floats = array(3)  # by phase, as measured, per unit of the peak
    phasors: Complexes = array(3)  # by phase: the true phasors, turning; see `needs_phasors`


class Reading(Record):
    """What an element has measured, by relay. The two differ only for a set of voltages."""

    high: Floats = array(3)
    low: Floats = array(3)


class Frequencies(Record):
    """The usual row of an element's memory."""

    of: Floats = array(3)  # by relay


class NoSettings(Record):
    unused: float


class Key(NamedTuple):
    """A key of `relay`. The schema and its errors come from it."""

    name: str
    form: Literal["limit", "seconds", "stages", "switch", "choice"]  # a limit may be null
    default: object  # that of the preset `sensitive`
    meaning: str
    bounds: tuple[float, float] | None = None  # of a limit, if it is not just any positive number
    quantity: tuple[str, str] = ("", "")  # of stages: the name of their limit, and its meaning
    choices: tuple[str, ...] = ()


class Stage(NamedTuple):
    """A stage trips once the reading has stayed beyond `threshold` for longer than `delay`."""

    key: str  # the key of `relay` that switches it on
    cause: str
    limit: float | None  # as the user gave it
    unit: str
    delay: float
    threshold: float  # the limit's distance from the healthy value
    sign: int  # 1 for above, -1 for below, 0 for either
    words: str  # its description, which follows "it trips"
    times_sides_apart: bool = False  # whether its timer starts again when the sign changes
    drop_out: float = 0.0  # seconds that its timer runs on while the reading is back within
    is_due_at_island: bool = False  # a trip is due at an island, whatever the true signal does
    is_backup: bool = False  # it is due at an island only if it trips on the true signal too
    shed: float = 0.0  # the share of its node's load that it drops; with 0 it trips the generation
    problem: str = ""  # an error message, if the limit is surely a mistake

    def value_at(self, distance: float) -> float:
        """Express a distance from the healthy value, towards the limit, as the limit is given."""
        return (self.limit or 0) + (self.sign or 1) * (distance - self.threshold)

    def distance_of(self, value: float) -> float:
        """Do the reverse of `value_at`."""
        return self.threshold + (self.sign or 1) * (value - (self.limit or 0))


class Clock(NamedTuple):
    sample_rate: float
    nominal: float

    @property
    def tick(self) -> int:
        """Count the samples in a tick."""
        return max(1, round(TICK_S * self.sample_rate))

    @property
    def cycle(self) -> float:
        """Count the samples in a cycle."""
        return self.sample_rate / self.nominal

    def ticks(self, seconds: float) -> int:
        return max(1, round(seconds * self.sample_rate / self.tick))


class Meter(NamedTuple):
    """How an element measures, in one relay."""

    settings: Record = NoSettings()  # for `measure`
    rows: int = 0  # of memory; `measure` may be given more, if another node's relay needs more
    each_sample: bool = True  # if not, the stages are timed once a tick
    needs_voltage: bool = True  # if so, it is blocked until the node's estimate has warmed up
    fills_in: int = 0  # the samples from a fresh start to its first reading


@dataclass(frozen=True)
class Element(Generic[Settings, MemoryRow]):
    """One row of the table of elements."""

    keys: tuple[Key, ...]
    causes: tuple[str, ...]  # of its stages
    stages: Callable[[Keys, float], list[Stage]]
    measure: Callable[[Settings, Records[MemoryRow], Signals, Reading], None]
    meter: Callable[[Keys, Clock], Meter] = lambda keys, clock: Meter()
    row: type[Record] = Frequencies  # of its memory, with floats and complex numbers only
    methods: dict[str, object] = field(default_factory=dict)  # keys that only a preset can change
    needs_phasors: bool = False  # without this, or without a known truth, the phasors are NaN
    may_be_biased: bool = True  # if so, the slow part of its error does not count as noise
    waits_for_start_up: bool = True  # an element that reads only the voltages need not
    quantity: str = ""  # what it measures, for the axis of a figure; without this it is not drawn


@inlined
def put(reading: Reading, relay: int, value: float) -> None:
    """Set one relay's reading."""
    reading.high[relay] = reading.low[relay] = value


@inlined
def add_to_tick(memory: Records[Frequencies], signals: Signals, tick: int) -> None:
    """Keep each relay's mean frequency over each of the last ticks, in a ring.

    The last row of memory is no part of the ring. It holds the sum for the tick under way.
    """
    length = len(memory) - 1
    total = memory[length].of  # NaN at first, so that a part of a tick is not used
    for relay in range(3):
        total[relay] += signals.f[relay]
        if signals.is_tick:
            memory[signals.ticks % length].of[relay] = total[relay] / tick
            total[relay] = 0.0


@inlined
def sum_of_ticks(memory: Records[Frequencies], relay: int, newest: int, count: int) -> float:
    """Add up the means that `add_to_tick` has kept of `count` ticks, from tick `newest` back."""
    length = len(memory) - 1
    total, slot = 0.0, newest % length
    for _ in range(count):
        total += memory[slot].of[relay]
        slot = slot - 1 if slot else length - 1
    return total


def drop_out(delay: float) -> float:
    """Allow a long timer 1% of its delay, or noise would always start it again."""
    return min(delay / 100, 0.1)


def lasting(seconds: float) -> str:
    """Word a delay, as "2 s" or "160 ms"."""
    return f"{seconds:g} s" if seconds >= 1 else f"{1000 * seconds:g} ms"
