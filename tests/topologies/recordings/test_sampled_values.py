"""IEC 61850-9-2LE in packet captures. The frames are made here, and tshark vouches for them."""

import random
import struct
import sys
from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hertzmesh
from tests.support.captures import needs_tshark, pcap, tshark
from tests.support.launching import SHARED
from topologies.readers.recordings import read_record, sets
from topologies.readers.tables.record import RecordingError

EPOCH = 1_700_000_000
VLAN, OUTER_VLAN, HSR = b"\x81\x00\x80\x01", b"\x88\xa8\x00\x05", b"\x89\x2f\x00\x70\x00\x01"
MUTATIONS = 400
DERIVED = 0x2000
REAL = SHARED / "streams/merging-unit.pcapng"


def counts(n, rate=4000, f=49.9):
    """The eight channels at sample n, as integers."""
    wave = np.cos(2 * np.pi * (f * np.asarray(n)[..., None] / rate - np.arange(4) / 3))
    return np.rint(np.concatenate([1e5 * wave, 9e6 * wave], -1) * [1, 1, 1, 0, 1, 1, 1, 0])


def tlv(tag, content):
    size = len(content)
    return bytes([tag, size] if size < 128 else [tag, 0x82, *divmod(size, 256)]) + content


def frame(numbers, rate=4000, period=None, name="MU01", tags=b"", quality=0, f=49.9, sender=1):
    asdus = b""
    for n in numbers:
        qualities = [0, 0, 0, DERIVED, 0, quality, 0, DERIVED]
        pairs = zip(counts(n, rate, f), qualities, strict=True)
        data = b"".join(struct.pack(">iI", int(value), q) for value, q in pairs)
        fields = tlv(0x80, name.encode()) + tlv(0x82, (n % (period or rate)).to_bytes(2))
        asdus += tlv(0x30, fields + tlv(0x83, b"\0\0\0\1") + tlv(0x85, b"\2") + tlv(0x87, data))
    pdu = tlv(0x60, tlv(0x80, bytes([len(numbers)])) + tlv(0xA2, asdus))
    addresses = bytes.fromhex("010ccd040000 0200000000") + bytes([sender])
    return addresses + tags + struct.pack(">5H", 0x88BA, 0x4000, 8 + len(pdu), 0, 0) + pdu


def packets(numbers, rate=4000, each=1, **keys):
    """Each comes 2 ms late, give or take, by a clock that gains 100 ppm."""
    numbers, draw = list(numbers), random.Random(1)
    groups = [numbers[at : at + each] for at in range(0, len(numbers), each)]
    return [
        (EPOCH + own[-1] / rate * 1.0001 + draw.uniform(0.0018, 0.0022), frame(own, rate, **keys))
        for own in groups
    ]


def pcapng(packets):
    def block(kind, body):
        size = struct.pack("<I", 12 + len(body) + -len(body) % 4)
        return struct.pack("<I", kind) + size + body + bytes(-len(body) % 4) + size

    parts = [block(0x0A0D0D0A, struct.pack("<IHHq", 0x1A2B3C4D, 1, 0, -1))]
    parts.append(block(1, struct.pack("<HHIHHB7x", 1, 0, 0, 9, 1, 9)))  # in nanoseconds
    for time, data in packets:
        stamp = divmod(round(time * 1e9), 2**32)
        parts.append(block(6, struct.pack("<5I", 0, *stamp, len(data), len(data)) + data))
    return b"".join(parts)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("captures") / "bus.pcap"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else pcap(content))
        return read_record(path, **options)

    return read


def table(record):
    return np.column_stack([record.values(c) for c in record.channels]) * np.repeat([1000, 100], 4)


def assert_holds(record, numbers, rate=4000):
    """Each of these samples is in its place, and the places between are missing."""
    span = np.arange(min(numbers), max(numbers) + 1)
    due = np.where(np.isin(span, list(numbers))[:, None], counts(span, rate), np.nan)
    np.testing.assert_allclose(table(record), due, rtol=1e-12)
    np.testing.assert_allclose(record.times, (span - span[0]) / rate, rtol=1e-12)


def by_tshark(path):
    fields = tshark(path, ["sv.meas_value"], "-o", "sv.decode_data_as_phsmeas:TRUE")
    return np.array(fields["sv.meas_value"], int).reshape(-1, 8)


SPAN = range(3800, 4200)
PLAIN = packets(SPAN)


@needs_tshark
@pytest.mark.skipif(not REAL.exists(), reason="the real capture is not at hand")
def test_a_real_merging_unit():
    record = read_record(REAL)
    np.testing.assert_array_equal(np.rint(table(record)), by_tshark(REAL))
    assert (record.station, record.warnings, record.times[4000]) == ("A1MU0101", [], 1)
    assert sets.find_sets(record)[0].frequency == pytest.approx(49.9998, abs=0.002)


