"""Feed an OpenDSS model to the engine, one command at a time.

A model is a script, and the engine's own `Compile` obeys all of it: it changes the working
directory, writes files, loads libraries and opens editors. So we follow `Redirect`, `Compile` and
`Var` ourselves, and send only what `commands.py` writes.
"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from topologies.errors import InputError
from topologies.readers.feeders.opendss.commands import (
    Argument,
    ModelFiles,
    Writer,
    arguments,
    expanded,
    lines,
    quoted,
)

MAX_DEPTH = 50
_CONTROLS_HUNT = 485  # the engine's "Max Control Iterations Exceeded", which is only a warning
_UNSETTLED = "The model's controls did not settle; taps and capacitors are where they stopped."


class Script:
    """Run a model's files. `reach` is called with each place before the work there begins."""

    def __init__(self, engine: Any, scratch: Path, reach: Callable[[str], None]) -> None:
        self.notes: list[str] = []
        self._engine = engine
        self._reach = reach
        self._files = ModelFiles(scratch)
        self.writer = Writer(engine.NewContext(), self._files)
        self._variables: dict[str, str] = {}
        self._running: list[Path] = []

    def run(self, path: Path, named_at: str) -> None:
        self._running.append(path.resolve())
        self._files.folder = path.parent
        for place, line in lines(self._files.read(path, named_at), str(path)):
            self._reach(place)
            if given := arguments(line):
                self._execute([Argument(n, expanded(v, self._variables)) for n, v in given], place)
        self._running.pop()

    def load_coordinates(self, path: Path, named_at: str, command: str = "buscoords") -> None:
        rows = (
            " ".join(quoted(value, place) for _, value in arguments(line)[:3])
            for place, line in lines(self._files.read(path, named_at), str(path))
        )
        copy = self._files.store("coordinates", "".join(f"{row}\n" for row in rows).encode())
        self.send("makebuslist", str(path))
        self.send(f"{command} {copy}", str(path))

    def send(self, line: str | None, place: str) -> None:
        from opendssdirect import DSSException

        if line is None:
            return
        self._reach(place)
        try:
            self._engine.Text.Command(line)
        except DSSException as error:
            cause = " ".join(str(error.args[-1]).split())
            if error.args[0] != _CONTROLS_HUNT:
                raise InputError(f"{place}: OpenDSS says: {cause[:500]}") from None
            self._note(_UNSETTLED)

    def _execute(self, given: list[Argument], place: str) -> None:
        first, *rest = given
        if first.name:  # a property, as in Load.mill.kw=5
            *element, name = first.name.split(".", 2)
            if element:
                self.send(f"select {quoted('.'.join(element), place)}", place)
            self._more([Argument(name, first.value), *rest], place)
            return
        match command := self.writer.commands.full(first.value, place):
            case "new" | "edit" | "batchedit":
                self._element(command, rest, place)
            case "more" | "m" | "~":
                self._more(rest, place)
            case "set":
                self._set(rest, place)
            case "solve" | "solveall":
                self._set([a for a in rest if a.name or a.value.lower() != "all"], place)
                self.send("solve", place)
            case "var":
                self._variables |= {name.lower(): value for name, value in rest}
            case "redirect" | "compile":
                self._include(_file_name(rest, place), place, come_back=command == "redirect")
            case "cd":
                self._change_folder(_file_name(rest, place))
            case "buscoords" | "latlongcoords":
                if path := self._files.find(name := _file_name(rest, place)):
                    self.load_coordinates(path, place, command)
                else:
                    self._note(f"The model's coordinates file {name} is missing.")
            case "doscmd" | "rephase" | "distribute":
                self._note(f"Not run, as it acts on files or programs: {command}.")
            case _:
                self.send(self.writer.other(command, rest, place), place)

    def _element(self, verb: str, given: list[Argument], place: str) -> None:
        if not given or not "object".startswith(given[0].name.lower()):
            raise InputError(f"{place}: {verb} needs an element first, such as Line.main.")
        kind, _, name = given[0].value.partition(".")
        if kind.lower() != "circuit" or verb == "new":
            self.send(self.writer.element(verb, kind.lower(), name, given[1:], place), place)

    def _more(self, given: list[Argument], place: str) -> None:
        if not self._engine.Basic.NumCircuits():
            raise InputError(f'{place}: there is no element yet. Begin with "New Circuit.name".')
        kind = self._engine.ActiveClass.ActiveClassName().lower()
        self.send(f"more {self.writer.properties(kind, given, place)}", place)

    def _set(self, given: list[Argument], place: str) -> None:
        for name, value in self.writer.options.named(given, place):
            if name == "datapath":
                self._change_folder(value)
            else:
                self.send(self.writer.option(name, value, place), place)

    def _include(self, name: str, place: str, come_back: bool) -> None:
        path = self._files.require(name, place, ".dss")
        if path.resolve() in self._running:
            raise InputError(f"{place}: {name} includes itself. Remove this line.")
        if len(self._running) == MAX_DEPTH:
            raise InputError(f"{place}: files include one another more than {MAX_DEPTH} deep.")
        folder = self._files.folder
        self.run(path, place)
        self._files.folder = folder if come_back else path.parent

    def _change_folder(self, name: str) -> None:
        if folder := self._files.find(name):
            self._files.folder = folder
        else:  # usually a folder on the author's computer
            self._note(f"There is no folder {name}; files were sought beside the model.")

    def _note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def _file_name(given: list[Argument], place: str) -> str:
    if not given:
        raise InputError(f"{place}: this command needs the name of a file or folder.")
    return given[0].value.strip()
