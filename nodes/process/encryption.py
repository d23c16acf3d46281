"""Encrypt every socket on TCP with CurveZMQ.

One key pair is made for the run, and every socket uses it, as server and as client. A handshake
needs the server's public key, which is never sent or shown, and on loopback that is the lock. On a
cluster each process also authenticates its peers, and admits the run's own key only.
"""

import hmac
from types import SimpleNamespace
from typing import Any

import zmq


def secure(socket: zmq.Socket, secret: bytes, server: bool) -> None:
    socket.curve_secretkey = secret
    if server:
        socket.curve_server = True
    else:
        socket.curve_publickey = socket.curve_serverkey = zmq.curve_public(secret)


class AuthenticatingContext(zmq.Context):
    _authenticator: Any = None

    def authenticate(self, secret: bytes) -> None:
        """Check each new peer's key, until the context is destroyed."""
        from zmq.auth.thread import ThreadAuthenticator  # loads asyncio, so only on a cluster

        public = zmq.curve_public(secret)
        keys = SimpleNamespace(callback=lambda _, key: hmac.compare_digest(key, public))
        self._authenticator = ThreadAuthenticator(self)
        self._authenticator.configure_curve_callback(credentials_provider=keys)
        self._authenticator.start()

    def destroy(self, linger: int | None = None) -> None:
        if self._authenticator:
            self._authenticator.stop()
            self._authenticator = None
        super().destroy(linger)
