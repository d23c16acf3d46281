"""Read IEC 61850-9-2LE Sampled Values, as a merging unit sends them, from pcap or pcapng.

open61850 reads the capture and decodes each PDU. Finding the PDU behind a frame's tags is ours,
since it knows only one tag, and so is the clock: see `sample_counter.py`.
"""

import struct
from array import array
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from datetime import timedelta
from typing import BinaryIO, cast

import numpy as np

from topologies.errors import count, listing, suggest
from topologies.readers.recordings.formats.interface import Format, Options
from topologies.readers.recordings.sample_counter import place_samples
from topologies.readers.tables.file import File
from topologies.readers.tables.record import Channel, Record, RecordingError

MAX_STREAMS = 1000

_SIGNATURES = {"0a0d0d0a", "a1b2c3d4", "d4c3b2a1", "a1b23c4d", "4d3cb2a1"}
_ETHERTYPE = b"\x88\xba"
# A tag's length by its EtherType: three kinds of VLAN, HSR, and IEEE 802.1CB redundancy.
_TAGS = {b"\x81\x00": 4, b"\x88\xa8": 4, b"\x91\x00": 4, b"\x89\x2f": 6, b"\xf1\xc1": 6}
_PER_SECOND = 1  # of smpMod
# The data set is four currents in mA and four voltages in 10 mV, each with its quality.
_CHANNELS = [
    Channel(4 * row + n, letter + phase, unit, phase)
    for row, (letter, unit) in enumerate([("I", "A"), ("V", "V")])
    for n, phase in enumerate("ABCN", 1)
]
_COUNTS_A_UNIT = {"A": 1000, "V": 100}
_DATA_SET = np.dtype([("value", ">i4"), ("quality", ">u4")])
_DATA_SET_BYTES = len(_CHANNELS) * _DATA_SET.itemsize
_PHASE_VOLTAGES = slice(4, 7)
# Quality's two lowest bits. Editions differ on which of 1 and 2 is "invalid". No other bit makes
# a sample unusable: "derived", for one, is normal on a neutral.
_VALIDITY, _INVALID, _QUESTIONABLE = 0b11, (1, 2), 3
_SUBSTITUTED, _TEST, _QUALITY_BITS = 0x400, 0x800, 14
_DATA_SET_NAME = "PhsMeas"  # and a number, if a frame names it at all
_OTHER_LAYOUT = "Convert it to COMTRADE or CSV."


@dataclass
class _Stream:
    arrivals: "array[float]" = field(default_factory=lambda: array("d"))
    counts: "array[int]" = field(default_factory=lambda: array("H"))
    data: bytearray = field(default_factory=bytearray)
    other_sizes: Counter[int] = field(default_factory=Counter)  # data sets that are not 9-2LE's
    stated_rate: int | None = None
    synchronised: bool = True
    is_simulated: bool = False
    data_set: str | None = None


def read(file: File, options: Options) -> Record:
    warnings: list[str] = []
    streams = _streams(file, warnings)
    name = _choose(file, streams, options.stream, warnings)
    stream, place = streams[name], f"{file.name}, stream {name}"
    if stream.other_sizes.total() > len(stream.counts):
        raise RecordingError(
            f"{place}: its data set has {stream.other_sizes.most_common(1)[0][0]} bytes, and "
            f"9-2LE's four currents and four voltages have 64. {_OTHER_LAYOUT}"
        )
    table = np.frombuffer(stream.data, _DATA_SET).reshape(-1, len(_CHANNELS))
    _check_layout(place, table, stream.data_set, warnings)
    if stream.is_simulated:
        warnings.append("its frames are marked as simulated: a test set sent them")
    clock = place_samples(
        place,
        np.array(stream.counts, np.int64),
        np.array(stream.arrivals),
        table["value"] @ np.arange(1, len(_CHANNELS) + 1),  # weighted, or balanced phases cancel
        options.sample_rate or stream.stated_rate,
        stream.synchronised,
        warnings,
    )
    table = table[clock.kept]
    validity = table["quality"] & _VALIDITY
    invalid = np.isin(validity, _INVALID)
    for marked, text in (
        (invalid, "invalid, and count as missing"),
        (validity == _QUESTIONABLE, "questionable, and are used"),
        (table["quality"] & _TEST, "as test values, and are used"),
        (table["quality"] & _SUBSTITUTED, "as substituted, and are used"),
    ):
        if number := int(marked[:, _PHASE_VOLTAGES].any(axis=1).sum()):
            warnings.append(f"in {count(number, 'sample')}, voltages are marked {text}")

    def values(channel: Channel) -> np.ndarray:
        column, result = channel.number - 1, np.full(clock.length, np.nan)
        scaled = table["value"][:, column] / _COUNTS_A_UNIT[channel.unit]
        result[clock.rows] = np.where(invalid[:, column], np.nan, scaled)
        return result

    return Record(
        file.path,
        "IEC 61850-9-2LE Sampled Values",
        list(_CHANNELS),
        np.arange(clock.length) / clock.rate,
        values,
        clock.timing,
        station=name,
        start=clock.start,
        utc_offset=timedelta(),
        warnings=warnings,
    )


