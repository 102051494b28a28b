"""Endless streams of bytes, from a program's standard output or from a TCP port."""

import contextlib
import os
import signal
import socket
import subprocess
import sys
import threading
from typing import Protocol
from urllib.parse import urlsplit

from hornsounder.errors import InputError, RigError

CHUNK_BYTES = 1 << 20
_CONNECT_S, _EXIT_S = 5.0, 2.0
_LAST_BYTES, _LAST_LINES = 600, 4


class Source(Protocol):
    name: str

    def open(self) -> None: ...

    def read(self) -> bytes:
        """Wait for some bytes. At the end of the stream, return none."""

    def last_words(self) -> str:
        """Return sentences on what the other end has said, each after a space."""

    def close(self) -> None:
        """End the stream, and so a `read` that waits in another thread."""


class Program:
    """A program that is run with no shell, and is ended with all that it started."""

    def __init__(self, command: list[str]) -> None:
        if not (isinstance(command, list) and command and all(type(a) is str for a in command)):
            raise InputError(
                'command must be a list of texts in quotes, as ["rtl_sdr", "-s", "2400000", "-"]. '
                "No shell splits it."
            )
        self.name, self._command = os.path.basename(command[0]), command
        self._process: subprocess.Popen[bytes] | None = None
        self._listener = threading.Thread(target=self._listen, daemon=True)
        self._said, self._ended = b"", False

    def open(self) -> None:
        try:
            self._process = process = subprocess.Popen(
                self._command,
                bufsize=0,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                start_new_session=True,
            )
        except (OSError, ValueError) as error:
            raise RigError(
                f"Cannot run {self._command[0]!r}: {getattr(error, 'strerror', error)}. Install it "
                "or give its whole path, with each argument as an item of its own in command."
            ) from None
        assert process.stdout
        self._output = process.stdout
        if sys.platform == "linux":  # the usual pipe fills in a millisecond
            import fcntl

            with contextlib.suppress(OSError):
                fcntl.fcntl(self._output, fcntl.F_SETPIPE_SZ, CHUNK_BYTES)
        self._listener.start()

    def read(self) -> bytes:
        if not (chunk := self._output.read(CHUNK_BYTES)):
            self._ended = True
            self._output.close()
        return chunk

    def last_words(self) -> str:
        assert self._process
        if self._ended:
            self._listener.join(_EXIT_S)
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_EXIT_S)
        text = self._said.decode(errors="replace")
        lines = ["".join(filter(str.isprintable, line)).strip() for line in text.splitlines()]
        said = " | ".join([line for line in lines if line][-_LAST_LINES:])
        code = self._process.returncode
        return f" Its exit code is {code}." * (code is not None) + f' It said: "{said}".' * bool(
            said
        )

    def close(self) -> None:
        if (process := self._process) is None:
            return
        for force in (False, True):  # first let it release the radio
            with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                if sys.platform != "win32":
                    os.killpg(process.pid, signal.SIGKILL if force else signal.SIGTERM)
                elif force:
                    process.kill()
                elif process.poll() is None:
                    tree = ["taskkill", "/T", "/F", "/PID", str(process.pid)]
                    subprocess.run(tree, capture_output=True, timeout=_EXIT_S)
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(_EXIT_S)

    def _listen(self) -> None:
        assert self._process
        assert self._process.stderr
        with self._process.stderr as errors:
            while text := errors.read(4096):
                self._said = (self._said + text)[-_LAST_BYTES:]


class TcpPort:
    """A server that sends as soon as it is reached. Nothing is ever sent to it."""

    def __init__(self, resource: str) -> None:
        self.name = resource
        self._socket: socket.socket | None = None
        with contextlib.suppress(ValueError):
            parts = urlsplit(str(resource))
            if parts.hostname and parts.port and resource.rstrip("/") == f"tcp://{parts.netloc}":
                self._address = parts.hostname, parts.port
                return
        raise InputError(f'resource must be like "tcp://127.0.0.1:1234", and is {resource!r}.')

    def open(self) -> None:
        try:
            self._socket = socket.create_connection(self._address, _CONNECT_S)
        except (OSError, UnicodeError) as error:
            raise RigError(
                f"Cannot reach {self.name}: {getattr(error, 'strerror', None) or error}. Start "
                "the SDR's server first, and check its address."
            ) from None
        self._socket.settimeout(None)

    def read(self) -> bytes:
        assert self._socket
        try:
            return self._socket.recv(CHUNK_BYTES)
        except OSError:
            return b""

    def last_words(self) -> str:
        return ""

    def close(self) -> None:
        if self._socket:
            with self._socket, contextlib.suppress(OSError):
                self._socket.shutdown(socket.SHUT_RDWR)
