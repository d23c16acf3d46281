"""Tell from channels' names, units and phase fields which are voltages, and which go together."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

from topologies.readers.tables.cells import volts_per_unit
from topologies.readers.tables.record import Channel, Record, RecordingError

Group = tuple[Channel, ...]
_Label = tuple[object, object]  # (what a set's channels have in common, this one's place in it)

_OTHER_UNITS = re.compile(
    r"[kmк]?(a|а|amps?|amperes?|w|va|var|hz|ohms?|wb|n\.?m)|deg\w*|°|rad(/s)?|rpm|v\.s|[va]/s|s-1\..+"
)
_CURRENT = re.compile(
    r"(?<![a-z])i(?!nput|nst|nv|ncom|nfeed|sland|i)(?![^a-z0-9]+[uv])|curr|amp|strom|corr|ток|电流"
)
_VOLTAGE_WORD = re.compile(r"volt|spann|tens|напр|电压")
_VOLTAGE = re.compile(rf"(?<![a-z])[uv]|{_VOLTAGE_WORD.pattern}")
_OTHER_WORD = re.compile(r"current|flux|torque|(?<![a-z])psi|^der\(")
_PHASE_SYMBOL = re.compile(r"(?<![a-z])([uvi])_?l?[abc123](?![a-z0-9])")  # "Ia", "U_L1"
_PER_UNIT = re.compile(r"(?: in |(?<![a-z]))p\.u\b\.?| in pu$")
_UNIT_AT_END = re.compile(r"(?: in |[(\[](?=\w\w))([^\s()\[\]]+)[)\]]?$")  # but "V(a)" is a phase
_MODEL_VOLTAGE = re.compile(r"\.v(\[\d+\])?$")
# These say what a simulator's variable is, whatever letters the names of its nodes and parts have.
_SIMULATORS_CURRENT = re.compile(
    r"^i[A-Z][a-z0-9_]|^u\d\d?I[a-z]|^c:[A-Z0-9_ ]+-"  # ATP: iBusaLoada, u1Ipa, c:BUSA-LOADA
    r"|(?<!\w)[cemns]:([iI]|cur)"  # PowerFactory: m:i:bus1:A
    r"|\.i(_?[abc]|\[\d+\])?$"  # Modelica: voltageSource.i[1]
    r"|^I[a-z]?\("  # SPICE: I(V1)
)
_DERIVED = re.compile(r"(?<![a-z])(mag|magnitude|angle|ang|rms)(?![a-z])")
_PREFIX = re.compile(r"^[a-z]{0,2} ?\d+ ?[-_:. ]+")  # a terminal or column number: "F5-VA"
_LOOKALIKES = str.maketrans("авс", "abc")
_ALPHABETS = ("abc", "rst", "uvw", "ryb", "123")
_LINE = re.compile(r"(?=(l?([abcrstuvwy123])[-_]?l?([abcrstuvwy123])))")


def _plain(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def is_voltage(channel: Channel) -> bool | None:
    """Say whether a channel is a voltage, or None where neither its unit nor its name tells."""
    if volts_per_unit(channel.unit):
        return True
    name = _PER_UNIT.sub("", _plain(channel.name))  # its "in" is no current, nor its "u" a voltage
    units = [_plain(channel.unit), *_UNIT_AT_END.findall(name)]
    if any(map(_OTHER_UNITS.fullmatch, units)) or _SIMULATORS_CURRENT.search(channel.name):
        return False
    if is_model_voltage(channel):
        return True
    # "Unit 1 Ia" and "Utility current" have a word that begins as a voltage's symbol does.
    symbols = set(_PHASE_SYMBOL.findall(name))
    is_other = symbols == {"i"} or (not symbols and _OTHER_WORD.search(name))
    if is_other and not _VOLTAGE_WORD.search(name):
        return False
    if _VOLTAGE.search(name) and not _CURRENT.match(_PREFIX.sub("", name)):
        return True
    return False if _CURRENT.search(name) else None


def is_model_voltage(channel: Channel) -> bool:
    """Say whether this is a Modelica part's `v`, which may be a bus's voltage or only a drop."""
    return bool(_MODEL_VOLTAGE.search(channel.name))


def named_groups(channels: Sequence[Channel]) -> list[Group]:
    """List likely sets, best first: phase voltages before line-to-line ones, then in file order."""
    groups: list[Group] = []
    for certain in (True, None):
        free = [
            c for c in channels if is_voltage(c) is certain and not _DERIVED.search(_plain(c.name))
        ]
        phases = _collect(free, lambda c: _by_name(c, _ALPHABETS[:-1]), 3)
        phases += _collect(free, _by_phase_field, 3)
        lines = _collect(free, lambda c: _by_line(c, digits=False), 2)
        phases += _collect(free, lambda c: _by_name(c, _ALPHABETS[-1:]), 3)
        lines += _collect(free, lambda c: _by_line(c, digits=True), 2)
        for candidates in (phases, lines):
            groups += sorted(candidates, key=lambda group: min(c.number for c in group))
    return groups


def adjacent_groups(channels: Sequence[Channel]) -> list[Group]:
    """Find every three neighbours that may be voltages, for files whose names tell nothing."""
    free = [c for c in channels if is_voltage(c) is not False]
    return [tuple(free[n : n + 3]) for n in range(len(free) - 2)]


def _collect(
    free: list[Channel], labels: Callable[[Channel], Iterable[_Label]], size: int
) -> list[Group]:
    """Remove from `free` each set of `size` channels that share a stem and differ in phase."""
    open_sets: dict[object, dict] = {}
    groups: list[Group] = []
    taken: set[int] = set()
    for channel in free:
        for stem, place in labels(channel):
            members = {p: c for p, c in open_sets.get(stem, {}).items() if c.number not in taken}
            if channel in members.values():
                continue
            open_sets[stem] = members | {place: channel}
            if len(open_sets[stem]) == size:
                groups.append(tuple(c for _, c in sorted(open_sets[stem].items())))
                taken.update(c.number for c in groups[-1])
                break
    free[:] = [c for c in free if c.number not in taken]
    return groups


def _spellings(channel: Channel) -> list[str]:
    name = _plain(channel.name)[:100].translate(_LOOKALIKES)
    return list(dict.fromkeys([name, _PREFIX.sub("", name)]))


def _by_name(channel: Channel, alphabets: Sequence[str]) -> Iterable[_Label]:
    for name in _spellings(channel):
        for at, letter in enumerate(name):
            for alphabet in alphabets:
                if letter in alphabet:
                    yield (name[:at], name[at + 1 :], alphabet), alphabet.index(letter)


def _by_phase_field(channel: Channel) -> Iterable[_Label]:
    match = re.fullmatch(r"l?(.)(-?[nge])?", _plain(channel.phase).translate(_LOOKALIKES))
    for alphabet in _ALPHABETS:
        if match and match[1] in alphabet:
            yield (channel.circuit, channel.unit, alphabet), alphabet.index(match[1])


def _lines_in(name: str) -> Iterable[tuple[tuple[str, str, str], tuple[int, int]]]:
    for match in _LINE.finditer(name):
        for alphabet in _ALPHABETS:
            if match[2] != match[3] and match[2] in alphabet and match[3] in alphabet:
                stem = (name[: match.start(1)], name[match.end(1) :], alphabet)
                yield stem, (alphabet.index(match[2]), alphabet.index(match[3]))


def _line_labels(channel: Channel) -> Iterable[tuple[tuple[str, str, str], tuple[int, int]]]:
    for name in _spellings(channel):
        yield from _lines_in(name)
    if len(channel.phase) <= 5:
        for (before, after, alphabet), ends in _lines_in(_plain(channel.phase)):
            if not before + after:
                yield (channel.circuit, "phase field", alphabet), ends


def _by_line(channel: Channel, digits: bool) -> Iterable[_Label]:
    for stem, (p, q) in _line_labels(channel):
        if (stem[2] == "123") == digits:
            yield stem, (4 - p - q) % 3  # ab, bc, ca as 0, 1, 2, whichever way round


def line_ends(group: Group) -> list[tuple[int, int]] | None:
    """Give the two phases (0, 1, 2) that each channel lies between, if all are line to line."""
    labels = [dict(_line_labels(channel)) for channel in group]
    for stem in labels[0]:
        ends = [label[stem] for label in labels if stem in label]
        if len({frozenset(pair) for pair in ends}) == len(group):
            return ends
    return None


def look_up(record: Record, wanted: Sequence[str | int]) -> Group:
    """Return the channels that a user named or numbered.

    An oscilloscope may name its columns 2, 3, 4 "1", "2", "3", and YAML does not keep such names
    apart from numbers. So the items are names if every one of them is.
    """
    names = [c.name for c in record.channels]
    named = all(names.count(str(item)) == 1 for item in wanted)
    items = [int(i) if str(i).isdecimal() and not named else str(i) for i in wanted]
    group = tuple(_look_up(record, item) for item in items)
    if len(group) not in (2, 3) or len(set(group)) < len(group):
        raise RecordingError(
            f"{record.path.name}: name three different phase voltages, or two line-to-line ones.",
            "channels",
        )
    if len(group) == 2 and not line_ends(group):
        for whole in named_groups(record.channels):
            if len(whole) == 3 and set(group) < set(whole):
                third = next(c for c in whole if c not in group)
                raise RecordingError(
                    f"{record.path.name}: two channels must be line-to-line voltages, and these "
                    f'are phase voltages. Add "{third.name}".',
                    "channels",
                )
    return group


def _look_up(record: Record, item: str | int) -> Channel:
    channels = record.channels
    if isinstance(item, int):
        matching = [c for c in channels if c.number == item]
    else:
        matching = [c for c in channels if c.name == item]
        matching = matching or [c for c in channels if item in c.aliases]
        matching = matching or [c for c in channels if _bare(c.name) == _bare(item)]
        matching = matching or [c for c in channels if _bare(c.name + c.unit) == _bare(item)]
    if len(matching) == 1:
        return matching[0]
    if matching:
        numbers = ", ".join(str(c.number) for c in matching)
        cause = f'channels {numbers} are all named "{item}". Give numbers instead.'
    else:
        close = difflib.get_close_matches(str(item), [c.name for c in channels], 1, 0.5)
        hint = f'Did you mean "{close[0]}"? ' if close and isinstance(item, str) else ""
        cause = f'no channel "{item}". {hint}{listing(channels)}'
    raise RecordingError(f"{record.path.name}: {cause}", "channels")


def _bare(name: str) -> str:
    return re.sub(r"[ ,()\[\]]", "", _plain(name))


def listing(channels: Sequence[Channel]) -> str:
    shown = [c for c in channels if is_voltage(c) is not False] or channels
    names = ", ".join(f'{c.number} "{c.name}"'.removesuffix(' ""') for c in shown[:12])
    return f"It has: {names or 'no analog channel'}{', …' if len(shown) > 12 else '.'}"


def handles(record: Record, group: Group) -> tuple[str | int, ...]:
    """Return what to write under `channels` for this group: names if unique, and else numbers."""
    names = [c.name for c in record.channels]
    if all(c.name and names.count(c.name) == 1 for c in group):
        return tuple(c.name for c in group)
    return tuple(c.number for c in group)
