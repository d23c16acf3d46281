"""Describe the commands, from what `--help` shows."""

from collections.abc import Iterator
from typing import Any

import typer

from hertzmesh.cli.main import application
from tools.reference.markdown import listed, table, with_code

SOURCE = "hertzmesh/cli/commands/"


def paragraphs() -> Iterator[str]:
    yield "# Commands"
    yield (
        "`python -m hertzmesh` is the same as `hertzmesh`, and in a clone `python launch.py FILE` "
        "is `hertzmesh run FILE`. Bad input gives the exit status 2. A verdict never changes it; "
        "[a run's status](run-folder.md#runjson) does."
    )
    group: Any = typer.main.get_command(application())
    for name, command in group.commands.items():
        yield f"## {name}"
        words = [_usage(p) for p in command.params if p.required or _is_argument(p)]
        yield f"`{' '.join(['hertzmesh', name, *words])}`"
        yield with_code(command.help)
        if command.params:
            yield table(("Argument", "Meaning"), map(_row, command.params))


def _is_argument(parameter: Any) -> bool:
    return bool(parameter.param_type_name == "argument")


def _written(parameter: Any) -> str:
    if _is_argument(parameter):
        return str(parameter.metavar or parameter.name.upper())
    return f"{parameter.opts[0]} {parameter.metavar or ''}".strip()


def _usage(parameter: Any) -> str:
    return _written(parameter) if parameter.required else f"[{_written(parameter)}]"


def _row(parameter: Any) -> tuple[str, str]:
    default = f" Default: `{str(parameter.default).removesuffix('.0')}`." * bool(parameter.default)
    return listed(_written(parameter).split("|")), with_code(parameter.help) + default
