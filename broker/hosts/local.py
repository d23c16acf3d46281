"""Start a host on this machine, and notice if it dies or freezes."""

import contextlib
import subprocess
import threading
from typing import Any

import msgpack

from broker.hosts.watchdog import Watchdog
from broker.interpreter import start_python


class LocalHost:
    def __init__(self, job: Any) -> None:
        self.groups = [assignment["group"] for assignment in job["assignments"]]
        self.name = "this machine"
        self._process = start_python("broker.hosts.host")
        self._watchdog = Watchdog(self._process.pid)
        self._starting = bool(job["folder"])  # on a cluster the broker keeps that deadline
        # A large job outgrows the pipe, and the launcher must never block on its host.
        self._feeder = threading.Thread(target=self._feed, args=(msgpack.packb(job),), daemon=True)
        self._feeder.start()

    @property
    def status(self) -> int | None:
        """Return the host's exit status, once it has ended."""
        return self._process.poll()

    def on_hosting(self, *_: object) -> None:
        """Note that the host has reported in. From here on it mostly sleeps, which is no fault."""
        self._starting = False

    def failure(self) -> str | None:
        """Return why this host's nodes are lost, or None. Call this every POLL_S."""
        if self.status:
            return f"its host process ended with status {self.status}"
        if reason := self._watchdog.check(0 if self._starting else None):
            self._process.kill()
            return f"its host process was {reason}"
        return None

    def close(self) -> None:
        """End the host, and return when it and its nodes are gone."""
        if self._feeder.is_alive():
            self._process.kill()
        self._feeder.join()
        with contextlib.suppress(OSError):
            assert self._process.stdin
            self._process.stdin.close()
        try:
            self._process.wait(5 + 0.02 * len(self.groups))
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()

    def _feed(self, data: bytes) -> None:
        with contextlib.suppress(OSError):
            assert self._process.stdin
            self._process.stdin.write(data)
            self._process.stdin.flush()