@needs_tshark
def test_tagged_frames_give_the_samples_that_tshark_finds(read):
    tags = [b"", VLAN, OUTER_VLAN + VLAN, VLAN + VLAN, HSR, VLAN + HSR]
    mixed = [(time, frame([n], tags=tags[n % 6])) for n, (time, _) in zip(SPAN, PLAIN, strict=True)]
    record = read(pcapng([*mixed, (EPOCH, bytes(60))]))
    assert_holds(record, SPAN)
    np.testing.assert_array_equal(np.rint(table(record)), by_tshark(record.path))
    assert record.warnings == []
    assert record.start == datetime(2023, 11, 14, 22, 13, 20, 950000)


@pytest.mark.parametrize(("rate", "each"), [(4800, 2), (12800, 8), (15360, 8), (6400, 1)])
def test_the_rate_is_where_the_counter_wraps(read, rate, each):
    numbers = range(rate - 200, rate + 200)
    record = read(pcap(packets(numbers, rate, each), order=">", nano=True))
    assert_holds(record, numbers, rate)
    assert record.warnings == []


@pytest.mark.parametrize(("first", "period"), [(100, 4800), (65400, 65536), (0, 80)])
def test_a_counter_that_does_not_tell_the_rate(read, first, period):
    numbers = range(first, first + 400)
    record = read(packets(numbers, 4800, period=period))
    assert_holds(record, numbers, 4800)
    assert "taken as 4,800 Hz" in record.warnings[0]


def test_a_capture_with_no_times_needs_a_wrap_or_a_rate(read):
    assert_holds(read([(0, data) for _, data in PLAIN]), SPAN)
    short = [(0, data) for _, data in PLAIN[:100]]
    with pytest.raises(RecordingError, match="Give sample_rate"):
        read(short)
    assert_holds(read(short, sample_rate=4000), SPAN[:100])


@pytest.mark.parametrize("lost", [1, 150, 2500, 4000, 9000])
@pytest.mark.parametrize("at", [3900, 3999, 4100])
def test_lost_frames_are_missing_samples(read, at, lost):
    numbers = [*range(at - 120, at), *range(at + lost, at + lost + 120)]
    record = read(packets(numbers))
    assert_holds(record, numbers)
    assert any(f"lacks {lost:,} of" in text for text in record.warnings)


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.lists(st.tuples(st.sampled_from("ldst"), st.integers(5, 390)), max_size=6))
def test_no_blemish_moves_a_sample(read, blemishes):
    """Frames are lost, doubled or swapped, and the capture's clock is set."""
    sent = [[n, *packet] for n, packet in zip(SPAN, PLAIN, strict=True)]
    for kind, at in blemishes:
        if kind == "l":
            del sent[at]
        elif kind == "d":
            sent.insert(at + 3, list(sent[at]))
        elif kind == "s":
            sent[at][::2], sent[at + 1][::2] = sent[at + 1][::2], sent[at][::2]
        else:
            for later in sent[at:]:
                later[1] -= 0.13
    assert_holds(read([packet for _, *packet in sent]), {n for n, *_ in sent})


@pytest.mark.parametrize("wrong", [7, 2000, 4500, 60000])
def test_a_damaged_count_loses_one_sample(read, wrong):
    damaged = list(PLAIN)
    damaged[50] = PLAIN[50][0], frame([wrong], period=65536)
    record = read(damaged)
    assert_holds(record, set(SPAN) - {3850})
    assert "out of sequence" in record.warnings[0]


@pytest.mark.parametrize(("each", "lag"), [(1, 0.00001), (1, 0.002), (8, 0.002)])
def test_a_redundant_path_fills_what_the_other_lost(read, each, lag):
    one = packets(SPAN, each=each, tags=HSR)
    both = [*one[:20], *one[21:], *((time + lag, data) for time, data in one)]
    record = read(sorted(both, key=lambda packet: packet[0]))
    assert_holds(record, SPAN)
    assert record.warnings == []


def test_a_far_slower_path_does_no_harm(read):
    both = PLAIN + [(time + 0.02, data) for time, data in PLAIN]
    record = read(sorted(both, key=lambda packet: packet[0]))
    assert_holds(record, SPAN)
    assert record.warnings == []


def test_a_clock_set_by_an_hour_is_no_gap(read):
    record = read(PLAIN[:50] + [(time + 3600, data) for time, data in PLAIN[50:]])
    assert_holds(record, SPAN)
    assert "part ways in 1 place" in record.warnings[0]


