"""Rebuild the clock of a Sampled Values stream, from its sample counter, smpCnt.

A merging unit counts its samples from 0 in each second, so the count at which it wraps is the rate.
The capture's times carry the network's jitter and the computer's drift. They settle only what the
counter cannot: how often it wrapped in a long silence, and which standard rate a stream has whose
counter is not seen to wrap each second.
"""

from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from topologies.errors import count
from topologies.readers.tables.record import MAX_ROWS, RecordingError

STANDARD_RATES = (4000, 4800, 5760, 12000, 12800, 14400, 15360)
RATE_TOLERANCE = 0.03  # half the distance between the nearest two
MAX_MISSING = 1_000_000  # or as many as were received, if that is more
_FREE_RUNNING = 65536
_NEAR = 16  # counts; a smaller step is a short loss, a duplicate or a change of order
_JITTER_S = 0.1
_EPOCH, _LATEST_S = datetime(1970, 1, 1), 1e10


class Clock(NamedTuple):
    rate: float
    timing: str  # where the rate comes from, in words
    kept: np.ndarray  # which of the samples received, without duplicates and in order
    rows: np.ndarray  # the place of each on the grid
    length: int
    start: datetime | None


def place_samples(
    place: str,
    counts: np.ndarray,
    arrivals: np.ndarray,
    contents: np.ndarray,
    given_rate: float | None,
    synchronised: bool,
    warnings: list[str],
) -> Clock:
    """Place samples, given in the capture's order their smpCnt, time, and a sum of their values."""
    arrivals = np.clip(arrivals, 0, _LATEST_S)
    single = np.flatnonzero(~_duplicates(counts, arrivals, contents))
    valid = single[~_strays(counts[single])]
    if strays := len(single) - len(valid):
        warnings.append(f"smpCnt is far out of sequence in {count(strays, 'sample')}, left out")
    counts, arrivals = counts[valid], arrivals[valid]
    if len(np.unique(counts)) < 2:
        raise RecordingError(f"{place}: holds fewer than two samples. Capture for longer.")
    steps, waits = np.diff(counts), np.diff(arrivals)
    pace = _pace(counts, arrivals)
    period = _period(counts, steps, waits, pace)
    rate, timing = _rate(place, period, pace, given_rate, warnings)
    period = period or (round(rate) if counts.max() < rate < _FREE_RUNNING else _FREE_RUNNING)
    numbers = np.concatenate([[0], np.cumsum(_unwrap(steps, waits, period, rate, warnings))])
    numbers, first = np.unique(numbers, return_index=True)
    length = int(numbers[-1] - numbers[0]) + 1
    missing = length - len(numbers)
    if length > MAX_ROWS or missing > max(MAX_MISSING, len(numbers)):
        raise RecordingError(
            f"{place}: its {len(numbers):,} samples are spread over {length / rate:,.0f} s, which "
            "is over the limit. Cut out one stretch with Wireshark or editcap."
        )
    if missing:
        warnings.append(
            f"the capture lacks {missing:,} of {length:,} samples; they count as missing"
        )
    began = float(arrivals[first[0]])
    if synchronised and period == rate:  # count 0 is then the top of a second
        into = counts[first[0]] / rate
        start = _EPOCH + timedelta(seconds=round(began - into)) + timedelta(seconds=into)
    else:
        start = _EPOCH + timedelta(seconds=began)
    rows = (numbers - numbers[0]).astype(np.int64)
    return Clock(rate, timing, valid[first], rows, length, start)


def _duplicates(counts: np.ndarray, arrivals: np.ndarray, contents: np.ndarray) -> np.ndarray:
    """Find the frames that HSR and PRP send twice. One way may be slower than the other."""
    order, again = np.argsort(counts, kind="stable"), np.zeros(len(counts), bool)
    same = (np.diff(counts[order]) == 0) & (np.diff(contents[order]) == 0)
    soon = np.abs(np.diff(arrivals[order])) < _JITTER_S
    again[order[1:]] = same & soon & (np.diff(order) < np.median(counts))  # within half a wrap
    return again


