"""A host and its watchdog, against what Windows and macOS do differently."""

import multiprocessing.connection
import os
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

import hertzmesh
from broker.hosts import children, classes, local, watchdog
from broker.interpreter import start_python
from tests.support.launching import until

LOOKS = round(watchdog.BLOCKED_S / watchdog.POLL_S)


def test_a_process_that_blocks_for_ever_counts_as_frozen():
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as blocked:
        until(lambda: psutil.Process(blocked.pid).status() == psutil.STATUS_SLEEPING)
        watch = watchdog.Watchdog(blocked.pid)
        assert not any(watch.check(beats) for beats in range(2 * LOOKS))
        assert not any(watch.check(0) for _ in range(LOOKS - 1))
        assert any("blocked" in str(watch.check(0)) for _ in range(5))


def verdict(monkeypatch, beats, looks):
    """The watchdog's first, on a process that shows each (status, processor time) in turn."""
    shown = (
        SimpleNamespace(status=lambda s=status: s, cpu_times=lambda t=time: (t, 0))
        for status, time in looks
    )
    monkeypatch.setattr(watchdog.psutil, "Process", lambda _: next(shown))
    watch = watchdog.Watchdog(0)
    return next(filter(None, (watch.check(beats) for _ in looks)), None)


def test_running_without_processor_time_is_blocked_unless_linux_says_so(monkeypatch, system):
    found = verdict(monkeypatch, 1, [("running", 5.0)] * 2 * LOOKS)
    assert found == (None if system == "linux" else "frozen: blocked for 30 s")


def test_waking_to_poll_is_still_blocked_but_a_slow_start_is_not(monkeypatch, system):
    looks = [("sleeping" if n % 10 else "running", n // 10 / 100) for n in range(2 * LOOKS)]
    assert verdict(monkeypatch, 1, looks) == "frozen: blocked for 30 s"
    assert verdict(monkeypatch, 0, looks) is None


def test_a_start_may_take_more_work_than_a_sample(monkeypatch, system):
    looks = [("running", float(n)) for n in range(400)]
    assert verdict(monkeypatch, 1, looks) == "frozen: 60 s of work on one sample"
    assert verdict(monkeypatch, 0, looks) == "frozen: 300 s of work without starting"


def test_a_host_that_hangs_as_it_starts_fails_the_run(tmp_path, monkeypatch):
    def hanging(_):
        return subprocess.Popen(["sleep", "170"], stdin=subprocess.PIPE)

    monkeypatch.setattr(local, "start_python", hanging)
    monkeypatch.setattr(watchdog, "BLOCKED_S", 0.5)
    with pytest.raises(hertzmesh.RunError, match=r"did not start: its host .* blocked"):
        hertzmesh.run("paper7", out=tmp_path)


def test_the_host_leaves_no_pipe_on_its_standard_input():
    code = (
        "import os, broker.interpreter as started; pipe = started.take_standard_input();"
        "print(os.path.samestat(os.fstat(0), os.stat(os.devnull)), os.read(pipe, 9))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], input=b"job") == b"True b'job'\n"


def test_an_end_is_seen_among_more_processes_than_windows_can_wait_on(monkeypatch):
    def wait(handles, timeout):
        assert len(handles) <= 63
        return []

    monkeypatch.setattr(multiprocessing.connection, "wait", wait)
    family = children.Children({"assignments": [{"plans": [0]}] * 100})
    family.processes = [SimpleNamespace(sentinel=n, exitcode=None, join=int) for n in range(100)]
    family.processes[99].exitcode = 7
    assert family.ended(range(100), 0) == {99: "exited with status 7"}


def test_on_windows_the_real_python_starts_in_a_group_of_its_own(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(subprocess, "Popen", lambda command, **options: (command, options))
        patch.setattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0x200, raising=False)
        patch.setattr(sys, "_base_executable", os.devnull)
        patch.setattr(sys, "platform", "win32")
        command, options = start_python("json")
    assert (command[0], options["creationflags"]) == (os.devnull, 0x200)
    assert options["env"]["__PYVENV_LAUNCHER__"] == sys.executable


def test_a_class_that_travels_keeps_the_name_of_its_file():
    class Mine:
        def step(self): ...

    arrived = classes.unpack(classes.pack({"estimator": Mine}))["estimator"]
    assert arrived.step.__code__.co_filename == __file__
