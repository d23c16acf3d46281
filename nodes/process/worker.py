"""Drive a node process's group over sockets, until the broker lets it go.

Estimates and the broker's commands arrive on the same socket, so there is one place to wait, and
that wait has a timeout. The commands are:

    start    here are your peers' addresses; go
    grid     here is the grid's state for the next tick
    hold     stop stepping, and say which sample you have reached
    resume   go on, with these new plans
    lose     this group is gone; wait for it no longer
    quit     write your logs and exit

Between two looks at its socket, a group steps for about 20 ms. In real time it steps as far as the
wall clock has got. Deadlines are absolute, so lateness never adds up.
"""

import os
import signal
import struct
import time
from collections import defaultdict, deque
from collections.abc import Callable
from typing import TypedDict

import msgpack
import zmq

from nodes.closed_loop import GridAnswer
from nodes.group import Group
from nodes.output.logs import Chunk, Logs, append, describe_failure
from nodes.plan import NodePlan, Scenario
from nodes.process import wire
from nodes.records import MALFORMED
from nodes.user_code import Classes, UserCodeError, trace

_STRIDE_S = 0.02
_TICK_S = 0.004  # samples that fall due within one tick are stepped together

FLUSH_S = 0.15  # the most that a killed node's logs can lack, with the wait below
_CROWD, _CROWD_FLUSH_S = 32, 0.35  # more processes than this would spend half their time on it
_WAIT_MS = 100


