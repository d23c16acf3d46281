"""Describe `hertzmesh.__all__`, from its signatures and docstrings."""

import functools
import inspect
from collections.abc import Iterator
from typing import Any

import hertzmesh
from tools.reference.markdown import table

SOURCE = "the docstrings of hertzmesh.__all__"


def paragraphs() -> Iterator[str]:
    yield "# Python API"
    yield (
        "These names of `hertzmesh` are the whole public API, and are fully typed. All submodules "
        "and other packages are internal. [Your own classes](classes.md) has their contracts."
    )
    found = {name: getattr(hertzmesh, name) for name in hertzmesh.__all__}
    for name, thing in sorted(found.items(), key=lambda item: inspect.isclass(item[1])):
        yield f"## {name}"
        if inspect.isfunction(thing) or thing is hertzmesh.Message:  # users make no other class
            yield f"```python\nhertzmesh.{name}{_signature(thing)}\n```"
        yield inspect.getdoc(thing) or ""
        if inspect.isclass(thing) and (rows := list(_members(thing))):
            yield table(("Member", "Meaning"), rows)


def _signature(function: Any) -> str:
    """Give the parameters with their defaults. An editor shows the types better than a page."""
    given = inspect.signature(function).parameters.values()
    return str(
        inspect.Signature([p.replace(annotation=p.empty) for p in given if p.name != "self"])
    )


def _members(kind: type) -> Iterator[tuple[str, str]]:
    ours = (base for base in reversed(kind.__mro__) if base.__module__ != "builtins")
    for name, member in {n: m for base in ours for n, m in vars(base).items()}.items():
        is_method = inspect.isfunction(member)
        if name[0] != "_" and (
            is_method or isinstance(member, property | functools.cached_property)
        ):
            written = name + _signature(member) if is_method else name
            yield f"`{written}`", " ".join(inspect.cleandoc(member.__doc__).split())
