"""Describe `hertzmesh.__all__`, from its signatures and docstrings."""

import ast
import inspect
import textwrap
from collections.abc import Iterator
from typing import Any

import hertzmesh
from tools.reference.markdown import table

SOURCE = "the docstrings of hertzmesh.__all__"


def paragraphs() -> Iterator[str]:
    yield "# Python API"
    yield (
        "These names of `hertzmesh` are the whole public API, and are fully typed. All submodules "
        "and other packages are internal. [Your own classes](classes.md) says what an estimator "
        "and a rule must do."
    )
    yield (
        "Below, `Source` stands for a path, a bundled name or a mapping; `Columns` stands for "
        "`dict[str, np.ndarray]`; and `Status` stands for one of [five words](run-folder.md"
        "#runjson). A `Graph` is networkx's, and a `Figure` Matplotlib's."
    )
    found = {name: getattr(hertzmesh, name) for name in hertzmesh.__all__}
    for name, thing in sorted(found.items(), key=lambda item: inspect.isclass(item[1])):
        yield f"## {name}"
        if inspect.isfunction(thing):
            yield f"```python\n{_header(thing)}\n```"
        elif thing is hertzmesh.Message:  # users make no other class
            yield f"```python\nMessage{_parameters(thing)}\n```"
        yield inspect.getdoc(thing) or ""
        if inspect.isclass(thing) and (rows := list(_members(thing))):
            yield table(("Member", "Type", "Meaning"), rows)


def _definition(function: Any) -> Any:
    return ast.parse(textwrap.dedent(inspect.getsource(function))).body[0]


def _header(function: Any) -> str:
    lines = inspect.getsource(function).splitlines()[: _definition(function).body[0].lineno - 1]
    return "\n".join(lines).removeprefix("def ").removesuffix(":")


def _parameters(function: Any) -> str:
    given = inspect.signature(function).parameters.values()
    bare = [own.replace(annotation=own.empty) for own in given if own.name != "self"]
    return str(inspect.Signature(bare))


def _members(kind: type) -> Iterator[tuple[str, str, str]]:
    ours = (base for base in reversed(kind.__mro__) if base.__module__ != "builtins")
    for name, member in {n: m for base in ours for n, m in vars(base).items()}.items():
        function = getattr(member, "fget", None) or getattr(member, "func", member)  # a property's
        if not name.startswith("_") and inspect.isfunction(function):
            written = name + _parameters(member) if function is member else name
            returned = ast.unparse(_definition(function).returns).strip("'").split(" | ")
            meaning = " ".join(function.__doc__.split())
            yield f"`{written}`", " or ".join(f"`{own}`" for own in returned), meaning
