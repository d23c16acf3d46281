"""Find the live sets of three-phase voltages, and turn one into per-unit phases A, B, C."""

from dataclasses import dataclass, field

import numpy as np

from topologies.readers.recordings import healthy, naming, sequences, waveform
from topologies.readers.recordings.likeness import Likeness, likeness_of
from topologies.readers.recordings.naming import Group
from topologies.readers.recordings.resample import blank_holes, resample
from topologies.readers.tables.cells import volts_per_unit
from topologies.readers.tables.file import refusing
from topologies.readers.tables.record import Record, RecordingError

_MAX_TRIED = 64  # groups surveyed in one file


@dataclass
class VoltageSet:
    record: Record
    channels: Group
    line_to_line: bool
    to_phases: np.ndarray  # (channels, 3): the file's values to phases A, B, C
    dead: str = ""  # why, if it is
    rotation: str = "A-B-C"
    balanced: bool = False  # in the healthy stretch
    base: float = 0.0  # the phase peak that is 1 per unit, in the first channel's unit
    frequency: float = 0.0  # measured over `window`
    window: tuple[float, float] = (0.0, 0.0)
    nominal: float = 50.0
    spans: list[tuple[float, float]] = field(default_factory=list)  # that hold a waveform
    warnings: list[str] = field(default_factory=list)
    likeness: Likeness | None = None  # to a voltage, where its names leave room for doubt

    @property
    def label(self) -> str:
        return ", ".join(map(str, naming.handles(self.record, self.channels)))

    def per_unit(self, rate: float, origin: float, count: int) -> np.ndarray:
        """Give `count` rows at origin + k / rate seconds into the record, NaN where it has none."""
        skews = np.array([c.skew if abs(c.skew) < 1e-3 else 0.0 for c in self.channels])
        result = np.full((count, 3), np.nan)
        for part in _stretches(self.record, self.channels):
            first, values = resample(part, self.frequency, rate, origin, count, skews)
            phases = np.einsum("ij,jk->ik", values, self.to_phases / self.base)
            result[first : first + len(values)] = phases
            blank_holes(result, part, rate, origin)
        return result


def find_sets(record: Record, base: float | None = None) -> list[VoltageSet]:
    """Find every set that the file seems to hold, live or dead, the one to prefer first."""
    groups = naming.named_groups(record.channels)[:_MAX_TRIED]
    examined = [examine(record, group, base) for group in groups]
    voltage_sets = [s for s in examined if naming.is_voltage(s.channels[0]) or not s.dead]
    if not any(s.balanced and naming.is_voltage(s.channels[0]) for s in voltage_sets):
        used = {c.number for s in voltage_sets if s.balanced for c in s.channels}
        for group in naming.adjacent_groups(record.channels)[:_MAX_TRIED]:
            if group not in groups and used.isdisjoint(c.number for c in group):
                candidate = examine(record, group, base)
                examined.append(candidate)
                if candidate.balanced and not candidate.dead:
                    voltage_sets.append(candidate)
                    used.update(c.number for c in group)
    if not voltage_sets and all(s.dead for s in examined):
        return examined[:1]
    for voltages in voltage_sets:
        if not voltages.dead and not naming.is_voltage(voltages.channels[0]):
            voltages.warnings.append(
                f"no name or unit says that {voltages.label} are voltages; we take it they are"
            )
    return _likeliest_first(voltage_sets)


def _likeliest_first(voltage_sets: list[VoltageSet]) -> list[VoltageSet]:
    """Keep the order, unless the first live set is in doubt and another looks more like a voltage.

    A set that is named as a voltage never gives way to one that is not.
    """
    live = [s for s in voltage_sets if not s.dead]
    if not live or live[0].likeness is None:
        return voltage_sets
    is_named = naming.is_voltage(live[0].channels[0])
    rivals = [s for s in live if naming.is_voltage(s.channels[0]) or not is_named]
    best = max(rivals, key=lambda voltages: voltages.likeness or Likeness())
    return sorted(voltage_sets, key=lambda voltages: voltages is not best)


def first_live(record: Record, voltage_sets: list[VoltageSet]) -> VoltageSet:
    live = [s for s in voltage_sets if not s.dead]
    if len(live) > 1:
        others = "; ".join(s.label for s in live[1:4]) + ("; …" if len(live) > 4 else "")
        choice = f"the first, {live[0].label}"
        if reason := _why_preferred(live):
            choice = f"{live[0].label}, which looks most like a network's voltage: {reason}"
        live[0].warnings.append(
            f"{len(live)} live voltage sets: using {choice}. "
            f"Add channels to take another ({others})"
        )
    if live:
        return live[0]
    if voltage_sets:
        causes = f"{voltage_sets[0].label}: {voltage_sets[0].dead}"
        causes += f"; {len(voltage_sets) - 1} more sets are no better" if voltage_sets[1:] else ""
        raise RecordingError(
            f"{record.path.name}: no live three-phase voltage ({causes}). "
            "Use another recording, or add channels if others hold the voltages."
        )
    raise RecordingError(
        f"{record.path.name}: no three-phase voltage set found. {naming.listing(record.channels)} "
        "If three phase voltages or two line-to-line ones are there, name them under channels."
        + (f" {record.advice}" if record.advice else ""),
        "channels",
    )


