"""The process engine's broker: it introduces the nodes, starts them together and watches them.

It carries no estimate. To change a running plan, for a user's command or a lost node, it holds all
groups, asks how far each has got, and makes the change at the first sample that none has begun.
"""

import time
from collections.abc import Callable
from typing import Any

import networkx as nx
import zmq

from broker.audit import Audit
from broker.desk import Command, Desk
from broker.errors import RunError
from broker.interrupts import Interrupts
from broker.ledger import Ledger
from broker.local import LocalHost
from broker.machines import Machines
from broker.remote import RemoteHost
from broker.vigil import LOOK_S
from nodes import wire
from nodes.logs import append, describe_failure
from nodes.plan import NEVER

LAST_WORDS_S = 1.5  # how long an interrupted run waits for its nodes' final figures


class Supervisor:
    def __init__(
        self, ledger: Ledger, machines: Machines, interrupts: Interrupts, tell: Callable[[], None]
    ) -> None:
        self.ledger, self.interrupts, self.tell = ledger, interrupts, tell
        self.machines, self.access = machines, machines.access
        self.context = wire.new_context(len(ledger.groups) + 3 * len(machines.shares), self.access)
        self.inbox, self.address = wire.listen(self.context, self.access, wire.REPORT_QUEUE)
        self.audit = Audit() if machines.cluster else None  # loopback loses nothing
        self.poller = zmq.Poller()
        self.poller.register(self.inbox, zmq.POLLIN)
        self.hosts: list[LocalHost | RemoteHost] = []
        self.desk: Desk | None = None
        self.sockets: dict[int, zmq.Socket] = {}
        self.addresses: dict[int, str] = {}
        self.alive = set(range(len(ledger.groups)))
        self.finished: set[int] = set()
        self.held: dict[int, int] | None = None  # during a hold: the sample that each has reached
        self.commands: list[Command] = []
        self.losses: list[int] = []
        self.started = self.ending = self.quitting = False
        self.next_look = 0.0

    def run(self) -> None:
        try:
            for number, job in enumerate(self.jobs()):
                self.hosts.append(self.machines.start(number, job))
            self.until(lambda: len(self.addresses) == len(self.alive) or self.interrupts.raised)
            if not self.interrupts.raised:
                self.start()
                self.until(lambda: self.alive <= self.finished or self.interrupts.raised)
                self.end_together()
                self.ledger.end_stepping()
                self.quitting = True
                self.broadcast({"do": "quit"})
                self.until(lambda: self.alive <= self.finished, LAST_WORDS_S)
        finally:
            if self.desk:
                self.desk.close(self.commands)
            self.inbox.close()
            for host in self.hosts:
                host.close()
            self.context.destroy()
        if not self.alive and not self.finished and not self.interrupts.raised:
            name, node = next(iter(self.ledger.record["nodes"].items()))
            raise RunError(f"every node was lost. Node {name}: {node['lost']}.")

    def jobs(self) -> list[dict[str, Any]]:
        ledger = self.ledger
        group_of = {index: n for n, group in enumerate(ledger.groups) for index in group}
        assignments: list[dict[str, Any]] = []
        for n in range(len(ledger.groups)):
            peers = {link["peer"] for plan in ledger.plans(n) for link in plan["links"]}
            outside = {peer: group_of[peer] for peer in peers if group_of[peer] != n}
            assignments.append({"group": n, "plans": ledger.plans(n), "group_of": outside})
        self.neighbours = [set(assignment["group_of"].values()) for assignment in assignments]
        job = {
            "scenario": ledger.scenario,
            "folder": None if self.machines.cluster else str(ledger.path.absolute()),
            "processes": len(ledger.groups),
            "realtime": ledger.realtime,
            "broker": self.address,
            "access": self.access,
        }
        return [
            job | {"assignments": [assignments[n] for n in own]} for own in self.machines.shares
        ]

    def start(self) -> None:
        self.desk = Desk(self.context, self.ledger.path)
        self.poller.register(self.desk.socket, zmq.POLLIN)
        self.ledger.begin()
        self.started = True
        for group in self.alive:
            addresses = {peer: self.addresses[peer] for peer in self.neighbours[group]}
            self.send(group, {"do": "start", "addresses": addresses})

    def end_together(self) -> None:
        """Stop a run with no end at one sample, so that its topology.yaml can repeat it."""
        if self.ledger.scenario["samples"] == NEVER:
            self.ending = True
            self.until(lambda: self.alive <= self.finished, LAST_WORDS_S)

    def until(self, done: Callable[[], bool], patience: float = float("inf")) -> None:
        deadline = time.monotonic() + patience
        while not done() and time.monotonic() < deadline:
            self.poller.poll(int(1000 * LOOK_S / 2))
            self.read_reports()
            if time.monotonic() >= self.next_look:
                self.next_look = time.monotonic() + LOOK_S
                self.look_at_hosts()
                self.tell()
            if self.desk:
                self.commands += self.desk.take()
                if not self.quitting:
                    self.make_changes()

    def read_reports(self) -> None:
        for _ in range(10 * len(self.ledger.groups)):
            try:
                report = wire.unpack(self.access["token"], self.inbox.recv(zmq.NOBLOCK))
            except zmq.Again:
                return
            except wire.Unwelcome:
                continue
            self.on_report(report)
            if self.audit and "sent" in report:
                self.on_audit(report["group"], self.audit.hear(report, self.alive))

    def on_report(self, report: Any) -> None:
        match report:
            case {"what": "ready", "group": group, "pid": pid, "address": address} if (
                not self.started
            ):
                self.addresses[group] = address
                self.sockets[group] = wire.connect(self.context, self.access, address)
                self.ledger.annotate(group, pid=pid, address=address)
            case {"what": "hosting", "group": group, "address": address}:
                if isinstance(host := self.host(group), RemoteHost):
                    host.greet(self.context, address)
            case {"what": "logs", "group": group, "chunks": chunks} if group in self.alive:
                try:
                    append(str(self.ledger.path), chunks)
                except OSError as error:
                    raise RunError(describe_failure(error)) from None
            case {"what": what, "group": group, "tally": tally, "late": late} if (
                group in self.alive
            ):
                self.ledger.tallies[group] = tally
                self.ledger.note_lateness(*late)
                if what == "finished" or (what == "stopped" and self.quitting):
                    self.finished.add(group)
            case {"what": "held", "group": group, "k": k} if self.held is not None:
                self.held[group] = k
            case {"what": "gone", "group": group, "reason": reason}:
                self.lose(group, reason)
            case {"what": "failed", "group": group, "error": error} if group in self.alive:
                raise RunError(error)

    def on_audit(self, group: int, other: int | None) -> None:
        """Of two machines that cannot hear each other, the later one is given up."""
        if other is None or group not in self.alive:
            return
        ends = {self.host(n) for n in (group, other) if n != wire.BROKER}
        *kept, lost = sorted(ends, key=self.hosts.index)
        for own in lost.groups if kept else [group]:
            self.lose(own, f"cut off from {kept[0].name}" if kept else "its connection broke")

    def host(self, group: int) -> LocalHost | RemoteHost:
        return next(host for host in self.hosts if group in host.groups)

    def look_at_hosts(self) -> None:
        for host in self.hosts:
            if reason := host.trouble():
                for group in host.groups:
                    self.lose(group, reason)

    def lose(self, group: int, reason: str) -> None:
        if group not in self.alive or self.quitting or self.interrupts.raised:
            return
        if not self.started:
            name = self.ledger.names[self.ledger.groups[group][0]]
            raise RunError(f"node {name} did not start: {reason}.")
        self.alive.remove(group)
        self.sockets.pop(group).close()
        for neighbour in self.neighbours[group] & self.alive:
            self.send(neighbour, {"do": "lose", "group": group})
        self.losses.append(group)
        self.ledger.annotate(group, lost=reason)
        self.ledger.write_record()

    def make_changes(self) -> None:
        ending = self.ending and self.ledger.scenario["samples"] == NEVER
        if self.held is None and (self.commands or self.losses or ending):
            self.held = {}
            self.broadcast({"do": "hold"})
        if self.held is None or not self.alive or not self.alive <= self.held.keys():
            return
        reached, self.held = self.held, None
        k = max(reached.values())
        while self.losses:
            # Another component may be far ahead, and must not put off this one's failover.
            concerned = self.component(group := self.losses.pop(0)) & reached.keys()
            self.ledger.write_off(group, max((reached[n] for n in concerned), default=k))
        while self.commands and self.desk:
            self.desk.serve(self.commands.pop(0), self.ledger, k)
        if ending:
            self.ledger.end_at(k)
        for group in self.alive:
            plans = [plan | {"recording": None} for plan in self.ledger.plans(group)]
            self.send(group, {"do": "resume", "scenario": self.ledger.scenario, "plans": plans})

    def component(self, group: int) -> set[int]:
        return set(nx.node_connected_component(nx.Graph(dict(enumerate(self.neighbours))), group))

    def broadcast(self, command: dict[str, Any]) -> None:
        for group in self.alive:
            self.send(group, command)

    def send(self, group: int, command: dict[str, Any]) -> None:
        self.sockets[group].send(wire.pack(self.access["token"], command))
        if self.audit:
            self.audit.commanded(group)
