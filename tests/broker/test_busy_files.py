"""Files that another program holds open, which on Windows bars replacing or writing them."""

import builtins
import errno
import json
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

import hertzmesh
from broker import files
from broker.files import try_lock
from hertzmesh.text.terminal import quote
from nodes.output import logs as log_files
from tests.support.launching import ROOT, logs


@pytest.mark.parametrize("refusals", [3, 10**6])
def test_a_run_json_that_is_being_read_does_not_fail_the_run(tmp_path, monkeypatch, refusals):
    replace, left = os.replace, iter(range(refusals))

    def as_on_windows(draft, path):
        if os.path.exists(path) and next(left, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(draft, path)

    monkeypatch.setattr(os, "replace", as_on_windows)
    monkeypatch.setattr(files, "BUSY_S", 0.2)
    hertzmesh.run({"nodes": [1], "duration": 0.1}, out=tmp_path, engine="inline")
    assert json.loads((tmp_path / "run.json").read_text())["status"] == "complete"
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("barred_writes", [2, 10**6])
def test_a_log_open_in_a_spreadsheet_loses_no_line(tmp_path, monkeypatch, caplog, barred_writes):
    topology = {"links": [[1, 2]], "duration": 10}
    whole = hertzmesh.run(topology, out=tmp_path / "whole", engine="inline")
    writes = iter(range(10**6))

    def as_on_windows(path, *arguments, **options):
        if path.endswith("nodes/2/samples.csv") and 1 < next(writes) <= 1 + barred_writes:
            raise PermissionError(errno.EACCES, "Permission denied", path)
        return builtins.open(path, *arguments, **options)

    with monkeypatch.context() as patch:
        patch.setattr(log_files, "open", as_on_windows, raising=False)
        run = hertzmesh.run(topology, out=tmp_path / "held", engine="inline")
    assert run.status == "complete"
    assert ("is open in another program" in caplog.text) == (barred_writes > 2)
    assert len(run.samples(2)["k"]) == 10_000  # now that it has been closed there
    assert logs(run.path) == logs(whole.path)
    assert not (run.path / "pending").exists()


def test_a_reader_bears_with_a_run_json_that_is_being_replaced(monkeypatch):
    read, refusals = Path.read_bytes, [PermissionError(errno.EACCES, "Access is denied")] * 2

    def as_on_windows(path):
        if refusals:
            raise refusals.pop()
        return read(path)

    monkeypatch.setattr(Path, "read_bytes", as_on_windows)
    assert hertzmesh.open_run(ROOT / "tests/stored/format-1").nodes == ["a", "b", "c"]
    assert not refusals


def test_a_lock_has_one_holder_until_its_file_is_closed(tmp_path):
    with open(tmp_path / "journal", "a+b") as second:
        with open(tmp_path / "journal", "a+b") as first:
            assert try_lock(first)
            assert not try_lock(second)
        assert try_lock(second)


def test_on_windows_the_lock_covers_no_data(tmp_path, monkeypatch):
    locked = set()

    def locking(descriptor, mode, count):
        if (place := os.lseek(descriptor, 0, os.SEEK_CUR)) in locked:
            raise OSError(errno.EACCES, "Permission denied")
        locked.add(place)

    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
    (tmp_path / "journal").write_bytes(b"a run\n")
    with open(tmp_path / "journal", "a+b", buffering=0) as file, monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        assert [try_lock(file), try_lock(file)] == [True, False]
        assert file.tell() == 6 < min(locked)


def test_a_hint_is_quoted_for_the_users_shell(monkeypatch):
    assert quote("my feeder.yaml") == "'my feeder.yaml'"
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        quoted = [quote(path) for path in (r"C:\grid\a.yaml", r"C:\R&D\my feeder.yaml")]
    assert quoted == [r"C:\grid\a.yaml", r'"C:\R&D\my feeder.yaml"']
