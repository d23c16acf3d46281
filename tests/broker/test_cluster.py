"""Runs and sweeps on a real Dask cluster, on loopback."""

import importlib
import os
import runpy
import socket
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
import zmq

import hertzmesh
from broker.cluster.client import Payload
from broker.cluster.remote import MAX_IDLE_REPORTS, FrameLoss
from nodes.process import wire
from nodes.process.wire import BROKER
from tests.support.documents import saved_as
from tests.support.launching import ENDLESS, LAUNCH, ROOT, Launched, is_gone, logs, until

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.xdist_group("cluster")

TURNING = """
class Turning:
    def __init__(self, sample_rate, nominal_frequency):
        self.last = 1
    def step(self, y):
        x, self.last = y / self.last, y
        return x
"""


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


class Dask:
    def __init__(self, folder):
        self.folder, self.address, self.processes = folder, free_address(), []
        self.start("scheduler", "--port", self.address.rpartition(":")[2])
        self.client = distributed.Client(self.address, timeout=120, set_as_default=False)

    def start(self, what, *arguments):
        local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        with (self.folder / f"{what}{len(self.processes)}.log").open("w") as log:
            process = subprocess.Popen(
                [sys.executable, "-m", "dask", what, *arguments, *local],
                cwd=self.folder,
                env=os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": str(self.folder)},
                stdout=log,
                stderr=log,
            )
        self.processes.append(process)

    def staff(self):
        """Two workers, whatever the last test did to them."""
        for _ in range(3 - sum(process.poll() is None for process in self.processes)):
            self.start("worker", self.address, "--no-nanny", "--nthreads", "1")
        until(lambda: len(self.client.nthreads()) == 2)


@pytest.fixture(scope="module")
def scheduler(tmp_path_factory):
    dask = Dask(tmp_path_factory.mktemp("dask"))
    yield dask
    dask.client.close()
    for process in dask.processes:
        process.kill()
        process.wait()


@pytest.fixture
def dask(scheduler):
    scheduler.staff()
    return scheduler


def test_two_workers_give_the_local_logs_and_recordings_go_out(dask, tmp_path):
    t = np.arange(3000) / 2000
    phases = [np.cos(2 * np.pi * (50.2 * t - n / 3)) for n in range(3)]
    file = tmp_path / "scope.csv"
    np.savetxt(file, np.c_[t, *phases], delimiter=",", header="t,va,vb,vc", comments="")
    changes = {"duration": 1.2, "nodes.5.recording": str(file), "outages[0].at": 0.5}
    topology = hertzmesh.load("bridge-failure", changes=changes)
    local = hertzmesh.run(topology, out=tmp_path / "local", engine="inline")
    file.unlink()
    remote = hertzmesh.run(topology, out=tmp_path / "remote", cluster=dask.address)
    assert remote.status == "complete"
    assert logs(remote.path) == logs(local.path)
    assert remote.events() == local.events()
    assert not any(psutil.pid_exists(node["pid"]) for node in remote.info["nodes"].values())


def test_a_users_estimator_and_rule_go_out_to_a_sweep_and_a_run(dask, tmp_path):
    (tmp_path / "turning.py").write_text(TURNING)
    (tmp_path / "median.py").write_text(saved_as("guides/python.md", "median.py"))
    (tmp_path / "net.yaml").write_text(
        "links: [[1, 2]]\nduration: 0.3\nestimator: turning:Turning\n"
        "diffusion: {rule: 'median:Median'}"
    )
    sweep = [*LAUNCH, "sweep", "net.yaml", "--seeds", "3", "--set", "snr_db=40,60", "--out"]
    subprocess.run([*sweep, "here", "--processes", "1"], cwd=tmp_path, check=True)
    subprocess.run([*sweep, "there", "--cluster", dask.address], cwd=tmp_path, check=True)
    assert (tmp_path / "there/runs.csv").read_text() == (tmp_path / "here/runs.csv").read_text()
    assert list(dask.folder.rglob("turning.py")) and list(dask.folder.rglob("median.py"))
    median = runpy.run_path(str(tmp_path / "median.py"))["Median"]  # which nobody could import
    inline = hertzmesh.run(tmp_path / "net.yaml", out=tmp_path / "inline", engine="inline")
    for name, changes in (("named", {}), ("given", {"diffusion.rule": median})):
        topology = hertzmesh.load(tmp_path / "net.yaml", changes=changes)
        remote = hertzmesh.run(topology, out=tmp_path / name, cluster=dask.address)
        assert logs(remote.path) == logs(inline.path)
    swept = hertzmesh.sweep(topology, seeds=1, cluster=dask.address)
    assert swept["peak_hz"].tolist() == [
        n["f"]["peak_hz"] for n in inline.summary["nodes"].values()
    ]


