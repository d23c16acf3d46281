"""Be the parent of a machine's node processes.

It reads its job from standard input, loads the compiled kernels once, and starts the nodes. Then it
reports any that die or freeze. When its standard input closes, because the run is over or its
parent is dead, it ends them all. On a cluster, where that parent is a Dask worker, it also ends
them when its heartbeat to the broker breaks.

The *heartbeat* is a connection that carries nothing, between the broker and a host on a cluster.
ZeroMQ's own threads keep it up with heartbeats, however busy Python is at either end. When one
breaks, the broker writes the host's nodes off, or the host ends them. It is never mended.
"""

import os
import signal
import sys
import threading
import time
from typing import Any

import zmq

from broker.hosts.children import Children, import_node_code, load
from broker.hosts.watchdog import POLL_S, Watchdog
from broker.interpreter import read_job, take_standard_input
from nodes.process import wire

SILENCE_S = 3
_JOIN_S = 10

UNREACHED = 4  # the exit status if the broker never answered


class Heartbeat:
    def __init__(self, context: zmq.Context, access: wire.Access, address: str) -> None:
        self._socket = wire.new_socket(context, access, zmq.PUSH)
        self._socket.heartbeat_ivl, self._socket.heartbeat_timeout = 500, 1000 * SILENCE_S
        self._events = self._socket.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
        )
        self._socket.connect(address)
        self._deadline = time.monotonic() + _JOIN_S
        self.joined = self._broken = False

    def is_broken(self) -> bool:
        """Say whether the connection has broken, or the other end never answered."""
        from zmq.utils.monitor import recv_monitor_message  # loads asyncio, so only on a cluster

        while self._events.poll(0):
            event = recv_monitor_message(self._events)["event"]
            self.joined |= event == zmq.EVENT_HANDSHAKE_SUCCEEDED
            self._broken |= self.joined and event == zmq.EVENT_DISCONNECTED
        return self._broken or (not self.joined and time.monotonic() > self._deadline)

    def close(self) -> None:
        """Close the connection. If the context ended first, ZeroMQ would wait for ever."""
        self._socket.disable_monitor()
        self._events.close()
        self._socket.close()


def main() -> None:
    launcher, pipe = os.getppid(), take_standard_input()
    import_node_code()  # while the launcher may still be planning
    job = read_job(pipe)
    starting, stopping = threading.Event(), threading.Event()
    threading.Thread(target=_await_stop, args=(pipe, starting, stopping), daemon=True).start()
    load(job["scenario"])  # after the thread, because compiling can take a while
    children = Children(job)
    starting.set()
    try:
        for _ in job["assignments"]:
            children.start_next()
            if stopping.is_set():
                return
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: stopping.set())
        _serve(job, children, lambda: stopping.is_set() or os.getppid() != launcher)
    finally:
        children.end()


def _await_stop(pipe: int, starting: threading.Event, stopping: threading.Event) -> None:
    os.read(pipe, 1)
    stopping.set()
    if not starting.is_set():
        os._exit(0)


def _serve(job: Any, children: Children, is_stopping: Any) -> None:
    access = job["access"]
    context = wire.new_context(1, access)
    broker = wire.connect(context, access, job["broker"])

    def report(what: str, slot: int, **details: Any) -> None:
        body = {"what": what, "group": job["assignments"][slot]["group"], **details}
        wire.send(broker, wire.pack(access["token"], body))

    if job["folder"]:
        report("hosting", 0, address=None)
        _watch(children, is_stopping, report)
        context.destroy(linger=0 if is_stopping() else 1000)
        return
    heartbeat = Heartbeat(context, access, job["broker"])
    socket, address = wire.listen(context, access)  # for the broker's heartbeat to us
    report("hosting", 0, address=address)
    _watch(children, lambda: is_stopping() or heartbeat.is_broken(), report)
    while not (is_stopping() or heartbeat.is_broken()):  # the broker may still be reading logs
        time.sleep(0.02)
    children.end()
    socket.close()
    heartbeat.close()
    context.destroy()
    if not heartbeat.joined:
        sys.exit(UNREACHED)


def _watch(children: Children, is_stopping: Any, report: Any) -> None:
    watchdogs = {slot: Watchdog(process.pid) for slot, process in enumerate(children.processes)}
    next_poll = 0.0
    while watchdogs and not is_stopping():
        reasons = children.ended(watchdogs, POLL_S)
        if time.monotonic() >= next_poll:
            next_poll = time.monotonic() + POLL_S
            for slot, watchdog in watchdogs.items():
                if reason := watchdog.check(children.beats[slot]):
                    children.processes[slot].kill()  # or it could wake and talk to the others
                    reasons[slot] = reason
        for slot, reason in reasons.items():
            del watchdogs[slot]
            report("gone", slot, reason=reason)
