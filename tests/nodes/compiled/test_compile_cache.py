"""The cache of compiled code, on a copy of the compiler with one small kernel."""

import os
import shutil
import subprocess
import sys

import pytest

from nodes.compiled import Record
from nodes.compiled.cache import fingerprint
from tests.support.launching import ROOT

OUTER = """
from nodes import inner

def outer():
    return inner.number()
"""
INNER = """
from nodes.compiled import inlined

SCALE = 1.0

@inlined
def number():
    '''The docstring.'''
    return SCALE * {}

def unused():
    return 0
"""
CALL = """
from nodes.compiled.compiler import _callback
from nodes.outer import outer
{}
made = _callback(outer, ())
print(made.ctypes(), made.cache_hits)
"""


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "nodes"
    folder.mkdir()
    for name in ("__init__", "user_code", "plan"):
        shutil.copy(ROOT / "nodes" / f"{name}.py", folder)
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "nodes/compiled", folder / "compiled", ignore=ignore)
    (folder / "outer.py").write_text(OUTER)
    (folder / "inner.py").write_text(INNER.format(1.0))
    return folder


def call(package, meanwhile="", **environment):
    """Returns the kernel's value, whether it came from the cache, and any warning."""
    done = subprocess.run(
        [sys.executable, "-B", "-c", CALL.format(meanwhile)],
        cwd=package.parent,
        env=os.environ | {"NUMBA_CACHE_DIR": str(package.parent / "cache")} | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    value, hits = done.stdout.split()
    return float(value), hits == "1", done.stderr


def test_an_edit_to_a_called_file_is_compiled_whatever_its_date(package):
    assert call(package) == (1, False, "")
    assert call(package) == (1, True, "")
    (package / "inner.py").write_text(INNER.format(2.0))
    os.utime(package / "inner.py", (0, 0))
    assert call(package) == (2, False, "")
    (index,) = package.parent.rglob("*.nbi")  # the old code has been cleared away
    index.write_bytes(index.read_bytes()[:40])
    assert call(package) == (2, False, "")


def test_only_an_edit_that_the_kernel_uses_is_compiled(package):
    call(package)
    harmless = INNER.format(1.0).replace("docstring", "new text").replace("return 0", "return 5")
    (package / "inner.py").write_text(f"# A comment.\n{harmless}")
    (package / "outer.py").write_text(f"\n\n{OUTER}")
    assert call(package) == (1, True, "")
    (package / "inner.py").write_text(harmless.replace("SCALE = 1.0", "SCALE = 3.0"))
    assert call(package) == (3, False, "")


def test_a_change_to_a_record_changes_the_fingerprint_of_its_users():
    def user_of(**fields):
        state = type(Record)("State", (Record,), {"__annotations__": fields})
        return lambda: state

    first, same, other = user_of(a=float, b=int), user_of(a=float, b=int), user_of(b=int, a=float)
    assert fingerprint(first) == fingerprint(same) != fingerprint(other)


def test_code_imported_before_an_edit_is_not_saved_as_the_edited_code(package):
    assert call(package, f"open('nodes/inner.py', 'w').write({INNER.format(2.0)!r})")[0] == 1
    assert call(package)[0] == 2


def test_it_runs_with_nowhere_to_write(package):
    blocked = package / "__pycache__"
    blocked.touch()  # no folder can be made at or under a file, even by root
    homes = dict.fromkeys(("NUMBA_CACHE_DIR", "HOME", "XDG_CACHE_HOME"), str(blocked))
    value, _, warning = call(package, **homes)
    assert value == 1
    assert "NUMBA_CACHE_DIR" in warning and len(warning.splitlines()) == 1