def _why_preferred(live: list[VoltageSet]) -> str:
    """Say in what the first set's waveform is more like a voltage than some other's, if at all."""
    first, *others = (voltages.likeness for voltages in live)
    reasons = [first.advantage(other) for other in others if first and other and first > other]
    return reasons[0] if reasons else ""


def named_set(record: Record, wanted: tuple[str | int, ...], base: float | None) -> VoltageSet:
    voltages = examine(record, naming.look_up(record, wanted), base)
    if voltages.dead and not (base and voltages.spans):
        advice = ", or add base to replay them all the same" if voltages.spans else ""
        raise RecordingError(
            f"{record.path.name}: {voltages.label}: {voltages.dead}. Name other channels{advice}.",
            "channels",
        )
    if voltages.dead:
        voltages.warnings.append(f"{voltages.label}: {voltages.dead}")
    if voltages.line_to_line and not naming.line_ends(voltages.channels):
        voltages.warnings.append(f"{voltages.label} are taken as the line voltages a-b and b-c")
    if any(naming.is_voltage(c) is False for c in voltages.channels):
        voltages.warnings.append(f"by name or unit, {voltages.label} are not all voltages")
    return voltages


def examine(record: Record, group: Group, base: float | None) -> VoltageSet:
    with refusing(record.path.name):
        return _examine(record, group, base)


def _examine(record: Record, group: Group, base: float | None) -> VoltageSet:
    ends = naming.line_ends(group) or ([(0, 1), (1, 2)] if len(group) == 2 else None)
    result = VoltageSet(record, group, ends is not None, _to_phases(group, ends), base=base or 0.0)
    result.frequency = result.nominal = record.line_frequency or 50.0
    parts = _stretches(record, group)
    result.spans = [(float(p.times[0]), float(p.times[-1])) for p in parts]
    if not parts:
        result.dead = _why_no_waveform(record, group)
        return result
    survey = sequences.Survey(parts)
    evidence = healthy.Evidence(record.line_frequency, record.trigger_time, group[0].rated_peak)
    run = healthy.find(survey, result.to_phases, evidence)
    if run is None:
        size = f"{max(np.abs(p.values).max() for p in parts):.3g} {group[0].unit}".strip()
        result.dead = f"dead, or no AC waveform: no sine wave in values of up to {size}"
        if not 5 < survey.dominant < 2000:
            result.dead += f"; by the file's timing, they oscillate at {survey.dominant:.3g} Hz"
        return result
    if len(group) == 2 and not run.balanced:
        flipped = result.to_phases * [[1], [-1]]  # an open delta often gives ab and cb
        if (other := healthy.find(survey, flipped, evidence)) and other.balanced:
            result.to_phases, run = flipped, other
            result.warnings.append(f"{result.label} are 60° apart: the second is taken as reversed")
    level = healthy.level(run)
    result.dead = _why_dead(group, level, run, base)
    if result.dead:
        return result
    result.balanced = run.balanced
    if run.reversed:
        result.rotation, result.to_phases = "A-C-B", result.to_phases[:, [0, 2, 1]]
        result.warnings.append(f"{result.label} rotate A-C-B: phases B and C are swapped")
    result.frequency, result.window = healthy.frequency(run, parts)
    if not naming.is_voltage(group[0]) or naming.is_model_voltage(group[0]):
        result.likeness = likeness_of(run, parts, result.frequency, result.window)
    result.base = base or _infer_base(result, level, healthy.swell(run))
    result.nominal = _nominal(result)
    result.warnings += _standing_offset(result, parts, run)
    result.warnings += _coverage(record, parts, result.frequency)
    return result


def _stretches(record: Record, group: Group) -> list[waveform.Stretch]:
    values = np.column_stack([record.values(channel) for channel in group])
    frequency = record.lowest_frequency or record.line_frequency or 50.0
    return waveform.stretches(record.times, values, frequency, record.has_solver_steps)


def _to_phases(group: Group, ends: list[tuple[int, int]] | None) -> np.ndarray:
    """Solve for phases by least norm, with no zero sequence: line-to-line voltages hide it."""
    matrix = np.eye(3)
    if ends:
        matrix = np.linalg.pinv(np.array([matrix[p] - matrix[q] for p, q in ends])).T
    primary = np.array([(volts_per_unit(c.unit) or 1.0) * c.to_primary for c in group])
    return matrix * (primary / primary[0])[:, None]


