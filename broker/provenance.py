"""Say which code makes a result: versions, and digests of our source and of the user's."""

import dis
import functools
import hashlib
import importlib.metadata
import importlib.util
import io
import platform
import re
import sys
from collections.abc import Iterable, Iterator
from importlib.machinery import PathFinder
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

from nodes.user_code import is_users, is_users_file, own_search_path, source_file
from topologies.parts import Part, parts_of
from topologies.resolved import Resolved

_IMPORTERS = {"import_module", "__import__"}


class UserCode(NamedTuple):
    pickled: bytes  # the class and what it refers to, if it was given as an object
    file: Path | None  # its module, if that lies in the part's folder
    helpers: dict[str, Path]  # the other modules, by name


def provenance(topologies: list[Resolved]) -> dict[str, Any]:
    """Return the keys `versions` and `digests`, as run.json and a sweep's journal hold them."""
    classes: dict[str, str] = {}
    modules: dict[str, str] = {}
    for topology in topologies:
        for part in parts_of(topology.settings):
            if is_users(name := part.plan(topology.settings)["kind"]) and name not in classes:
                code = user_code(topology, part)
                classes[name] = digest(
                    code.pickled + (code.file.read_bytes() if code.file else b"")
                )
                modules |= {name: digest(file.read_bytes()) for name, file in code.helpers.items()}
    digests = {"source": our_source(), "classes": classes, "modules": modules}
    return {"versions": dict(versions()), "digests": digests}


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


@functools.cache
def our_source() -> str:
    return source_digest()


def source_digest() -> str:
    """Hash all our code as it is on disk, whatever its dates, its folder and its line endings."""
    sha, root = hashlib.sha256(), Path(__file__).parents[1]
    for package in ("nodes", "topologies", "broker", "hertzmesh"):
        for source in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            if source.stem.isidentifier():  # and so not an editor's lock file
                text = source.read_bytes().replace(b"\r\n", b"\n")
                sha.update(source.relative_to(root).as_posix().encode() + b"\0" + text)
    return sha.hexdigest()


@functools.cache
def versions() -> dict[str, str | None]:
    def version(package: str) -> str | None:
        try:
            return importlib.metadata.version(package)
        except importlib.metadata.PackageNotFoundError:  # run from a checkout
            return None

    packages = ("hertzmesh", "numpy", "numba", "pyzmq")
    return {name: version(name) for name in packages} | {"python": platform.python_version()}


def user_code(topology: Resolved, part: Part) -> UserCode:
    plan = part.plan(topology.settings)
    if not is_users(plan["kind"]):
        return UserCode(b"", None, {})
    module, file = plan["kind"].partition(":")[0], source_file(plan)
    pickled, names = (
        _pickled(topology.classes[part.name]) if part.name in topology.classes else (b"", set())
    )
    installed = (
        None if file or module == "__main__" else getattr(sys.modules.get(module), "__file__", None)
    )
    known = {module: Path(location)} if (location := file or installed) else {}
    helpers = user_modules(names, plan["folder"], known)
    return UserCode(pickled, file, {name: path for name, path in helpers.items() if path != file})


def _pickled(given: type) -> tuple[bytes, set[str]]:
    """Pickle a class as another session would too. Also name the modules that it refers to."""
    import cloudpickle

    names: set[str] = set()

    class Lasting(cloudpickle.Pickler):
        def persistent_id(self, value: Any) -> Any:
            if isinstance(value, ModuleType):
                names.add(value.__name__)
            elif isinstance(value, type | FunctionType):
                names.add(value.__module__ or "")
            elif isinstance(value, CodeType):  # without its file and lines: a notebook's change
                names.update(imports(value))
                return value.co_code, value.co_names, value.co_varnames, value.co_consts
            elif isinstance(value, set | frozenset):
                return sorted(value, key=repr)
            # cloudpickle gives each class a random id.
            return 0 if isinstance(value, str) and re.fullmatch("[0-9a-f]{32}", value) else None

    try:
        Lasting(file := io.BytesIO()).dump(given)
    except Exception:  # it holds a lock, say, and can run only inline; its methods must do
        methods = (value for base in given.__mro__ for value in vars(base).values())
        Lasting(file := io.BytesIO()).dump(
            [m.__code__ for m in methods if isinstance(m, FunctionType)]
        )
    return file.getvalue(), names


def user_modules(names: Iterable[str], folder: str, known: dict[str, Path]) -> dict[str, Path]:
    """Map to its file each of these modules that is the user's, and each that those import.

    `known` has the modules whose files are known already.
    """
    search, modules = [*own_search_path(), folder], dict(known)
    waiting, seen = [*known, *names], {"__main__", ""}
    while waiting:
        if (name := waiting.pop()) in seen:
            continue
        seen.add(name)
        waiting.append(name.rpartition(".")[0])  # importing a module runs its package too
        if name not in modules and (file := _file(name, search)) and is_users_file(file):
            modules[name] = file
        if name in modules and is_users_file(modules[name]):
            package = name if modules[name].stem == "__init__" else name.rpartition(".")[0]
            try:
                code = compile(modules[name].read_bytes(), name, "exec", dont_inherit=True)
            except (OSError, SyntaxError, ValueError):  # compiled, or Python will say what is wrong
                continue
            waiting += imports(code, package)
    return dict(sorted(modules.items()))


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
            is_module_name = all(map(str.isidentifier, constant.split(".")))
            if is_module_name:
                yield constant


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
