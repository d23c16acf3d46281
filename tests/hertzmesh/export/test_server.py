"""`hertzmesh stream` over real sockets."""

import contextlib
import re
import socket
import threading
import time

import numpy as np
import pytest

from hertzmesh import InputError
from hertzmesh.export import server
from hertzmesh.export.stream import open_stream
from tests.hertzmesh.export.helpers import (
    CFG_1,
    CFG_2,
    HEADER,
    START,
    STOP,
    Client,
    command,
    finished,
)
from tests.support.captures import needs_tshark, tcp_pcap, tshark
from tests.support.launching import ENDLESS, Launched, until
from tests.support.run_folders import start


@contextlib.contextmanager
def streaming(folder):
    """The real command. Yields its port and its process."""
    with start("stream", folder, "--port", 0) as process:
        try:
            line = process.stdout.readline().decode()
            yield int(re.match(r"Listening on 127\.0\.0\.1:(\d+)", line)[1]), process
        finally:
            process.kill()


@needs_tshark
def test_tshark_decodes_a_replay_and_finds_the_logs_frequencies(tmp_path):
    run = finished(
        tmp_path,
        snr_db=30,
        links=[[1, 2], [2, 3]],
        frequency=[{"at": 0.4, "step_to": 49}],
        outages=[{"at": 0.6, "duration": 0.1, "node": 3}],
    )
    with streaming(run.path) as (port, process), Client(port) as client:
        began = time.time()
        client.send(HEADER, CFG_1, CFG_2, START)
        stamps = np.array([frame.time for frame in client if frame.kind == 0])
        assert began <= stamps[0] and stamps[0] + 0.97 < stamps[-1] <= time.time()
        assert process.wait() == 0
    np.testing.assert_allclose(50 * (stamps % 1), np.rint(50 * (stamps % 1)), atol=1e-4)
    (capture := tmp_path / "stream.pcap").write_bytes(tcp_pcap(bytes(client.received)))
    fields = "frtype", "checksum.status", "actual_frequency_value", "data.status", "phasor"
    fields = [f"synphasor.{field}" for field in (*fields, "rate_of_transmission")]
    kinds, sums, f, stat, phasors, rate, *faults = tshark(
        capture, [*fields, "_ws.malformed", "synphasor.bad_checksum", "synphasor.data.unknown"]
    ).values()
    assert [int(kind, 0) for kind in kinds] == [1, 2, 3] + [0] * 50
    assert (sums, faults, rate) == (["1"] * 53, [[], [], []], ["50"] * 2)
    logged = np.column_stack([run.samples(node)["f"][::20] for node in run.nodes]).ravel()
    np.testing.assert_allclose(
        np.array(f, float), logged, rtol=0, atol=5.2e-5
    )  # it prints 6 digits
    expected = np.zeros((50, 3), int)
    expected[:13], expected[30:35, 2], expected[35:48, 2] = 3, 2, 3  # starting, absent, restarting
    assert [int(word, 0) for word in stat] == expected.ravel().tolist()
    assert len(phasors) == 50 * 3 * 4


def test_a_sag_injected_into_a_live_run_arrives(tmp_path):
    with Launched(tmp_path / "run", "paper7", "--engine", "inline", *ENDLESS) as launched:
        run = launched.under_way()
        with streaming(run.path) as (port, process), Client(port) as client:
            client.send(START)
            healthy = abs(client.next(0).pmus[2][1][3])
            run.inject(sag={"node": 3, "magnitudes": [0.2, 0.2, 0.2]})
            assert any(abs(frame.pmus[2][1][3]) < 0.25 * healthy for frame in client)
            launched.process.terminate()
            assert all(frame.kind == 0 for frame in client)
            assert process.wait() == 0


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    keys = {"duration": 120, "sample_rate": 200}
    return finished(tmp_path_factory.mktemp("stream"), **keys)


@pytest.fixture
def served(long_run, monkeypatch):
    """A server in a thread: its port, and what it has said."""
    monkeypatch.setattr(server, "_LONGEST_PAUSE_S", 0.02)
    stream, news, done = open_stream(long_run), [], threading.Event()
    with server.listen("127.0.0.1", 0) as listener:
        own = server.Server(
            listener, stream.playback, stream.header, stream.configuration, news.append
        )

        def turn():
            while not done.is_set():
                own.turn()

        (thread := threading.Thread(target=turn)).start()
        yield listener.getsockname()[1], news
        done.set()
        thread.join()
        own.close()


def test_commands_are_answered_at_any_time_a_byte_at_a_time(served):
    with Client(served[0]) as client:
        for byte in (
            command(START, 241) + command(6) + command(8, extra=b"own") + command(CFG_2, 241)
        ):
            client.socket.send(bytes([byte]))
            time.sleep(0.001)
        assert client.next(3).idcode == client.next(0).idcode == 241
        client.send(STOP, HEADER)
        assert b"hertzmesh" in client.next(1).body
        time.sleep(0.1)
        client.send(CFG_2)
        assert next(iter(client)).kind == 3
        client.send(START)
        client.socket.shutdown(socket.SHUT_WR)  # as netcat does
        assert client.next(0).time < client.next(0).time


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"GET / HTTP/1.1\r\n\r\n", "not IEEE C37.118"),
        (command(START)[:-1] + b"?", "wrong checksum"),
        (command(START)[:9], "only part of a command"),
        (command(CFG_2) * 3000, "does not keep up"),
    ],
    ids=["nonsense", "checksum", "half", "never reads"],
)
def test_a_bad_client_is_dropped_and_a_good_one_misses_nothing(
    served, long_run, monkeypatch, data, cause
):
    monkeypatch.setattr(server, "STALL_S", 0.3)
    port, news = served
    with Client(port) as good, Client(port) as bad:
        good.send(START)
        bad.socket.sendall(data)
        until(lambda: any(cause in line for line in news), 30)
        dropped, f = time.time(), []
        while (frame := good.next(0)).time < dropped + 0.1:
            f.append(frame.pmus[0][2])
    assert f and f == long_run.samples(1)["f"][::4][: len(f)].astype("f4").tolist()


def test_idle_connections_cannot_keep_a_client_out(served, monkeypatch):
    monkeypatch.setattr(server, "MAX_CLIENTS", 2)
    with Client(served[0]) as first, Client(served[0]), Client(served[0]) as last:
        last.send(START)
        assert last.next(0) and not list(first)


def test_a_port_in_use_is_named(served):
    with pytest.raises(InputError, match=f"port {served[0]}: .*in use.*--port"):
        server.listen("127.0.0.1", served[0])
