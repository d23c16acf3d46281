"""Parse an OpenDSS script's lines and their arguments, and write a value back."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from topologies.errors import InputError
from topologies.files import decode
from topologies.ids import normal

_QUOTES = (('"', '"'), ("'", "'"), ("[", "]"), ("(", ")"), ("{", "}"))
# A quote that is left open runs to the end of the line.
_TOKEN = "|".join(rf"\{a}[^\{b}]*+\{b}?" for a, b in _QUOTES) + r"|[^ \t,=]*+"
_ARGUMENT = re.compile(rf"(?:(?>({_TOKEN}))[ \t]*=[ \t]*)?({_TOKEN})[ \t]*,?[ \t]*")
_CODE = re.compile(r"""(?:"[^"]*"|'[^']*'|(?!//)[^!])*+""")  # a line up to its comment
_BLANKS = re.compile(r"[\0-\x09\x0b\x0c\x0e-\x1f\xa0]")
_VARIABLE = re.compile(r"""(?<![^\s,=|"'(\[{])@[^\s,=|.^"')\]}\\/]+""")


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
    found = []
    for match in _ARGUMENT.finditer(line.strip()):
        if not (value := _unquoted(match[2])):
            break
        found.append(Argument(_unquoted(match[1] or ""), value))
    return found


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
    if found := re.search(r"=|@(last|result)\w*", value, re.IGNORECASE):
        raise InputError(f'{place}: can\'t use "{found[0]}" in the value "{value[:60]}".')
    return enclosed(value, place)


def enclosed(text: str, place: str) -> str:
    for opening, closing in _QUOTES:
        if closing not in text:
            return f"{opening}{text}{closing}"
    raise InputError(f"{place}: a value holds every kind of quote and bracket. Remove some.")
