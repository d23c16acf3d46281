"""Work out each node's true frequency from the `frequency` entries that list it, or list no nodes.

An island, or a whole system, that has a power imbalance follows the swing equation.
With an imbalance p, an inertia constant H and a damping D, 2H dx/dt = p - D x, where x is the
frequency's change per unit of nominal. So x = p/D (1 - exp(-D t / 2H)), or p t / 2H if D is 0.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from nodes.plan import FREQUENCY_RANGE
from topologies.schema import FrequencyChange, Settings

Entries = tuple[int, ...]  # places in `settings.frequency`, in time order

_FOR_EVER_S = 1e10

TOLERANCE_HZ = 1e-5  # between the solution and the straight lines that stand for it
_NO_DAMPING = 1e-9


@dataclass(frozen=True)
class Tables:
    """The frequency traces and the phasor tables that were read from the user's files."""

    traces: dict[int, np.ndarray] = field(default_factory=dict)  # by place in `frequency`
    phasors: dict[str, np.ndarray] = field(default_factory=dict)  # by node


def entries_by_node(settings: Settings, names: Iterable[str]) -> dict[str, Entries]:
    changes = settings.frequency
    naming: dict[str, set[int]] = defaultdict(set)
    for n, change in enumerate(changes):
        for name in change.nodes or ():
            naming[name].add(n)

    def in_order(places: Iterable[int]) -> Entries:
        return tuple(sorted(places, key=lambda n: (changes[n].at, n)))

    shared = in_order(n for n, change in enumerate(changes) if not change.nodes)
    return {
        name: in_order((*shared, *naming[name])) if name in naming else shared for name in names
    }


def followed_until(settings: Settings, names: Iterable[str]) -> dict[int, float]:
    """Say when each entry has given way to a later one, at all of these nodes."""
    until: dict[int, float] = {}
    for entries in set(entries_by_node(settings, names).values()):
        for n, following in itertools.zip_longest(entries, entries[1:]):
            end = math.inf if following is None else settings.frequency[following].at
            until[n] = max(end, until.get(n, 0.0))
    return until


def frequency_pieces(
    settings: Settings, entries: Entries, traces: Mapping[int, np.ndarray]
) -> np.ndarray:
    """Make straight pieces, as in `Scenario`. An entry cuts short the one under way."""
    parts = list(_uncut_pieces(settings, entries, traces))
    starts = [settings.frequency[n].at for n in entries]
    return np.concatenate([*map(_cut, parts, starts), parts[-1]])


def out_of_range(
    settings: Settings, entries: Entries, traces: Mapping[int, np.ndarray]
) -> Iterator[tuple[float, float]]:
    """Yield when an imbalance brings the frequency to the end of its range, and the hertz there."""
    changes = [settings.frequency[n] for n in entries]
    if not any(change.imbalance for change in changes):
        return
    _, *parts = _uncut_pieces(settings, entries, traces)
    ends = [*(change.at for change in changes[1:]), math.inf]
    for change, pieces, end in zip(changes, parts, ends, strict=True):
        if change.imbalance:
            t, hertz, *_ = pieces[-1].tolist()
            beyond = (hertz - bound(change, settings.nominal_frequency)) * change.imbalance
            if beyond >= 0 and t < end:
                yield t, hertz


def _uncut_pieces(
    settings: Settings, entries: Entries, traces: Mapping[int, np.ndarray]
) -> Iterator[np.ndarray]:
    """Yield the pieces of the nominal frequency, and then of each entry as if it were the last."""
    yield (pieces := np.array([[0.0, settings.nominal_frequency, 0.0, 0.0]]))
    for n in entries:
        change = settings.frequency[n]
        hertz, cycles = _reached(_cut(pieces, change.at)[-1].tolist(), change.at)
        if n in traces:
            pieces = _trace_pieces(traces[n], change.at, cycles)
        elif change.inertia:
            rows = response(change, hertz, settings.nominal_frequency)
            pieces = _trace_pieces(rows[rows[:, 0] < _FOR_EVER_S], change.at, cycles)
        elif change.ramp_to and change.rate:
            gap = change.ramp_to - hertz
            ramp = [change.at, hertz, math.copysign(change.rate, gap), cycles]
            end = change.at + min(abs(gap) / change.rate, _FOR_EVER_S)
            pieces = np.array([ramp, [end, change.ramp_to, 0.0, _reached(ramp, end)[1]]])
        else:
            pieces = np.array([[change.at, change.step_to, 0.0, cycles]])
        yield pieces


def _cut(pieces: np.ndarray, at: float) -> np.ndarray:
    """Keep the pieces that have begun by this time."""
    return pieces[: np.searchsorted(pieces[:, 0], at, side="right")]


def _reached(piece: list[float], at: float) -> tuple[float, float]:
    """Return the frequency at this time, and the fraction of a cycle."""
    start, hertz, slope, cycles = piece
    cycles += (hertz + slope * (at - start) / 2) * (at - start)
    return hertz + slope * (at - start), cycles % 1


def _trace_pieces(trace: np.ndarray, at: float, cycles: float) -> np.ndarray:
    """Make the pieces of a `trace`, which is rows of seconds from `at`, and hertz."""
    pieces = np.zeros((len(trace), 4))
    t, hertz, slopes, turned = pieces.T  # filled in place: a table may be long
    t[:], hertz[:], turned[0] = trace[:, 0], trace[:, 1], cycles
    t += at
    lengths = np.diff(t)
    np.divide(np.diff(hertz), lengths, out=slopes[:-1], where=lengths > 0)
    turned[1:] = (hertz[:-1] + hertz[1:]) / 2 * lengths % 1
    np.cumsum(turned, out=turned)
    turned %= 1
    return pieces


def bound(change: FrequencyChange, nominal: float) -> float:
    """Return the end of the range towards which this imbalance drives the frequency."""
    return nominal + math.copysign(FREQUENCY_RANGE * nominal, change.imbalance or -1)


def response(change: FrequencyChange, hertz: float, nominal: float) -> np.ndarray:
    """Give rows of seconds and hertz, from a start at `hertz`. The last row holds for good."""
    assert change.inertia and change.imbalance is not None
    drive, last = nominal * change.imbalance, bound(change, nominal)
    if drive * (last - hertz) <= 0:
        return np.array([[0.0, hertz]])
    if change.damping < _NO_DAMPING:
        return np.array([[0.0, hertz], [2 * change.inertia * (last - hertz) / drive, last]])
    settled = drive / change.damping
    share = (last - hertz) / settled  # of the whole change, that the range has room for
    # In even steps of w = 1 - exp(-D t / 4H), each chord is as far from the curve as the next.
    end = share / (1 + math.sqrt(1 - share)) if share < 1 else 1.0
    steps = math.ceil(end * math.sqrt(abs(settled) / TOLERANCE_HZ))
    w = np.linspace(0, end, steps + 1)[: None if share < 1 else -1]  # w is 1 only at infinity
    rows = np.column_stack(
        [-4 * change.inertia / change.damping * np.log1p(-w), hertz + settled * w * (2 - w)]
    )
    if share < 1:
        rows[-1, 1] = last
    return rows