def test_a_lost_worker_is_lost_nodes(dask, tmp_path):
    with Launched(tmp_path, "paper7", *ENDLESS, "--cluster", dask.address) as launched:
        run = launched.under_way()
        workers = {name: launched.node(name).parent().ppid() for name in run.nodes}
        (worker,) = (process for process in dask.processes if process.pid == workers["1"])
        launched.family += [launched.node(name) for name in run.nodes]
        worker.kill()
        worker.wait()
        theirs = {name for name in run.nodes if workers[name] == worker.pid}
        assert len(theirs) in (3, 4)
        until(lambda: {n for n, node in run.info["nodes"].items() if "lost" in node} == theirs)
        at = run.inject(frequency={"step_to": 51})
        until(lambda: run.samples("7")["t"][-1] > at + 0.3)
        assert run.samples("7")["f"][-1] == pytest.approx(51, abs=0.15)
        launched.process.kill()  # and the other worker's nodes do not outlive their launcher
        until(lambda: all(map(is_gone, launched.family)), 20)


def test_another_python_is_named_before_any_code_is_sent(dask, tmp_path, monkeypatch):
    other = SimpleNamespace(version_info=SimpleNamespace(major=3, minor=99))
    monkeypatch.setattr("broker.cluster.client.sys", other)
    for method in ("run", "run_on_scheduler", "submit"):
        monkeypatch.delattr(distributed.Client, method)
    with pytest.raises(hertzmesh.InputError, match=r"has Python 3\.\d+, and this is Python 3\.99"):
        hertzmesh.run("paper7", out=tmp_path, cluster=dask.address)


def test_a_worker_without_our_code_is_named(dask, tmp_path, monkeypatch):
    (tmp_path / "only_here.py").write_text("def fingerprint(): return ''")
    monkeypatch.syspath_prepend(tmp_path)
    only_here = importlib.import_module("only_here")
    monkeypatch.setattr("broker.cluster.client.fingerprint", only_here.fingerprint)
    with pytest.raises(hertzmesh.InputError, match=r"worker tcp:.* has no hertzmesh"):
        hertzmesh.run("paper7", out=tmp_path / "run", cluster=dask.address)
    assert len(dask.client.nthreads()) == 2


def test_no_scheduler_is_bad_input(tmp_path, monkeypatch):
    monkeypatch.setattr("broker.cluster.client.CONNECT_S", 0.2)
    with pytest.raises(hertzmesh.InputError, match="no Dask scheduler answers"):
        hertzmesh.run("paper7", out=tmp_path / "run", cluster=free_address())
    assert not (tmp_path / "run").exists()


def test_only_the_runs_own_key_is_let_in():
    public, secret = zmq.curve_keypair()
    access = {"token": b"", "interface": "127.0.0.1", "secret": secret, "cluster": True}
    ours, theirs = wire.new_context(1, access), wire.new_context(3)
    try:
        inbox, address = wire.listen(ours, access)
        for keys, server_key in ((None, None), (zmq.curve_keypair(), public)):
            stranger = theirs.socket(zmq.PUSH)
            if keys:  # even one who knows the public key
                stranger.curve_publickey, stranger.curve_secretkey = keys
                stranger.curve_serverkey = server_key
            events = stranger.get_monitor_socket(zmq.EVENT_DISCONNECTED)
            stranger.connect(address)
            stranger.send(b"stranger")
            assert events.poll(60_000)
            stranger.disable_monitor()
        friend = wire.connect(theirs, access, address)
        friend.send(b"friend")
        assert inbox.recv() == b"friend"
        assert not inbox.poll(100)
    finally:
        theirs.destroy()
        ours.destroy()
    assert secret.decode() not in repr(Payload(access))


def test_the_audit_finds_a_cut_between_two_machines_and_bears_with_a_slow_link():
    def verdicts(arrived):
        frame_loss = FrameLoss()
        for n in range(1, MAX_IDLE_REPORTS + 3):
            sender = {"group": 0, "sent": {BROKER: n, 1: 1000}, "got": {}}
            assert frame_loss.take_report(sender | {"what": "progress"}, {0, 1}) is None
            receiver = {"group": 1, "sent": {BROKER: n}, "got": {0: arrived(n)}}
            yield frame_loss.take_report(receiver | {"what": "progress"}, {0, 1})

    assert list(verdicts(lambda n: 990))[-1] == 0
    assert set(verdicts(lambda n: n // 5)) == set(verdicts(lambda n: 1000)) == {None}
    skipped = {"what": "logs", "group": 0, "sent": {BROKER: 2}, "got": {}}
    assert FrameLoss().take_report(skipped, {0}) == BROKER