class Pacer:
    def __init__(self, sample_rate: float, realtime: bool) -> None:
        self._rate, self._realtime = sample_rate, realtime
        self._started = self._granted = time.monotonic()
        self._stride = 1
        self.late = self.most_late = 0.0  # seconds: of the last samples, and the worst

    def grant(self, k: int) -> tuple[int, float]:
        """Give the next limit after k samples, and the seconds to wait if that is still k."""
        now = time.monotonic()
        if now - self._granted < _STRIDE_S:
            self._stride = min(2 * self._stride, 4096)
        else:
            self._stride = max(self._stride // 2, 1)
        self._granted = now
        if not self._realtime:
            return k + self._stride, 0.0
        elapsed = now - self._started
        self.late = max(0.0, elapsed - k / self._rate)
        self.most_late = max(self.most_late, self.late)
        due = int(elapsed * self._rate) + 1
        if due > k:
            return min(due, k + self._stride), 0.0
        return k, max(_TICK_S, k / self._rate - elapsed)


class Assignment(TypedDict):
    group: int
    plans: list[NodePlan]
    group_of: dict[int, int]  # for each peer outside this group


class Job(TypedDict):
    """One machine's share of a run."""

    scenario: Scenario
    assignments: list[Assignment]
    folder: str | None  # None on a cluster, where the logs go to the broker
    processes: int  # in the whole run
    realtime: bool
    classes: bytes  # those given as objects, packed by the broker
    broker: str  # its address
    access: wire.Access


def work(job: Job, beat: Callable[[], bool], unpack: Callable[[bytes], Classes]) -> None:
    """Do the job's one assignment.

    `beat` tells the host that this process is alive, and returns whether it should go on.
    """
    (assignment,) = job["assignments"]
    context = wire.new_context(len(assignment["group_of"]), job["access"])
    try:
        _Worker(context, job, assignment, beat).run(unpack)
    finally:
        context.destroy()


class _Worker:
    def __init__(
        self, context: zmq.Context, job: Job, assignment: Assignment, beat: Callable[[], bool]
    ) -> None:
        self.context, self.job, self.assignment, self.beat = context, job, assignment, beat
        self.token = job["access"]["token"]
        self.inbox, self.address = wire.listen(context, job["access"])
        self.inbox.rcvtimeo = _WAIT_MS
        self.broker = wire.connect(context, job["access"], job["broker"], wire.REPORT_QUEUE)
        # Frames, by group; see `broker/cluster/remote.py`.
        self.sent: dict[int, int] = defaultdict(int)
        self.got: dict[int | None, int] = defaultdict(int)
        # A message opens with its sender.
        self.group_of = {struct.pack("d", peer): n for peer, n in assignment["group_of"].items()}
        self.addresses: dict[int, str] = {}
        self.peers: dict[int, zmq.Socket] = {}
        # While held, estimates are put aside: a peer may already be following the next plan.
        self.held = True
        self.put_aside: deque[bytes] = deque()
        self.pacer = Pacer(job["scenario"]["sample_rate"], job["realtime"])
        self.next_flush = 0.0
        self.flush_s = _CROWD_FLUSH_S if job["processes"] > _CROWD else FLUSH_S
        self.finished = self.quitting = self.signalled = False
        signal.signal(signal.SIGTERM, self.on_signal)
        signal.signal(signal.SIGINT, self.on_signal)

    def run(self, unpack: Callable[[bytes], Classes]) -> None:
        scenario, plans = self.job["scenario"], self.assignment["plans"]
        try:
            logs = Logs(self.write, scenario, plans)
            logs.create()
            classes = unpack(self.job["classes"])
            self.group = Group(scenario, plans, logs, self.assignment["group_of"], classes)
            self.report("ready", pid=os.getpid(), address=self.address)
            self.step_until_quit()
            if not self.finished:
                self.group.stop("interrupted")
                self.report_progress("stopped")
        except (OSError, MemoryError, UserCodeError) as error:
            self.report("failed", error=describe_failure(error), trace=trace(error))
        self.broker.close(linger=1000)

    def step_until_quit(self) -> None:
        group, pack, token = self.group, msgpack.Packer().pack, self.token
        messages, limit = b"", 0
        while not self.quitting:
            waiting, outgoing = (True, []) if self.held else group.advance(limit, messages)
            for peer, body in outgoing:
                wire.send(self.peers.get(peer) or self.connect(peer), pack((token, body)))
                self.sent[peer] += 1
            if group.has_actions:
                self.report("actions", actions=group.take_actions())
            if time.monotonic() > self.next_flush:
                self.flush_and_report()
            if not waiting:
                limit, pause = self.next_limit()
                if not (self.put_aside or self.inbox.poll(min(int(1000 * pause), _WAIT_MS))):
                    messages = b""
                    continue
            messages = (
                self.put_aside.popleft() if self.put_aside and not self.held else self.receive()
            )

    def next_limit(self) -> tuple[int, float]:
        k = self.group.k
        if k < self.group.samples:
            return self.pacer.grant(k)
        if not self.finished:
            self.finished = True
            self.group.stop("complete" if self.planned_end else "interrupted")
            self.report_progress("finished")
        return k, 1.0

    @property
    def planned_end(self) -> bool:
        return self.group.samples == self.job["scenario"]["samples"]

    def receive(self) -> bytes:
        """Wait for one frame. Returns its estimates, if they are now due to the group."""
        try:
            body = wire.receive(self.inbox, self.token)
            if not isinstance(body, bytes):
                self.got[wire.BROKER] += 1
                self.execute(body)
                return b""
            self.got[self.group_of.get(body[:8])] += 1
            if not self.held:
                return body
            self.put_aside.append(body)
        except zmq.Again:
            pass
        except wire.RejectedFrame as rejected:
            self.group.arrays.dropped[rejected.args[0]] += 1
        return b""

    def execute(self, command: object) -> None:
        match command:
            case {"do": "start", "addresses": addresses}:
                self.addresses, self.held = addresses, False
                self.pacer = Pacer(self.job["scenario"]["sample_rate"], self.job["realtime"])
            case {"do": "grid", "answer": answer}:
                self.group.follow_grid(GridAnswer(*answer))
            case {"do": "hold"}:
                self.held = True
                self.report("held", k=self.group.first_untouched)
            case {"do": "resume", "scenario": scenario, "plans": plans}:
                self.group.replan(scenario, plans)
                self.held = False
            case {"do": "lose", "group": lost}:
                self.group.lose(lost)
                if lost in self.peers:
                    self.peers.pop(lost).close()
            case {"do": "quit"}:
                self.quitting = True
            case _:
                raise wire.RejectedFrame(MALFORMED)

    def connect(self, peer: int) -> zmq.Socket:
        self.peers[peer] = wire.connect(self.context, self.job["access"], self.addresses[peer])
        return self.peers[peer]

    def flush_and_report(self) -> None:
        self.next_flush = time.monotonic() + self.flush_s
        if not self.beat():
            self.quitting = True
        if not self.finished:
            self.group.flush()
            self.report_progress("progress")

    def report_progress(self, what: str) -> None:
        self.report(what, stats=self.group.stats(), late=[self.pacer.late, self.pacer.most_late])

    def report(self, what: str, **details: object) -> None:
        self.sent[wire.BROKER] += 1
        body = {"what": what, "group": self.assignment["group"], **details}
        while not self.broker.poll(_WAIT_MS, zmq.POLLOUT):
            if self.signalled or not self.beat():
                return
        wire.send(self.broker, wire.pack(self.token, body | {"sent": self.sent, "got": self.got}))

    def write(self, chunks: list[Chunk]) -> None:
        if self.job["folder"]:
            append(self.job["folder"], chunks)
        else:
            self.report("logs", chunks=chunks)

    def on_signal(self, *_: object) -> None:
        self.quitting = self.signalled = True
