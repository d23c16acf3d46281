"""Read a run's recordings, align them by their clocks, and resample them to the run's rate."""

import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from topologies.errors import InputError
from topologies.readers.recordings import naming, read_record, sets
from topologies.readers.recordings.resample import PASSBAND
from topologies.readers.recordings.sets import VoltageSet
from topologies.readers.recordings.status_channels import trip_status
from topologies.readers.tables.file import refusing
from topologies.readers.tables.record import Record, RecordingError
from topologies.truth.recorded import TripStatus

Problem = tuple[str, str, str]  # node id, key under `recording`, message


@dataclass(frozen=True)
class Request:
    file: Path
    channels: tuple[str | int, ...] | None = None  # names, or numbers from 1
    offset: float = 0.0  # seconds added to this recorder's clock
    sample_rate: float | None = None  # of the file, where it states none or a wrong one
    base: float | None = None  # the nominal phase peak, in the file's units
    stream: str | None = None  # which of several in the file
    trip_channel: str | int | None = None  # the real relay's trip: a name, or a number from 1


@dataclass(frozen=True)
class Replay:
    voltages: dict[str, np.ndarray]  # per node: (n, 3) per unit, A-B-C, NaN rows where missing
    nominal_frequency: float
    channels: dict[str, tuple[str | int, ...]]  # as `Request.channels`, gives the same voltages
    warnings: list[tuple[str, str]]
    trips: dict[str, TripStatus]  # of the nodes that gave a `trip_channel`


class RecordingProblems(InputError):
    def __init__(self, problems: list[Problem]) -> None:
        super().__init__(
            "\n".join(f"nodes.{node}.recording.{key}: {text}" for node, key, text in problems)
        )
        self.problems = problems


def prepare(
    requests: dict[str, Request],
    sample_rate: float,
    nominal_frequency: float | None,
    max_samples: int,
) -> Replay:
    """Return the recordings' whole overlap, at t = k / sample_rate from its start."""
    chosen = _choose(requests)
    warnings = [
        (node, f"{voltages.record.path.name}: {text}")
        for node, voltages in chosen.items()
        for text in (*voltages.record.warnings, *voltages.warnings)
    ]
    nominal = _nominal(chosen, nominal_frequency, sample_rate, warnings)
    starts = _starts(chosen, requests, warnings)
    last = max(starts, key=starts.__getitem__)
    ends = {node: starts[node] + float(v.record.times[-1]) for node, v in chosen.items()}
    first = min(ends, key=ends.__getitem__)
    length = (ends[first] - starts[last]) * sample_rate
    if length < 1:
        name, other = (chosen[node].record.path.name for node in (last, first))
        cause = f"{name} starts {_span(starts[last] - ends[first])} after {other} ends"
        advice = _offset_advice(chosen, starts, requests, last, first)
        raise RecordingProblems([(last, "offset", f"{cause}, so they do not overlap. {advice}")])
    if length >= max_samples:
        cause = f"{length:,.0f} samples at {sample_rate:g} Hz is over the limit of {max_samples:,}"
        raise RecordingProblems([(first, "file", f"{cause}. Lower sample_rate, or cut the file.")])
    count = math.floor(length + 1e-6) + 1
    voltages = {}
    for node, v in chosen.items():
        try:
            with refusing(v.record.path.name):
                voltages[node] = v.per_unit(sample_rate, starts[last] - starts[node], count)
        except RecordingError as error:
            raise RecordingProblems([(node, error.key, str(error))]) from None
    if empty := [node for node, values in voltages.items() if np.isnan(values).all()]:
        other = first if first != last else empty[0]
        advice = _offset_advice(chosen, starts, requests, last, other)
        cause = f"holds no waveform in the {count / sample_rate:.3g} s that the recordings share"
        raise RecordingProblems(
            [(n, "offset", f"{chosen[n].record.path.name} {cause}. {advice}") for n in empty]
        )
    channels = {node: _stored_channels(v) for node, v in chosen.items()}
    origins = {node: starts[last] - start for node, start in starts.items()}
    return Replay(
        voltages, nominal, channels, warnings, _trips(chosen, requests, origins, warnings)
    )


def _stored_channels(voltages: VoltageSet) -> tuple[str | int, ...]:
    """Give the channels as a run's topology keeps them, so that the file alone settles them."""
    if voltages.record.has_names_beside:
        return tuple(channel.number for channel in voltages.channels)
    return naming.handles(voltages.record, voltages.channels)


def _trips(
    chosen: dict[str, VoltageSet],
    requests: dict[str, Request],
    origins: dict[str, float],
    warnings: list[tuple[str, str]],
) -> dict[str, TripStatus]:
    """Read each node's trip channel. `origins` are the seconds into each record of t = 0."""
    trips, problems = {}, []
    for node, request in requests.items():
        if request.trip_channel is None:
            continue
        record, notes = chosen[node].record, list[str]()
        try:
            with refusing(record.path.name):
                trips[node] = trip_status(record, request.trip_channel, origins[node], notes)
        except RecordingError as error:
            problems.append((node, error.key, str(error)))
        warnings += [(node, f"{record.path.name}: {text}") for text in notes]
    if problems:
        raise RecordingProblems(problems)
    return trips