def _check_layout(place: str, table: np.ndarray, name: str | None, warnings: list[str]) -> None:
    """Check that these 64 bytes are 9-2LE's. No frame says what its data set holds."""
    values = table["value"][:10_000]
    with np.errstate(invalid="ignore"):
        sizes = abs(values[values != 0].view(">f4"))
        are_floats = sizes.size and np.mean((sizes > 1e-3) & (sizes < 1e8)) > 0.9
    has_quality = np.mean(table["quality"][:10_000] >> _QUALITY_BITS != 0, axis=0).max() < 0.2
    if are_floats or not has_quality:
        contents = "floating-point numbers" if has_quality else "values where their quality belongs"
        raise RecordingError(
            f"{place}: its data set has 64 bytes, but is not 9-2LE's four currents and four "
            f"voltages: it holds {contents}. {_OTHER_LAYOUT}"
        )
    doubts = [f'is named "{name}"'] if name and _DATA_SET_NAME not in name else []
    for first in (0, 4):  # a neutral is small, or the sum of its phases, or a third of that
        phases, neutral = values[:, first : first + 3].astype(float), values[:, first + 3]
        typical = np.median(abs(phases), axis=0).max()
        residual = np.median(abs(phases.sum(axis=1)))
        if typical > 1000 and np.median(abs(neutral.astype(float))) > 0.5 * typical + 2 * residual:
            doubts.append(f"has no neutral as its value {first + 4}")
    if doubts:
        warnings.append(
            f"its data set {' and '.join(doubts)}, so it may not be 9-2LE's. We take it as four "
            "currents and then four voltages: check that against the merging unit's settings"
        )


def _streams(file: File, warnings: list[str]) -> dict[str, _Stream]:
    try:
        from open61850 import pcap, sv
    except ImportError:
        raise RecordingError(
            f"{file.name}: reading a packet capture needs open61850. Install it with: pip install "
            'open61850==0.9.12 (or, in a checkout of hertzmesh: pip install ".[iec61850]")'
        ) from None
    file.check_size()
    by_sender: dict[tuple[str, bytes], _Stream] = defaultdict(_Stream)
    frames = damaged = 0
    with file.open() as capture:
        try:
            for frame in pcap.read_pcap(cast(BinaryIO, capture)):
                frames += 1
                if not (at := _after_tags(frame.data)):
                    continue
                try:
                    asdus = sv.decode_sv_pdu(frame.data[at + 8 :]).asdus
                except (ValueError, OverflowError):
                    damaged += 1
                    continue
                # The source's address, APPID, and the bit that a test set's copy of a stream has.
                is_simulated = frame.data[at + 4] >= 0x80
                sender = frame.data[6:12] + frame.data[at : at + 2] + bytes([is_simulated])
                for asdu in asdus:
                    stream = by_sender[asdu.sv_id, sender]
                    if len(asdu.sample) != _DATA_SET_BYTES:
                        stream.other_sizes[len(asdu.sample)] += 1
                        continue
                    stream.arrivals.append(frame.timestamp)
                    stream.counts.append(asdu.smp_cnt)
                    stream.data += asdu.sample
                    stream.is_simulated, stream.data_set = is_simulated, asdu.dat_set
                    stream.synchronised &= asdu.smp_synch != 0
                    stream.stated_rate = asdu.smp_rate if asdu.smp_mod == _PER_SECOND else None
                if len(by_sender) > MAX_STREAMS:
                    break
        except (ValueError, OverflowError, struct.error) as error:
            if not by_sender:
                raise RecordingError(
                    f"{file.name}: cannot read the capture: {error}. Capture on the Ethernet "
                    "port itself, or copy the file again."
                ) from None
            warnings.append(f"only the first {count(frames, 'frame')} can be read: {error}")
    if len(by_sender) > MAX_STREAMS:
        raise RecordingError(
            f"{file.name}: holds over {MAX_STREAMS:,} streams, which is the limit. Keep one with "
            "Wireshark's filter sv.svID."
        )
    cause = f"{count(damaged, 'frame')} of Sampled Values cannot be decoded"
    if not by_sender:
        cause = cause if damaged else f"no Sampled Values are among its {count(frames, 'frame')}"
        raise RecordingError(
            f"{file.name}: {cause}. Capture whole frames of EtherType 0x88BA on the process bus."
        )
    if damaged:
        warnings.append(cause)
    return _named(by_sender)


def _after_tags(frame: bytes) -> int:
    """Return where a frame's Sampled Values header begins, or 0 if it carries something else."""
    at = 12
    while (ethertype := frame[at : at + 2]) in _TAGS:
        at += _TAGS[ethertype]
    return at + 2 if ethertype == _ETHERTYPE else 0


def _named(by_sender: dict[tuple[str, bytes], _Stream]) -> dict[str, _Stream]:
    """Name streams by svID. Where senders share one, the second gets #2, and so on."""
    named, uses = {}, Counter[str]()
    most = max(len(stream.counts) for stream in by_sender.values())
    # In the order of appearance, but for scraps, such as a damaged frame makes.
    for (name, _), stream in sorted(
        by_sender.items(), key=lambda item: 2 * len(item[1].counts) < most
    ):
        uses[name] += 1
        named[name if uses[name] == 1 else f"{name}#{uses[name]}"] = stream
    return named


def _choose(file: File, streams: dict[str, _Stream], name: str | None, warnings: list[str]) -> str:
    if name is None:
        name = next(iter(streams))
        if len(streams) > 1:
            each = (f"{key} ({count(len(s.counts), 'sample')})" for key, s in streams.items())
            warnings.append(
                f"it holds {len(streams)} streams: {listing(each, 100)}. The first is used; "
                "stream chooses another"
            )
    elif name not in streams:
        hint = suggest(name, streams, "It has")
        raise RecordingError(f'{file.name}: no stream has the svID "{name}". {hint}', "stream")
    return name


FORMAT = Format(
    "Sampled Values",
    (".pcap", ".pcapng"),
    lambda file: file.head[:4].hex() in _SIGNATURES,
    read,
    has_streams=True,
)
