"""What makes a start quick: an early host, a helper at the first run, and few imports."""

import contextlib
import os
import subprocess
import sys

import psutil
import pytest

from broker import interpreter
from broker.interpreter import cores, start_python, starting_early
from tests.support.launching import LAUNCH, Launched, is_gone, until

HOST = "broker.hosts.host"


def children():
    return {child for child in psutil.Process().children() if HOST in " ".join(child.cmdline())}


def test_an_early_host_is_the_one_that_is_used():
    with starting_early(HOST):
        (early,) = until(children)
        host = start_python(HOST)
    assert host.pid == early.pid and host.poll() is None
    host.communicate()
    assert host.returncode == 0


def test_an_early_host_is_ended_if_the_run_has_raised_its_limits(monkeypatch):
    with starting_early(HOST):
        (early,) = until(children)
        monkeypatch.setattr(interpreter, "_limits", lambda: "higher")
        with start_python(HOST) as host:
            assert host.pid != early.pid
    assert is_gone(early)


@pytest.mark.parametrize(
    ("engine", "unused"), [("process", "numba"), ("inline", "numba.np.linalg")]
)
def test_a_warm_launcher_imports_no_more_of_the_compiler_than_it_needs(tmp_path, engine, unused):
    for out in "ab":
        flags = "--set", "duration=0.1", "--engine", engine, "--out", tmp_path / out
        command = [sys.executable, "-X", "importtime", *LAUNCH[1:], "paper7", *flags]
        said = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = [line.split("|")[-1].strip() for line in said.splitlines()]
    assert "networkx" in imported and unused not in imported


@pytest.mark.skipif(cores() < 2, reason="a helper needs a core of its own")
@pytest.mark.parametrize("engine", ["process", "inline"])
def test_the_helper_fills_the_cache_and_never_outlives_the_launcher(tmp_path, engine):
    def helper():
        for child in psutil.Process(launched.process.pid).children(recursive=True):
            with contextlib.suppress(psutil.Error):
                if "broker.first_run" in " ".join(child.cmdline()):
                    return child

    cache = tmp_path / "cache"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    with Launched(tmp_path / "run", "paper7", "--engine", engine, env=environment) as launched:
        launched.family = [until(helper)]
        until(lambda: [*cache.rglob("*nss.step*.nbc")])
        assert not [*cache.rglob("*advance*")]  # which the launcher would have come to first
        launched.process.kill()
        launched.finish()


@pytest.mark.parametrize("command", ["run", "run --engine inline", "sweep --seeds 1"])
def test_with_the_compiler_switched_off_it_runs_as_plain_python(tmp_path, command):
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1", "NUMBA_CACHE_DIR": str(tmp_path / "kept")}
    arguments = *command.split(), "paper7", "--set", "duration=0.05"
    with Launched(tmp_path / "run", *arguments, env=environment) as launched:
        assert launched.finish() == 0, launched.output
    assert "mHz" in launched.output and not [*tmp_path.rglob("*.nb[ic]")]


def test_the_command_line_imports_nothing_slow_before_it_can_start_the_host():
    script = "import sys; from hertzmesh.cli.main import application; application(); "
    script += "print(*sys.modules)"
    imported = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "typer" in imported and {"numpy", "pydantic", "networkx", "yaml"}.isdisjoint(imported)
