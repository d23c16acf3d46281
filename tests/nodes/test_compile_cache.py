"""The cache of compiled code, on a copy of the compiler with one small kernel."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support.launching import ROOT

OUTER = """
from nodes.inner import number

def outer():
    return number()
"""
INNER = """
from nodes.compiler import inlined

@inlined
def number():
    return {}
"""
CALL = """
from nodes.compiler import kernel
from nodes.outer import outer
{}
made = kernel(outer, returns=True)
print(made.ctypes(), made.cache_hits)
"""


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "nodes"
    folder.mkdir()
    for name in ("__init__", "compiler", "compile_cache", "digest", "user_code", "plan", "simd"):
        shutil.copy(ROOT / "nodes" / f"{name}.py", folder)
    shutil.copytree(
        ROOT / "nodes/lowering", folder / "lowering", ignore=shutil.ignore_patterns("__pycache__")
    )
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
