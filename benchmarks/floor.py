"""The exchange on bare pyzmq and msgpack: the least that seven processes can do."""

import multiprocessing
import tempfile
import time
from typing import Any

import msgpack
import zmq

from benchmarks import exchange
from benchmarks.exchange import BRIDGES, PEERS, Outcome, drive


def rate(samples: int, transport: str) -> float:
    context = multiprocessing.get_context("fork")
    ports, barrier = context.RawArray("i", len(PEERS) + 1), context.Barrier(len(PEERS))
    with tempfile.TemporaryDirectory() as folder:
        return exchange.rate(_node, samples, folder if transport == "ipc" else None, ports, barrier)


def _node(node: int, samples: int, folder: str | None, ports: Any, barrier: Any) -> Outcome:
    context = zmq.Context()
    inbox, outboxes = context.socket(zmq.PULL), [context.socket(zmq.PUSH) for _ in PEERS[node]]
    if folder:
        inbox.bind(f"ipc://{folder}/{node}")
    else:
        ports[node] = inbox.bind_to_random_port("tcp://127.0.0.1")
    barrier.wait()
    for peer, outbox in zip(PEERS[node], outboxes, strict=True):
        outbox.connect(f"ipc://{folder}/{peer}" if folder else f"tcp://127.0.0.1:{ports[peer]}")
    pack, is_bridge, own, x = msgpack.Packer().pack, node in BRIDGES, drive(node), 0j

    def send(k: int) -> None:
        frame = pack((node, k, x.real, x.imag))
        for outbox in outboxes:
            outbox.send(frame)

    def total() -> complex:
        return sum(complex(*msgpack.unpackb(inbox.recv())[2:]) for _ in outboxes)

    barrier.wait()
    began = time.monotonic()
    for k in range(samples):
        x += own
        if is_bridge:
            x = (x + total()) / (len(outboxes) + 1)
            send(k)
        else:
            send(k)
            x = total() / len(outboxes)
    ended = time.monotonic()
    barrier.wait()
    context.destroy(linger=0)
    return x, began, ended
