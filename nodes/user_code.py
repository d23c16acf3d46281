"""Find a user's own class, and say where it fails."""

import importlib
import os
import sys
import sysconfig
import threading
import traceback
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any

from nodes.plan import PartPlan

Classes = Mapping[str, Any]  # by part, "estimator" or "rule": those that were given as objects
_OUR_PACKAGES = ("nodes", "topologies", "broker")
_ROOT = Path(__file__).parents[1]

_added_folders: set[str] = set()
_helpers: dict[str, tuple[str, str, int]] = {}  # the modules that users' modules have imported
_importing = threading.Lock()  # a cluster's worker does several of a sweep's runs on threads


class UserCodeError(Exception):
    """A user's estimator or rule raised, or could not be loaded. Its cause is what it raised."""


class RemoteTraceback(Exception):
    """This stands for what a user's class raised in another process. It holds `trace`'s text."""

    def __str__(self) -> str:
        return f"\n{self.args[0]}"


def is_users(kind: str) -> bool:
    return ":" in kind


def source_file(part: PartPlan) -> Path | None:
    """Return the module of a user's `module:Class`, unless that is an installed one."""
    if not (is_users(part["kind"]) and part["folder"]):
        return None
    file = Path(part["folder"], part["kind"].partition(":")[0].replace(".", "/") + ".py")
    return file if file.is_file() else None


def find(part: PartPlan) -> Any:
    """Find the class named `module:Class`: from the part's folder, or else an installed module."""
    module_name, _, class_name = part["kind"].partition(":")
    _prefer(part["folder"])  # for what the module itself imports
    if file := source_file(part):
        # Run from its text, so that two folders may each have a module of the same name.
        imported = sys.modules[f"_user_{file.stem}"] = ModuleType(f"_user_{file.stem}")
        imported.__file__ = str(file)
        before = set(sys.modules)
        try:
            exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(imported))
        finally:
            _note_helpers(sys.modules.keys() - before, part["folder"])
    else:
        imported = importlib.import_module(module_name)
    for name in class_name.split("."):
        imported = getattr(imported, name)
    return imported


def own_search_path() -> list[str]:
    """Return `sys.path` without the users' folders that we have added to it."""
    return [entry for entry in sys.path if entry not in _added_folders]


def _prefer(folder: str) -> None:
    """See that a helper is imported as it is now, and from this folder and not an earlier one."""
    with _importing:
        if folder not in sys.path or folder in _added_folders:
            others = [other for other in sys.path if other in _added_folders and other != folder]
            sys.path[:] = [*own_search_path(), folder, *others]
            _added_folders.add(folder)
        if any(stamp != _stamp(stamp[0], folder) for stamp in _helpers.values()):
            for name in _helpers:
                sys.modules.pop(name, None)
            _helpers.clear()
            importlib.invalidate_caches()


def _note_helpers(names: set[str], folder: str) -> None:
    with _importing:
        for name in names:
            file = getattr(sys.modules.get(name), "__file__", None)
            if file and file.endswith(".py") and is_users_file(Path(file)):
                _helpers[name] = _stamp(file, folder)


def _stamp(file: str, folder: str) -> tuple[str, str, int]:
    return file, folder, os.stat(file).st_mtime_ns if os.path.exists(file) else 0


def is_users_file(file: Path) -> bool:
    """Say whether a module is neither installed, nor Python's own, nor ours."""
    others = [
        Path(sysconfig.get_path("stdlib")),
        *(_ROOT / package for package in ("hertzmesh", *_OUR_PACKAGES)),
    ]
    is_installed = {"site-packages", "dist-packages"} & {*file.parts}
    return not (is_installed or any(map(file.absolute().is_relative_to, others)))


def describe(error: BaseException) -> str:
    """Describe an error in one line, with the last line that it passed in the user's own file."""
    frames = _frames(error)
    lines = [frame.lineno for frame in frames if frame.filename == frames[0].filename]
    place = f" ({frames[0].filename}:{lines[-1]})" if frames else ""
    return f"{type(error).__name__}: {error}{place}"


def trace(error: BaseException) -> str:
    """Give the frames in which the cause of one of our errors was raised, without our own."""
    cause = error.__cause__
    if isinstance(cause, RemoteTraceback):
        return str(cause.args[0])
    if cause is None or not (frames := _frames(cause)):
        return ""
    return "".join([*traceback.format_list(frames), *traceback.format_exception_only(cause)])


def remote(text: str) -> RemoteTraceback | None:
    return RemoteTraceback(text) if text else None


def _frames(error: BaseException) -> list[traceback.FrameSummary]:
    return [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not any(
            Path(frame.filename).is_relative_to(_ROOT / package) for package in _OUR_PACKAGES
        )
        and "importlib" not in frame.filename
    ]