def _strays(counts: np.ndarray) -> np.ndarray:
    """Find lone counts far from both neighbours, as a damaged frame has. At a wrap one is near."""
    far = np.abs(np.diff(counts)) > _NEAR
    lone = np.concatenate([[True], far]) & np.concatenate([far, [True]])
    return lone if len(counts) > 1 else np.zeros(len(counts), bool)


def _pace(counts: np.ndarray, arrivals: np.ndarray) -> float | None:
    """Count the samples a second by the capture's clock, leaving out wraps and silences."""
    ends = np.append(np.diff(arrivals) != 0, True)  # a frame may hold several samples
    steps, waits = np.diff(counts[ends]), np.diff(arrivals[ends])
    usual = (
        (steps >= -_NEAR) & (steps < _JITTER_S * STANDARD_RATES[0]) & (np.abs(waits) < _JITTER_S)
    )
    samples, seconds = steps[usual].sum(), waits[usual].sum()
    return float(samples / seconds) if samples > 0 and seconds > 1e-6 else None


def _period(
    counts: np.ndarray, steps: np.ndarray, waits: np.ndarray, pace: float | None
) -> int | None:
    """Find the count at which it is seen to wrap. The last counts before may have been lost."""
    least = int(counts.max()) + 1
    wraps = (steps < -least / 2) & (steps < -_NEAR)
    if not wraps.any():
        return None
    usual = next(n for n in (*STANDARD_RATES, _FREE_RUNNING) if n >= least)
    if usual < least * (1 + RATE_TOLERANCE / 3):
        return usual
    if pace is None:
        return least
    by_capture = np.median(waits[wraps] * pace - steps[wraps])
    return min(least, usual, *_standard(pace, least), key=lambda n: abs(n - by_capture))


def _standard(pace: float, least: int = 0) -> list[int]:
    return [n for n in STANDARD_RATES if n >= least and abs(pace / n - 1) < RATE_TOLERANCE]


def _rate(
    place: str, period: int | None, pace: float | None, given: float | None, warnings: list[str]
) -> tuple[float, str]:
    if given:
        return given, "smpCnt at the stated rate"
    agrees = period and pace and abs(pace / period - 1) < RATE_TOLERANCE
    if period and (agrees or period in STANDARD_RATES):
        if pace and not agrees:
            warnings.append(
                f"smpCnt gives {period:,} samples a second, but they were captured at {pace:,.0f}; "
                "smpCnt is followed, unless sample_rate says otherwise"
            )
        return period, "smpCnt"
    cause = "smpCnt is not seen to start again each second"
    if pace and (rates := _standard(pace)):
        warnings.append(
            f"{cause}; the rate is taken as {rates[0]:,} Hz, the standard one nearest to the "
            f"capture's {pace:,.0f}"
        )
        return rates[0], "smpCnt at the nearest standard rate"
    hint = f"; they were captured at {pace:,.0f} a second" if pace else ""
    raise RecordingError(
        f"{place}: its samples' rate is unknown, since {cause}{hint}. Give sample_rate.",
        "sample_rate",
    )


def _unwrap(
    steps: np.ndarray, waits: np.ndarray, period: int, rate: float, warnings: list[str]
) -> np.ndarray:
    """Return the samples from each one received to the next."""
    forward = (steps + _NEAR) % period - _NEAR
    wraps = np.rint((waits * rate - forward) / period)
    by_capture = forward + wraps * period
    agrees = np.abs(waits * rate - by_capture) < min(_JITTER_S * rate, period / 4)
    # Where the count runs on, a leap in time is the computer's clock being set. One second is in
    # doubt, and there a gap does less harm than joining two stretches.
    unbroken = (forward == 1) & ~((wraps == 1) & (period == rate))
    by_counter = unbroken | ~(agrees | (wraps > 0))
    result = np.where(by_counter, forward, by_capture)
    if leaps := int((np.abs(waits * rate - result) > _JITTER_S * rate).sum()):
        places = count(leaps, "place")
        warnings.append(f"smpCnt and the capture's clock part ways in {places}; smpCnt is followed")
    return result
