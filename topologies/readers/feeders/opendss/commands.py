"""Decide which OpenDSS commands, options and properties reach the engine, and in what form.

No line of a model is passed on. Each is parsed here and written anew: a command from the tables
below, names spelled in full, and every value quoted. The engine thus has no abbreviation, position
or variable left to resolve differently from us. Whatever writes a file or loads code is left out.

We read the files that a model names ourselves, and the engine sees only copies.
Their names are matched as Windows would match them, since that is where most models were written.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from topologies.errors import InputError, suggest
from topologies.files import decode, read_bytes
from topologies.ids import normal
from topologies.readers.feeders.feeder import MAX_FILE_BYTES

MAX_MODEL_BYTES = 1_000_000_000
# Ten small files that each include the next ten times would take days. So a file that is read
# again counts many times over, and as no smaller than a page.
_REPEAT_WEIGHT, _PAGE = 100, 4096

_QUOTES = (('"', '"'), ("'", "'"), ("[", "]"), ("(", ")"), ("{", "}"))
# A quote that is left open runs to the end of the line.
_TOKEN = "|".join(rf"\{a}[^\{b}]*+\{b}?" for a, b in _QUOTES) + r"|[^ \t,=]*+"
_ARGUMENT = re.compile(rf"(?:(?>({_TOKEN}))[ \t]*=[ \t]*)?({_TOKEN})[ \t]*,?[ \t]*")
_CODE = re.compile(r"""(?:"[^"]*"|'[^']*'|(?!//)[^!])*+""")  # a line up to its comment
_BLANKS = re.compile(r"[\0-\x09\x0b\x0c\x0e-\x1f\xa0]")
_VARIABLE = re.compile(r"""(?<![^\s,=|"'(\[{])@[^\s,=|.^"')\]}\\/]+""")

# Commands that take values in a fixed order, whatever they are called.
_BY_POSITION = re.compile(
    "select|enable|disable|open|close|reset|clear|clearall|next|init|calcvoltagebases|buildy"
    "|allocateloads|makebuslist|reprocessbuses|makeposseq|reduce|interpolate|rotate|setloadandgenkv"
)
# Commands with parameters, and the class whose properties their `editstring` holds.
_BY_NAME = {
    "setkvbase": (("bus", "kvll", "kvln"), ""),
    "setbusxy": (("bus", "x", "y"), ""),
    "remove": (("elementname", "keepload", "editstring"), "load"),
    "reconductor": (("line1", "line2", "linecode", "geometry", "editstring", "nphases"), "line"),
}
# The options of `Set` that bear on the circuit or on one power flow.
_OPTIONS = re.compile(
    "type|class|element|object|terminal|bus|hour|sec|time|year|frequency|basefrequency"
    "|defaultbasefrequency|tolerance|m(ax|in)iterations|maxcontroliter|algorithm|controlmode"
    "|loadmodel|loadmult|genmult|%growth|(norm|emerg)vm(in|ax)pu|%normal|voltagebases|cktmodel"
    "|allowduplicates|zonelock|default(daily|yearly)|loadshapeclass|price(signal|curve)"
    "|allocationfactors|cfactors|numallociterations|keeplist|keepload|reduceoption|zmag"
    "|earthmodel|neglectloady|longlinecorrection"
)
# Properties. The others of OpenDSSDirect.py 0.9 hold numbers, choices, and names within the model.
_NATIVE_CODE = ("usermodel", "shaftmodel", "dynadll")
_UNUSED = re.compile("(user|shaft|dyna)data|debugtrace|memorymapping|dynamiceq|dynout|expression")
_BUSES = ("bus", "bus1", "bus2", "buses")
_SWITCHES = ("swtcontrol", "relay", "recloser", "fuse")  # whose `action` is to open or close
_ACTIONS = {"loadshape": ("normalize",), "energymeter": ("allocate", "reduce")}
_WORDS = re.compile(r"""[^\s,"'()\[\]{}]+""")


