"""Name the columns of a PSCAD output table, from the .inf file beside it.

PSCAD writes a run as case_01.out, case_02.out and so on. Each is plain text with no names: the
time, and then ten channels. case.inf lists the channels of all of them, one on each line.
"""

import re
from typing import NamedTuple

from topologies.errors import listing
from topologies.readers.recordings import naming
from topologies.readers.tables.cells import TIME, Columns, volts_per_unit
from topologies.readers.tables.file import File, encoding_of, narrow
from topologies.readers.tables.record import MAX_HEADER_BYTES, Channel

_CHANNELS_IN_A_FILE = 10
_NUMBERED = re.compile(r"(.+)_(\d{2,4})")
_RUN = re.compile(r"_r\d+$")  # one of multiple runs, which may share one list
_LINE = re.compile(r"^[ \t]*PGB\( *(\d{1,6}) *\)(.*)", re.MULTILINE)
_SETTING = re.compile(r'\b(Desc|Units)="([^"]*)"')


class ChannelList(NamedTuple):
    name: str  # of the .inf file
    here: list[Channel]  # of this table, numbered by their columns
    elsewhere: dict[str, list[Channel]]  # by the names of the run's other tables


def channel_list(file: File) -> ChannelList | None:
    """Read the .inf file that belongs to this table, if there is one."""
    if file.suffix != ".out":
        return None
    numbered = _NUMBERED.fullmatch(file.path.stem)
    stem, place = (numbered[1], int(numbered[2])) if numbered else (file.path.stem, 1)
    inf = file.beside(".inf", stem) or file.beside(".inf", _RUN.sub("", stem) or stem)
    if not inf or not inf.size:
        return None
    data = narrow(inf.read_first(MAX_HEADER_BYTES))
    tables: dict[int, list[Channel]] = {}
    for number, line in _LINE.findall(data.decode(encoding_of(data), "replace")):
        settings = {key: " ".join(value.split()) for key, value in _SETTING.findall(line)}
        table, column = divmod(int(number) - 1, _CHANNELS_IN_A_FILE)
        channel = Channel(column + 2, settings.get("Desc", ""), settings.get("Units", ""))
        tables.setdefault(table + 1, []).append(channel)
    if not tables:
        return None
    here = sorted(tables.pop(place, []), key=lambda channel: channel.number)
    return ChannelList(inf.name, here, {f"{stem}_{n:02}.out": tables[n] for n in sorted(tables)})


def name_columns(columns: Columns, names: ChannelList) -> None:
    """Give the columns the names in the list, unless they have their own or it does not fit."""
    time, *unnamed = columns.values
    if TIME.search(time.name):
        return
    if [c.number for c in unnamed] != [c.number for c in names.here]:
        columns.warnings.append(
            f"{names.name} lists {len(names.here)} channels for this file, which has "
            f"{len(unnamed)}, so its names are not used. Check that the two are from one run"
        )
        return
    named = [Channel(time.number, "time", "s"), *names.here]
    columns.values = dict(zip(named, columns.values.values(), strict=True))
    columns.format += f", with names from {names.name}"


def effect_on_values(names: ChannelList) -> bytes:
    """Describe what in the list changes the voltages that given columns yield. Mostly nothing does.

    Names can make a set line-to-line, and units matter where volts are mixed with kilovolts.
    """
    effects: list[object] = []
    for group in naming.named_groups(names.here):
        if ends := naming.line_ends(group):
            effects.append(([channel.number for channel in group], ends))
        scales = {channel.number: volts_per_unit(channel.unit) or 1.0 for channel in group}
        if len(set(scales.values())) > 1:
            effects.append(scales)
    return ascii(effects).encode() if effects else b""


def voltages_elsewhere(names: ChannelList) -> str:
    """Say which of the run's other tables hold voltages, for a user who opened the wrong one."""
    places = [
        f"{channel.name} in {table}"
        for table, channels in names.elsewhere.items()
        for channel in filter(naming.is_voltage, channels)
    ]
    if not places:
        return ""
    return (
        f"{names.name} lists other voltages: {listing(places, 6)}. Name the file that has all "
        "three phases or, if they are split between two, record the run as COMTRADE."
    )
