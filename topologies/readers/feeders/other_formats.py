"""Recognise files of formats that we do not import, and say how to convert each."""

import contextlib
import re
import zipfile
from pathlib import Path

from topologies.errors import InputError

_START_BYTES = 20_000
_MOST_MEMBERS = 20  # of a folder or archive, that are looked into
_CIM = re.compile(r"xmlns:[\w-]+\s*=\s*.https?://(iec\.ch/TC57/|cim\.ucaiug\.io/)", re.IGNORECASE)
_RAWX = re.compile(r'\s*\{.*"network"\s*:\s*\{\s*"caseid"', re.DOTALL)
_SPICE = re.compile(r"Title:.*^Plotname:", re.DOTALL | re.MULTILINE)


def refuse_other_formats(path: Path) -> None:
    """Look at a file's start, as such files share their suffixes with those that we do import."""
    start = _start(path)
    if any(_CIM.search(text) for text in (start, *_starts_of_members(path))):
        raise InputError(
            f"{path}: this is a CIM/CGMES model, which hertzmesh does not read. Convert all its "
            "profiles with pandapower (from_cim, in pandapower.converter.cim), save the network "
            "with pandapower.to_json, and import that file."
        )
    if path.suffix.lower() == ".rawx" or _RAWX.match(start):
        raise InputError(
            f"{path}: this is a PSS/E .rawx case (JSON), which hertzmesh does not read. Open it in "
            "PSS/E, save it as a .raw file of version 33 to 35, and import that."
        )
    if _SPICE.match(start):
        raise InputError(
            f"{path}: this is an LTspice or other SPICE .raw file of waveforms, and no PSS/E case. "
            'Export its voltages as text (in LTspice: File, "Export data as text"), and open that '
            'with "hertzmesh recording".'
        )


def _start(path: Path) -> str:
    if not path.is_file():
        return ""
    with contextlib.suppress(OSError), path.open("rb") as file:  # the reader reports an error
        return _ascii(file.read(_START_BYTES))
    return ""


def _starts_of_members(path: Path) -> list[str]:
    """Read the start of the XML files in a folder or zip archive, in which CGMES models come."""
    if path.is_dir():
        return [_start(file) for file in sorted(path.glob("*.[xX][mM][lL]"))[:_MOST_MEMBERS]]
    starts = []
    if path.suffix.lower() == ".zip":
        # zipfile has no one error for a damaged archive, which is refused later in any case.
        with contextlib.suppress(Exception), zipfile.ZipFile(path) as archive:
            for name in archive.namelist()[:_MOST_MEMBERS]:
                with archive.open(name) as member:
                    starts.append(_ascii(member.read(_START_BYTES)))
    return starts


def _ascii(data: bytes) -> str:
    """Keep the ASCII characters, whether they are stored as UTF-8 or as UTF-16."""
    return data.replace(b"\0", b"").decode("ascii", "ignore")