class ModelFiles:
    def __init__(self, scratch: Path) -> None:
        self.folder = Path()  # where relative names start
        self._scratch = scratch
        self._copies: dict[Path, str] = {}
        self._seen: set[Path] = set()
        self._bytes = 0

    def find(self, name: str) -> Path | None:
        """Find a file or folder, whatever its case, and with either kind of slash."""
        name = name.strip().replace("\\", "/")
        if name.startswith("//"):  # on Windows, merely looking would log in to that server
            return None
        path = self.folder
        for part in Path(name).parts:
            try:
                if (path / part).exists():
                    path /= part
                else:
                    path = min(p for p in path.iterdir() if p.name.lower() == part.lower())
            except (OSError, ValueError):
                return None
        return path

    def require(self, name: str, place: str, suffix: str = "") -> Path:
        for path in map(self.find, (name, name + suffix)):
            if path and not path.is_dir():
                return path
        raise InputError(f"{place}: can't find the file {name} from {self.folder.resolve()}.")

    def read(self, path: Path, place: str) -> bytes:
        if not path.is_file():
            raise InputError(f"{place}: {path} is a device, a pipe or a folder. Name a file.")
        # The files of /proc claim to be empty, and some never end.
        data = read_bytes(path, MAX_FILE_BYTES) if path.stat().st_size else b""
        again = (real := path.resolve()) in self._seen
        self._seen.add(real)
        self._bytes += _REPEAT_WEIGHT * max(len(data), _PAGE) if again else len(data)
        if self._bytes > MAX_MODEL_BYTES:
            limit = f"the model's files pass the limit of {MAX_MODEL_BYTES // 10**6:,} MB"
            raise InputError(f"{place}: {f'{path} is included too often' if again else limit}.")
        return data

    def copy(self, name: str, place: str) -> str:
        """Return the name under which the engine finds a data file."""
        path = self.require(name, place)
        if path not in self._copies:
            self._copies[path] = self.store(f"data{len(self._copies)}", self.read(path, place))
        return self._copies[path]

    def store(self, name: str, data: bytes) -> str:
        (self._scratch / name).write_bytes(data)
        return name


class Argument(NamedTuple):
    name: str  # empty where only its position tells
    value: str  # without its quotes


def lines(data: bytes, file: str) -> Iterator[tuple[str, str]]:
    """Find the lines that hold anything but comments, each after its place."""
    try:
        text = decode(data, file)
    except InputError:  # an old code page, which does no harm in a comment
        text = data.decode("utf-8-sig", errors="replace")
    in_block = False
    for number, line in enumerate(re.split(r"\r\n?|\n", _BLANKS.sub(" ", normal(text))), 1):
        if in_block or line.lstrip().startswith("/*"):
            in_block = "*/" not in line
        elif code := _CODE.findall(line)[0].strip():
            if "\ufffd" in code:
                raise InputError(
                    f"{file}:{number}: this line is not UTF-8, and the file does not say which "
                    "code page it is in. Save it as UTF-8."
                )
            yield f"{file}:{number}", code


def arguments(line: str) -> list[Argument]:
    """List the arguments before the first empty value, at which the engine too stops reading."""
    parsed = []
    for match in _ARGUMENT.finditer(line.strip()):
        if not (value := _unquoted(match[2])):
            break
        parsed.append(Argument(_unquoted(match[1] or ""), value))
    return parsed


def _unquoted(token: str) -> str:
    for opening, closing in _QUOTES:
        if token.startswith(opening):
            return token[1:].removesuffix(closing)
    return token


def expanded(value: str, variables: Mapping[str, str]) -> str:
    return _VARIABLE.sub(lambda name: variables.get(name[0].lower(), name[0]), value)


def quoted(value: str, place: str) -> str:
    """Quote `value`, so that the engine takes it for one value and nothing else.

    The engine parses some values again, as arguments that may name a file, and puts variables of
    its own into them. So neither `=` nor such a variable may stand in one.
    """
    if match := re.search(r"=|@(last|result)\w*", value, re.IGNORECASE):
        raise InputError(f'{place}: can\'t use "{match[0]}" in the value "{value[:60]}".')
    return enclosed(value, place)


def enclosed(text: str, place: str) -> str:
    for opening, closing in _QUOTES:
        if closing not in text:
            return f"{opening}{text}{closing}"
    raise InputError(f"{place}: a value holds every kind of quote and bracket. Remove some.")


def bus_key(name: str) -> str:
    """Lower a name as the engine does, a letter at a time: `İ` gives `i`, `Σ` always `σ`."""
    return "".join(letter.lower()[0] for letter in normal(name))


class Names:
    """A list of the engine's names. An abbreviation means the first name that begins with it."""

    def __init__(self, what: str, names: Iterable[str]) -> None:
        self._what = what
        self._names = [name.lower() for name in names]
        numbered = list(enumerate(self._names))[::-1]
        self._index = {name[:n]: i for i, name in numbered for n in range(1, len(name))}
        self._index |= {name: i for i, name in numbered}

    def __contains__(self, word: str) -> bool:
        return word.lower() in self._index

    def full(self, word: str, place: str) -> str:
        if word not in self:
            hint = suggest(word, self._names)
            raise InputError(f'{place}: "{word[:60]}" is not {self._what}. {hint}')
        return self._names[self._index[word.lower()]]

    def named(self, given: list[Argument], place: str, index: int = -1) -> Iterator[Argument]:
        """Give each argument its full name. One with no name follows the one before it."""
        for name, value in given:
            index = self._index[self.full(name, place)] if name else index + 1
            if index == len(self._names):
                raise InputError(f'{place}: "{value[:60]}" is a value too many. Name its property.')
            yield Argument(self._names[index], value)


