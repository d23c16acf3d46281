"""Find the user's own modules that a class needs, by reading their imports and not running them."""

import dis
import importlib.util
import sys
from collections.abc import Iterable, Iterator
from importlib.machinery import PathFinder
from pathlib import Path
from types import CodeType

from nodes.user_code import is_users_file, own_search_path

_IMPORTERS = {"import_module", "__import__"}


def user_modules(names: Iterable[str], folder: str, own: dict[str, Path]) -> dict[str, Path]:
    """Map to its file each of these modules that is the user's, and each that those import.

    `own` has the modules whose files are known already.
    """
    search, found = [*own_search_path(), folder], dict(own)
    waiting, seen = [*own, *names], {"__main__", ""}
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        waiting.append(name.rpartition(".")[0])  # importing a module runs its package too
        if name not in found and (file := _file(name, search)) and is_users_file(file):
            found[name] = file
        if name in found and is_users_file(found[name]):
            package = name if found[name].stem == "__init__" else name.rpartition(".")[0]
            try:
                code = compile(found[name].read_bytes(), name, "exec", dont_inherit=True)
            except (OSError, SyntaxError, ValueError):  # compiled, or Python will say what is wrong
                continue
            waiting += imports(code, package)
    return dict(sorted(found.items()))


def imports(code: CodeType, package: str = "") -> Iterator[str]:
    """Yield every name that this code, or any function in it, may import as a module."""
    loaded: list = [0, None]  # before an import stand its level and the names that it takes
    for step in dis.get_instructions(code):
        if step.opname in ("LOAD_CONST", "LOAD_SMALL_INT"):
            loaded = [loaded[-1], step.argval]
        elif step.opname == "IMPORT_NAME":
            level, taken = loaded
            above = package.split(".")[: package.count(".") + 2 - level] if level else []
            module = ".".join(filter(None, (*above, step.argval)))
            yield from (module, *(f"{module}.{name}" for name in taken or ()))
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from imports(constant, package)
        elif isinstance(constant, str) and _IMPORTERS & {*code.co_names}:
            yield from [constant] * all(map(str.isidentifier, constant.split(".")))


def _file(name: str, search: list[str]) -> Path | None:
    top, *inner = name.split(".")
    if top in sys.stdlib_module_names:
        return None
    try:
        # The second finds an editable install, and imports nothing for a name with no dot.
        spec = PathFinder.find_spec(top, search) or importlib.util.find_spec(top)
        for part in inner:
            places = spec and spec.submodule_search_locations
            spec = PathFinder.find_spec(part, list(places)) if places else None
    except (ImportError, ValueError, KeyError):
        return None
    return Path(spec.origin) if spec and spec.origin and spec.has_location else None