@pytest.mark.parametrize(("quality", "missing"), [(1, True), (2, True), (3, False)])
def test_invalid_samples_are_missing(read, quality, missing):
    marked = [*PLAIN[:10], (PLAIN[10][0], frame([3810], quality=quality)), *PLAIN[11:]]
    record = read(marked)
    assert np.argwhere(np.isnan(table(record))).tolist() == [[10, 5]] * missing
    assert ("invalid" if missing else "questionable") in record.warnings[0]


def test_streams_are_listed_and_chosen_by_svid(read, tmp_path):
    span = range(3000, 5000)
    three = packets(span) + packets(span, name="MU02", f=50.2) + packets(span, sender=2, f=49)
    record = read(capture := pcap(sorted(three, key=lambda packet: packet[0])))
    assert "MU01 (2,000 samples), MU02 (2,000 samples), MU01#2" in record.warnings[0]
    assert_holds(record, span)
    with pytest.raises(RecordingError, match='Did you mean "MU02"'):
        read(capture, stream="mu02")
    file = record.path
    nodes = {name: {"recording": {"file": str(file), "stream": name}} for name in ("MU01", "MU02")}
    run = hertzmesh.run({"nodes": nodes}, out=tmp_path / "run", engine="inline")
    assert [run.samples(n)["f"][-1] for n in nodes] == pytest.approx([49.9, 50.2], abs=0.002)


def test_a_capture_that_was_cut_short_gives_what_it_has(read):
    record = read(pcap(PLAIN)[:-30])
    assert_holds(record, SPAN[:-1])
    assert "only the first 399 frames" in record.warnings[0]


def test_refusals_name_the_cause(read, monkeypatch):
    other_set = PLAIN[0][1].replace(b"\x87\x40", b"\x87\x38")[:-8] + tlv(0x8F, bytes(6))
    for content, cause in [
        ([(0, bytes(60))], "no Sampled Values are among its 1 frame"),
        ([(time, data[:96]) for time, data in PLAIN], "400 frames .* cannot be decoded"),
        (pcap(PLAIN, link=113), "not Ethernet"),
        ([(0, other_set)], "data set has 56 bytes"),
        (PLAIN[:1], "fewer than two samples"),
        (packets([*SPAN, *range(10**7, 10**7 + 9)]), "over the limit"),
        ([(0, frame([0], name=str(n))) for n in range(1001)], "over 1,000 streams"),
    ]:
        with pytest.raises(RecordingError, match=cause):
            read(content)
    monkeypatch.setitem(sys.modules, "open61850", None)
    with pytest.raises(RecordingError, match=r"pip install open61850.*iec61850"):
        read(PLAIN)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("container", [pcap, pcapng])
def test_mutated_captures_end_in_a_record_or_an_input_error(read, container):
    draw, whole, outcomes = random.Random(1), container(PLAIN[194:206]), set()
    for _ in range(MUTATIONS):
        data = bytearray(whole)
        for _ in range(draw.choice([1, 3, 20])):
            at = draw.randrange(4, draw.choice([150, len(data)]))
            size = draw.choice([1, 1, 2, 4])
            data[at : at + size] = draw.choice(
                [draw.randbytes(size), b"\xff" * size, bytes(size), b""]
            )
        try:
            record = read(bytes(data))
            outcomes.add(table(record).shape == (len(record.times), 8))
        except RecordingError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def with_data(change):
    """The plain capture, with each frame's eight pairs of numbers changed."""
    pairs = (np.frombuffer(data[-64:], ">i4").reshape(8, 2) for _, data in PLAIN)
    return [
        (time, data[:-64] + change(own).tobytes())
        for (time, data), own in zip(PLAIN, pairs, strict=True)
    ]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda own: np.repeat(own[:, 0], 2).astype(">i4"), "values where their quality belongs"),
        (lambda own: (own * [0.01, 0]).astype(">f4"), "floating-point numbers"),
    ],
)
def test_other_data_sets_of_64_bytes_are_refused(read, change, cause):
    with pytest.raises(RecordingError, match=f"is not 9-2LE's .* {cause}"):
        read(with_data(change))


def test_a_data_set_with_no_neutral_is_doubted(read):
    (said,) = read(with_data(lambda own: own[[0, 1, 2, 4, 5, 6, 0, 1]])).warnings
    assert "has no neutral as its value 4" in said and "may not be 9-2LE's" in said


def test_test_values_and_simulated_frames_are_remarked(read):
    assert read(packets(SPAN, quality=0x800)).warnings == [
        "in 400 samples, voltages are marked as test values, and are used"
    ]
    (said,) = read([(time, data[:18] + b"\x80" + data[19:]) for time, data in PLAIN]).warnings
    assert "marked as simulated" in said
