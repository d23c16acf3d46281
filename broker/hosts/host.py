"""Be the parent of a machine's node processes.

It reads its job from standard input, loads the compiled kernels once, and starts the nodes. Then it
reports any that die or freeze. When its standard input closes, because the run is over or its
parent is dead, it ends them all. On a cluster, where that parent is a Dask worker, it also ends
them when its heartbeat to the broker breaks.
"""

import os
import signal
import sys
import threading
import time
from typing import Any

from broker.hosts.children import Children, import_node_code, load
from broker.hosts.heartbeat import Heartbeat
from broker.hosts.watchdog import POLL_S, Watchdog
from broker.interpreter import read_job, take_standard_input
from nodes.process import wire

UNREACHED = 4  # the exit status if the broker never answered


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
