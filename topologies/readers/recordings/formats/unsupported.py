"""Recognise the formats that we do not read, and say how to convert each."""

import re
from typing import NamedTuple, NoReturn

from topologies.readers.recordings.formats.interface import Format, Options
from topologies.readers.tables.file import File
from topologies.readers.tables.record import RecordingError


class _Kind(NamedTuple):
    what: str
    advice: str
    signature: bytes | None  # a pattern for its first bytes
    suffixes: tuple[str, ...] = ()  # that tell it too, unless the file is text


_KINDS = (
    _Kind(
        "a Git LFS pointer, not the recording itself",
        "Run `git lfs pull` in its repository, or download the raw file.",
        rb"version https://git-lfs",
    ),
    _Kind(
        "a web page, not the recording itself",
        "Download the raw file.",
        rb"(?i)\s*<(!doctype html|html)",
    ),
    _Kind(
        "an ATP/EMTP PL4 file",
        "Save it as a MATLAB file with PlotXY or Pl42mat, or as COMTRADE with GTPPLOT.",
        None,
        (".pl4",),
    ),
    _Kind(
        "a SPICE .raw file, as LTspice and ngspice write it",
        "Export the voltages as text: in LTspice's waveform viewer with File > Export data as "
        "text, or in ngspice with wrdata.",
        # LTspice writes the header in UTF-16, with a zero byte after each letter.
        rb"(?s)(\xff\xfe)?T\0?i\0?t\0?l\0?e\0?:.*\n\0?N\0?o\0?\.\0? \0?V\0?a\0?r",
    ),
    _Kind(
        "PSCAD's list of channels, and holds no samples",
        "Name the table beside it, such as case_01.out.",
        rb"\s*PGB\( *\d+ *\)",
    ),
    _Kind(
        "a PQDIF (IEEE 1159.3) file",
        "Export the waveform as COMTRADE or CSV, from the meter's software or PQDiffractor.",
        rb"\x40\x14\x11\x4a\x9f\xe4\xcf\x11",
        (".pqd", ".pqdif"),
    ),
    _Kind(
        "a LabVIEW TDMS file",
        "Save it as CSV. With npTDMS: "
        "TdmsFile.read(FILE).as_dataframe(time_index=True).to_csv(OUT).",
        rb"TDS[mh]",
    ),
    _Kind(
        "a WAV sound file",
        "Save it as arrays. With SciPy: fs, v = wavfile.read(FILE); numpy.savez(OUT, fs=fs, v=v).",
        rb"(?s)(RIF[FX]|RF64)....WAVE",
    ),
    _Kind(
        "a spreadsheet",
        "Save the sheet as CSV, with every digit of the time column showing.",
        rb"(?s)PK\x03\x04.{26}(\[Content_Types\]\.xml|xl/|docProps/|_rels/|mimetype.*spreadsheet)",
        (".xlsx", ".xlsm", ".xls", ".ods"),
    ),
    _Kind(
        "an oscilloscope's own waveform file",
        "Save it as CSV on the oscilloscope, or in its maker's software.",
        None,
        (".wfm", ".isf", ".trc", ".wdf"),
    ),
    _Kind(
        "an HDF5 or Parquet file",
        "Save its time and voltages as CSV, or with numpy.savez.",
        rb"\x89HDF\r\n|PAR1\x15",
    ),
    _Kind(
        "a Python pickle, which can run code and is never opened",
        "Save the arrays with numpy.savez.",
        rb"\x80[\x02-\x05]",
    ),
    _Kind(
        "an archive other than zip",
        "Unpack it first.",
        rb"(?s)\x1f\x8b\x08|7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ|.{257}ustar",
    ),
    _Kind(
        "a picture or a PDF document",
        "Export the samples themselves, as COMTRADE or CSV.",
        rb"%PDF-|\x89PNG|\xff\xd8\xff",
    ),
)


def _kind(file: File) -> _Kind | None:
    signed = (kind for kind in _KINDS if kind.signature and re.match(kind.signature, file.head))
    named = (kind for kind in _KINDS if file.suffix in kind.suffixes and b"\x00" in file.head)
    return next(signed, None) or next(named, None)


def matches(file: File) -> bool:
    return _kind(file) is not None


def read(file: File, options: Options) -> NoReturn:
    kind = _kind(file)
    assert kind
    raise RecordingError(f"{file.name}: this is {kind.what}. {kind.advice}")


FORMAT = Format("this file", (), matches, read)
