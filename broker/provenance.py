"""Say which code makes a result: versions, and digests of our source and of the user's."""

import functools
import hashlib
import importlib.metadata
import io
import platform
import re
import sys
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, NamedTuple

from broker.user_modules import imports, user_modules
from nodes.user_code import is_users, source_file
from topologies.parts import PARTS, Part
from topologies.resolved import Resolved


class UserCode(NamedTuple):
    pickled: bytes  # the class and what it refers to, if it was given as an object
    file: Path | None  # its module, if that lies in the part's folder
    helpers: dict[str, Path]  # the other modules, by name


def provenance(topologies: list[Resolved]) -> dict[str, Any]:
    """Return the keys `versions` and `digests`, as run.json and a sweep's journal hold them."""
    classes: dict[str, str] = {}
    modules: dict[str, str] = {}
    for topology in topologies:
        for part in PARTS:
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
    own = {module: Path(found)} if (found := file or installed) else {}
    helpers = user_modules(names, plan["folder"], own)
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
