"""Serves one instrument on a loopback socket, a line at a time."""

import contextlib
import os
import re
import selectors
import socket
import struct
import threading
from typing import Protocol

_BLOCK = re.compile(rb" #([1-9])(\d+)")
_MOST_BYTES = 10_000_000  # in a line
_UNREAD_S = 10.0  # after which a client that does not take its reply is dropped


class Device(Protocol):
    def answer(self, line: str) -> str | bytes | None:
        """Return the reply, if the line gets one. ConnectionResetError drops the client."""


class Server:
    """Answers its clients in turn, the earliest first, so one that is left open bars no other.

    Lines are decoded as Latin-1, so a binary block in one comes through byte for byte.
    """

    def __init__(self, device: Device, terminator: str = "\n") -> None:
        self._device = device
        self._terminator = terminator.encode()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._address = self._listener.getsockname()
        self._clients: dict[socket.socket, bytes] = {}  # with what each has sent of a line
        self._closing = False
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()
        self.port: int = self._address[1]
        self.resource = f"TCPIP0::127.0.0.1::{self.port}::SOCKET"

    def close(self) -> None:
        self._closing = True
        for client in list(self._clients):
            with contextlib.suppress(OSError):
                client.shutdown(socket.SHUT_RDWR)
        with contextlib.suppress(OSError):  # wakes the thread, which closing does not everywhere
            socket.create_connection(self._address, timeout=1).close()
        self._thread.join(5)
        self._listener.close()

    def _serve(self) -> None:
        try:
            while not self._closing:
                ready = {key.fileobj for key, _ in self._selector.select()}
                client = next((one for one in self._clients if one in ready), None)
                if client is None:
                    self._accept()
                elif not self._converse(client):
                    self._drop(client)
        finally:
            for client in list(self._clients):
                self._drop(client)
            self._selector.close()

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            client, _ = self._listener.accept()
            self._clients[client] = b""
            self._selector.register(client, selectors.EVENT_READ)
            client.settimeout(_UNREAD_S)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _drop(self, client: socket.socket) -> None:
        del self._clients[client]
        self._selector.unregister(client)
        client.close()

    def _converse(self, client: socket.socket) -> bool:
        """Answer what has arrived, and return whether the client is still there."""
        try:
            pending = self._clients[client] + (received := client.recv(65536))
            # A client that sends no line until the last is acknowledged would lose 40 ms on each.
            if hasattr(socket, "TCP_QUICKACK"):
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
            while split := self._next_line(pending):
                line, pending = split
                reply = self._device.answer(line.decode("latin-1"))
                if reply is not None:
                    data = reply.encode() if isinstance(reply, str) else reply
                    client.sendall(data + self._terminator)
        except OSError:  # a reset, which the client sees at once
            linger = struct.pack("hh" if os.name == "nt" else "ii", 1, 0)
            with contextlib.suppress(OSError):
                client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, linger)
            return False
        self._clients[client] = pending
        return bool(received) and len(pending) < _MOST_BYTES

    def _next_line(self, pending: bytes) -> tuple[bytes, bytes] | None:
        """Split off the first whole line. A terminator inside a block does not end it."""
        end = pending.find(self._terminator)
        if end < 0:
            return None
        line = pending[:end].strip()
        if block := _BLOCK.search(pending, 0, end):
            digits = int(block[1])
            stop = block.start(2) + digits + int(block[2][:digits])
            line, end = pending[:stop], pending.find(self._terminator, stop)
        return None if end < 0 else (line, pending[end + len(self._terminator) :])