def _why_no_waveform(record: Record, group: Group) -> str:
    frequency = record.line_frequency or 50.0
    steps = np.diff(record.times)
    advice = "if the file's timing is wrong, add sample_rate"
    if record.times[-1] * frequency <= 0.7 or len(steps) < 5:
        return f"too short: {record.times[-1]:.3g} s is well under one cycle; {advice}"
    rate = 1 / steps[steps > 0].min()
    if rate < waveform.SAMPLES_PER_CYCLE * frequency:
        return (
            f"{rate:.4g} samples a second is too slow for a waveform, which needs "
            f"{waveform.SAMPLES_PER_CYCLE} a cycle; {advice}"
        )
    return "too many samples are missing to leave one cycle of waveform"


def _why_dead(group: Group, level: float, run: healthy.Run, base: float | None) -> str:
    """Say why a set of channels is dead.

    An idle input's hum is a clean sine wave, but fills only a tiny part of the converter's range.
    """
    channel = group[0]
    if level < 0.1 * np.median(np.abs(run.cycles.phasors[run.rows]).max(axis=1)):
        return "the three are in phase, so they are not one three-phase set"
    if base:
        faint = level < 0.1 * base
    else:
        used = level / channel.full_scale if channel.full_scale else 1.0
        faint = used < 0.002 or (used < 0.05 and level < 0.1 * (channel.rated_peak or 0))
    return f"dead, at only {level:.3g} {channel.unit}".rstrip() if faint else ""


def _infer_base(voltages: VoltageSet, level: float, swell: float) -> float:
    channel = voltages.channels[0]
    rated = channel.rated_peak
    advice = (
        f"if it is not, add base (the nominal phase peak{channel.unit and ' in ' + channel.unit})"
    )
    # Far below its rating, a voltage is in other units than the header says, not in a sag.
    if rated and 0.1 * rated <= level < 0.75 * rated:
        voltages.warnings.append(
            f"the voltage never nears its transformer's rating: we take that rating, "
            f"{rated:.5g} peak, as 1 per unit; {advice}"
        )
        return rated
    if not voltages.balanced:
        voltages.warnings.append(
            f"the voltage is never balanced (a fault throughout, or a miswired phase): "
            f"we take {level:.5g} as 1 per unit; {advice}"
        )
    elif voltages.window[0] - voltages.spans[0][0] > 1.5 / voltages.frequency:
        voltages.warnings.append(
            f"the record starts disturbed: 1 per unit is the voltage at {voltages.window[0]:.3f} s"
        )
    elif swell > 1.25:
        voltages.warnings.append(
            f"the voltage later rises to {swell:.3g} times its first level, {level:.5g}, which we "
            f"take as 1 per unit; {advice}"
        )
    return level


def _nominal(voltages: VoltageSet) -> float:
    measured, stated = voltages.frequency, voltages.record.line_frequency
    nearest = min(healthy.STANDARD, key=lambda f: abs(measured / f - 1))
    if abs(measured / nearest - 1) > 0.05:
        nearest = stated or min(healthy.STANDARD[:2], key=lambda f: abs(measured - f))
    nominal = stated if stated and abs(measured / stated - 1) < 0.1 else nearest
    if abs(measured / (stated or nominal) - 1) > 0.015:
        voltages.warnings.append(
            f"the waveform is at {measured:.2f} Hz, far from the nominal {stated or nominal:g} Hz. "
            "If the system was not, the file's timing is wrong: add sample_rate"
        )
    return nominal


def _standing_offset(
    voltages: VoltageSet, parts: list[waveform.Stretch], run: healthy.Run
) -> list[str]:
    """Find a probe's DC offset, which biases the filters unless all phases share it."""
    if len(run.rows) < 5:
        return []
    part = next(p for p in reversed(parts) if p.times[0] <= run.start)
    span = len(run.rows) / run.cycles.frequency
    rows = slice(*np.searchsorted(part.times, [run.start, run.start + span]))
    taper = np.sin(np.pi * (part.times[rows] - run.start) / span) ** 2
    weights = taper * np.gradient(part.times[rows])  # so that a part cycle at an end is no offset
    means = np.einsum("i,ij->j", weights, part.values[rows]) @ voltages.to_phases / weights.sum()
    if (spread := np.ptp(means) / voltages.base) < 0.03:
        return []
    return [
        f"the phases' DC offsets differ by {spread:.0%} of the peak, which makes the estimate "
        "ripple and biases it. If they come from the probes, remove them from the file"
    ]


def _coverage(record: Record, parts: list[waveform.Stretch], frequency: float) -> list[str]:
    edges = [0.0, *(t for p in parts for t in p.times[[0, -1]]), record.times[-1]]
    blank = [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if b > a]
    blank = sorted(blank + [(a, b) for p in parts for a, b in p.holes.tolist()])
    notes = []
    if blank:
        spans = ", ".join(f"{a:.3f}–{b:.3f} s" for a, b in blank[:4])
        more = f" and {len(blank) - 4} more places" if len(blank) > 4 else ""
        notes.append(
            f"no waveform at {spans}{more} (missing samples, a gap, or a low-rate envelope): "
            "the node is not valid there"
        )
    held = sum(p.times[-1] - p.times[0] for p in parts)
    if held * frequency < 5:
        notes.append(f"only {held:.3g} s of waveform: too short for an estimate to settle")
    return notes