class Writer:
    """Write the commands that build a circuit. `spare` is a second engine, to look names up in."""

    def __init__(self, spare: Any, files: ModelFiles) -> None:
        self.spellings: dict[str, str] = {}  # the engine has bus names in lower case only
        self.native_code: dict[str, None] = {}  # the libraries that were not loaded
        self._spare = spare
        self._files = files
        self._properties: dict[str, Names] = {}
        self._has_equations = False
        executive = spare.Executive
        commands = map(executive.Command, range(1, executive.NumCommands() + 1))
        options = map(executive.Option, range(1, executive.NumOptions() + 1))
        self.commands = Names("an OpenDSS command", commands)
        self.options = Names("an OpenDSS option", options)
        spare.Text.Command("new circuit.spare")
        self._classes = [name.lower() for name in spare.Basic.Classes()]

    def element(self, verb: str, kind: str, name: str, given: list[Argument], place: str) -> str:
        """Write `new`, `edit` or `batchedit`. `kind` is the element's class."""
        if kind == "circuit":  # whose name would begin the name of any file that the engine wrote
            return f"new circuit.model {self.properties('vsource', given, place, 0)}"
        properties = self.properties(kind, given, place)
        return f"{verb} {quoted(f'{kind}.{name}', place)} {properties}"

    def properties(self, kind: str, given: list[Argument], place: str, index: int = -1) -> str:
        names, written = self._names_of(kind, place), []
        self._has_equations |= kind == "dynamicexp"
        if self._has_equations and "dynamiceq" in names:  # their variables are set like properties
            given = [argument for argument in given if not argument.name or argument.name in names]
        for name, value in names.named(given, place, index):
            if name in _NATIVE_CODE:
                self.native_code[value] = None
            elif name.endswith("file"):
                written.append(f"{name}={self._files.copy(value, place)}")
            elif name == "action" and kind not in _SWITCHES:
                written += (
                    f"action={a}" for a in _ACTIONS.get(kind, ()) if a[0] == value[0].lower()
                )
            elif not _UNUSED.fullmatch(name):
                written.append(f"{name}={self._value(value, place)}")
            if name in _BUSES:
                for terminal in (*_WORDS.findall(value), value):
                    bus = terminal.partition(".")[0]
                    self.spellings.setdefault(bus_key(bus), bus)
        return " ".join(written)

    def option(self, name: str, value: str, place: str) -> str | None:
        if name == "mode":  # setting any mode resets the controls, and some modes write files
            return "set mode=snapshot"
        return f"set {name}={self._value(value, place)}" if _OPTIONS.fullmatch(name) else None

    def other(self, command: str, given: list[Argument], place: str) -> str | None:
        if command == "estimate":  # which allocates loads, and then exports a report
            return "allocateloads"
        if _BY_POSITION.fullmatch(command):
            return " ".join([command, *(quoted(value, place) for _, value in given)])
        if command not in _BY_NAME:
            return None
        parameters, kind = _BY_NAME[command]
        written = [command]
        for name, value in Names(f"a parameter of {command}", parameters).named(given, place):
            if name == "editstring":
                text = enclosed(self.properties(kind, arguments(value), place), place)
            else:
                text = quoted(value, place)
            written.append(f"{name}={text}")
        return " ".join(written)

    def _value(self, value: str, place: str) -> str:
        """Write a value. An array may stand in a file: `(file=day.csv, column=2, header=yes)`."""
        source, *rest = ("=" in value and arguments(value)) or [Argument("", value)]
        if source.name not in _ARRAY_FILES:
            return quoted(value, place)
        written = [
            f"{_ARRAY_FILES.full(source.name, place)}={self._files.copy(source.value, place)}"
        ]
        written += (f"{name}={quoted(text, place)}" for name, text in _COLUMNS.named(rest, place))
        return enclosed(" ".join(written), place)

    def _names_of(self, kind: str, place: str) -> Names:
        from opendssdirect import DSSException

        if kind not in self._properties:
            if kind not in self._classes:
                hint = suggest(kind, self._classes)
                raise InputError(f'{place}: "{kind[:60]}" is not an OpenDSS class. {hint}')
            with suppress(DSSException):  # a control complains that it has nothing to control
                self._spare.Text.Command(f"new {kind}.spare")
            self._spare.Text.Command(f"select {kind}.spare")
            names = self._spare.Element.AllPropertyNames()
            self._properties[kind] = Names(f"a property of a {kind}", names)
        return self._properties[kind]


_ARRAY_FILES = Names("a kind of file", ("file", "dblfile", "sngfile"))
_COLUMNS = Names("a key of an array's file", ("column", "header"))
