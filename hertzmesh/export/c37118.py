"""Make and parse the frames of IEEE C37.118.2, with no I/O.

Every frame is big-endian: SYNC (0xAA, then type and version), FRAMESIZE, IDCODE, SOC (seconds
since 1970), FRACSEC (time quality, then the fraction of the second), a body, and a CRC-CCITT.
"""

import binascii
import struct
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

TIME_BASE = 1_000_000
MAX_FRAME = 65535
MAX_RATE = 32767
NAME_LENGTH = 16
NOMINAL_CODES = {60.0: 0, 50.0: 1}
PHASORS = ("VA", "VB", "VC", "V1")  # V1 is the positive sequence

# STAT's two highest bits. Each has bit 15, which the 2005 edition reads as "data invalid".
ABSENT, NOT_VALID = 0x8000, 0xC000

# One PMU's part of a data frame. Phasors are RMS volts and radians; FREQ, being a float, is the
# frequency itself and not its deviation.
MEASUREMENT = np.dtype(
    [("stat", ">u2"), ("phasors", ">f4", (len(PHASORS), 2)), ("freq", ">f4"), ("dfreq", ">f4")]
)

_HEAD = struct.Struct(">BBHHII")
_OVERHEAD = _HEAD.size + 2
_SYNC = 0xAA
_VERSION = 1  # the 2011 edition keeps it for all frames but CFG-3
_FLOAT_POLAR = 0b1111
_PMU = struct.Struct(f">{NAME_LENGTH}s5H{NAME_LENGTH * len(PHASORS)}s{4 * len(PHASORS)}x2H")

MAX_BODY = MAX_FRAME - _OVERHEAD
MAX_PMUS = (MAX_BODY - 8) // _PMU.size  # that one configuration frame can describe


class FrameType(IntEnum):
    DATA = 0
    HEADER = 1
    CFG_1 = 2
    CFG_2 = 3
    COMMAND = 4


class Code(IntEnum):
    """The command codes of IEEE C37.118.2 that the server obeys."""

    STOP = 1
    START = 2
    HEADER = 3
    CFG_1 = 4
    CFG_2 = 5


class Command(NamedTuple):
    idcode: int
    code: int


class Pmu(NamedTuple):
    idcode: int
    station: str  # ASCII, up to NAME_LENGTH


class BadFrame(ValueError):
    """The bytes received are not a valid command frame."""


def frame(kind: FrameType, idcode: int, microseconds: int, body: bytes) -> bytes:
    """Make a frame. `microseconds` count from 1970."""
    size, time = len(body) + _OVERHEAD, divmod(microseconds, TIME_BASE)
    data = _HEAD.pack(_SYNC, kind << 4 | _VERSION, size, idcode, *time) + body
    return data + _checksum(data)


def configuration(pmus: Sequence[Pmu], nominal: float, rate: int) -> bytes:
    """Make the body of CFG-1 and CFG-2. Each PHUNIT is zero: a voltage, with unscaled floats."""
    names = "".join(name.ljust(NAME_LENGTH) for name in PHASORS).encode()
    shared = _FLOAT_POLAR, len(PHASORS), 0, 0, names, NOMINAL_CODES[nominal], 0
    blocks = (_PMU.pack(p.station.ljust(NAME_LENGTH).encode(), p.idcode, *shared) for p in pmus)
    return struct.pack(">IH", TIME_BASE, len(pmus)) + b"".join(blocks) + struct.pack(">h", rate)


class CommandParser:
    """Parse commands from a stream of bytes, however it is cut up. Hold one frame at most."""

    def __init__(self) -> None:
        self.unread = bytearray()

    def feed(self, data: bytes) -> list[Command]:
        """Take bytes, and raise BadFrame as soon as they cannot be a command."""
        self.unread += data
        commands = []
        while size := self._whole_frame():
            whole = bytes(self.unread[:size])
            del self.unread[:size]
            if whole[-2:] != _checksum(whole[:-2]):
                raise BadFrame("a command with a wrong checksum")
            commands.append(Command(*struct.unpack_from(">4xH8xH", whole)))
        return commands

    def _whole_frame(self) -> int:
        """Return the size of the next frame, or 0 until it is all here."""
        head = self.unread[:4]
        if head and head[0] != _SYNC:
            raise BadFrame("bytes that are not IEEE C37.118")
        if len(head) > 1 and head[1] >> 4 != FrameType.COMMAND:
            raise BadFrame("a frame that is not a command")
        if len(head) < 4:
            return 0
        if (size := int.from_bytes(head[2:])) < _OVERHEAD + 2:
            raise BadFrame(f"a command of only {size} bytes")
        return size if len(self.unread) >= size else 0


def _checksum(data: bytes) -> bytes:
    return binascii.crc_hqx(data, 0xFFFF).to_bytes(2)