def _choose(requests: dict[str, Request]) -> dict[str, VoltageSet]:
    records: dict[tuple[Path, float | None, str | None], Record | RecordingError] = {}
    chosen, problems = {}, []
    for node, request in requests.items():
        key = (request.file.absolute(), request.sample_rate, request.stream)
        try:
            if key not in records:
                records[key] = read_record(request.file, request.sample_rate, request.stream)
            record = records[key]
            if isinstance(record, RecordingError):
                raise record
            if request.channels is None:
                chosen[node] = sets.first_live(record, sets.find_sets(record, request.base))
            else:
                chosen[node] = sets.named_set(record, request.channels, request.base)
        except RecordingError as error:
            records.setdefault(key, error)
            problems.append((node, error.key, str(error)))
    if problems:
        raise RecordingProblems(problems)
    return chosen


def _nominal(
    chosen: dict[str, VoltageSet], stated: float | None, rate: float, notes: list[tuple[str, str]]
) -> float:
    leader = min(chosen.values(), key=lambda voltages: bool(voltages.dead))
    nominal = stated or leader.nominal
    problems = []
    for node, voltages in chosen.items():
        name = voltages.record.path.name
        cause = f"{name} is from a {voltages.nominal:g} Hz system"
        if voltages.frequency > PASSBAND * rate:
            cause = f"{name} is at {voltages.frequency:.4g} Hz, too fast for {rate:g} samples/s"
            problems.append((node, "file", f"{cause}. Raise the topology's sample_rate."))
        elif voltages.dead or abs(voltages.nominal / nominal - 1) < 0.02:
            continue
        elif stated:
            notes.append((node, f"{cause}, but nominal_frequency is {stated:g}"))
        else:
            cause += f", and {leader.record.path.name} from a {nominal:g} Hz one"
            problems.append((node, "file", f"{cause}. Replay them in separate topologies."))
    if problems:
        raise RecordingProblems(problems)
    return nominal


def _starts(
    chosen: dict[str, VoltageSet], requests: dict[str, Request], warnings: list[tuple[str, str]]
) -> dict[str, float]:
    """Return each recording's first sample on one clock, in seconds."""
    records = {node: voltages.record for node, voltages in chosen.items()}
    if len(requests) == 1 and any(request.offset for request in requests.values()):
        text = "offset has no effect: it moves a recording against others, and there are none"
        warnings.append((next(iter(requests)), text))
    origins = {n: r.origin for n, r in records.items() if r.origin is not None and not r.start}
    if len(origins) == len(records):
        return {n: at - min(origins.values()) + requests[n].offset for n, at in origins.items()}
    zoned = all(r.utc_offset is not None for r in records.values() if r.start)
    dates = {
        node: record.start - datetime.min - ((zoned and record.utc_offset) or timedelta())
        for node, record in records.items()
        if record.start
    }
    epoch = min(dates.values(), default=timedelta())
    starts = {n: (date - epoch).total_seconds() + requests[n].offset for n, date in dates.items()}
    latest = max(starts.values(), default=0.0)
    several = len({record.path for record in records.values()}) > 1
    for node, record in records.items():
        if node not in dates:
            starts[node] = latest + requests[node].offset
            if several and not requests[node].offset:
                text = "has no start time, so it starts with the others; offset moves it"
                warnings.append((node, f"{record.path.name} {text}"))
    if dates and not any(request.offset for request in requests.values()):
        reference = next(iter(dates))
        for node in dates:
            apart = _trigger(records[node], starts[node])
            apart -= _trigger(records[reference], starts[reference])
            if abs(apart) > 0.5:
                text = f"was triggered {_span(abs(apart))} from {records[reference].path.name}"
                advice = f"if both saw one event, their clocks differ: add offset: {-apart:.6f}"
                warnings.append((node, f"{records[node].path.name} {text}; {advice}"))
    return starts


def _trigger(record: Record, start: float) -> float:
    return start + (record.trigger_time or 0.0)


def _offset_advice(
    chosen: dict[str, VoltageSet],
    starts: dict[str, float],
    requests: dict[str, Request],
    node: str,
    other: str,
) -> str:
    here, there = (_trigger(chosen[n].record, starts[n]) for n in (node, other))
    offset = requests[node].offset + there - here
    return (
        f"If the recorders' clocks disagree, offset: {offset:.6f} on node {node} "
        f"lines up its trigger with node {other}'s."
    )


def _span(seconds: float) -> str:
    for size, unit in ((86400, "days"), (3600, "hours")):
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.3f} s"
