"""Decide which OpenDSS commands, options and properties reach the engine, and in what form.

No line of a model is passed on. Each is parsed here and written anew: a command from the tables
below, names spelled in full, and every value quoted. The engine thus has no abbreviation, position
or variable left to resolve differently from us. Whatever writes a file or loads code is left out.
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from topologies.errors import InputError, suggest
from topologies.ids import normal
from topologies.readers.feeders.opendss.files import ModelFiles
from topologies.readers.feeders.opendss.syntax import Argument, arguments, enclosed, quoted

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


def bus_key(name: str) -> str:
    """Lower a name as the engine does, a letter at a time: `İ` gives `i`, `Σ` always `σ`."""
    return "".join(letter.lower()[0] for letter in normal(name))


class Names:
    """In a list of the engine's, an abbreviation means the first name that begins so."""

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
    """This writes the commands that build a circuit. `spare` is an engine to learn names from."""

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
