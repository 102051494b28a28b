"""A software-defined radio behind a converter, which gives raw I/Q of 16 bits."""

import contextlib
import math
import socket
import socketserver
import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hornsounder_sim.arrays import Complexes
from hornsounder_sim.bench.site import Site

RATE_HZ, FULL_SCALE_DBM = 200_000, -20.0
BLOCK = 8192  # samples in each transfer
_OFF_TUNE_HZ = 21_700.0  # by which its user has tuned it below the tone
_NOISE_DBM_PER_HZ = -159.0  # a noise figure of 15 dB, which is about one code
_SPUR = 0.003 - 0.002j  # at 0 Hz, of full scale
_IMAGE = 0.01
_LINEWIDTH_HZ = 5.0
_CORNER = 0.42  # of the rate, where its filter is 3 dB down
_UNREAD_S = 3.0  # after which a client that does not take its samples is dropped


class Radio:
    def __init__(self, site: Site) -> None:
        self.site, self.block_s = site, BLOCK / RATE_HZ * site.second_s
        self._tuned_hz = site.usual_tone_hz - _OFF_TUNE_HZ
        self._phases_rad = [0.0, 0.0]
        self._amplitudes: list[complex | None] = [None, None]

    def block(self, end_s: float) -> bytes:
        """Return the transfer that ends then. Raises ConnectionResetError once it is unplugged."""
        site, step_s = self.site, self.block_s / BLOCK
        if site.due(site.faults.disconnect):
            raise ConnectionResetError
        if site.due(site.faults.stall):
            return b""
        samples = np.zeros(BLOCK, complex)
        time_s = end_s - step_s * (np.arange(BLOCK, 0, -1) - 0.5)
        for n, (amplitude, freq_hz) in enumerate(site.tones(time_s)):
            if not site.spins:
                amplitude = self._joined(n, amplitude)
            if amplitude.any():
                turns = (freq_hz - self._tuned_hz) * step_s
                walk_rad = site.rng.normal(0, math.sqrt(2 * np.pi * _LINEWIDTH_HZ * step_s), BLOCK)
                phase_rad = self._phases_rad[n] + np.cumsum(2 * np.pi * turns + walk_rad)
                self._phases_rad[n] = phase_rad[-1] % (2 * np.pi)
                passed = 1 / math.hypot(1, (turns.mean() / _CORNER) ** 20)
                samples += passed * amplitude * np.exp(1j * phase_rad)
        noise_mw = RATE_HZ * 10 ** ((_NOISE_DBM_PER_HZ + site.world.site.noise_offset_db) / 10)
        samples += _IMAGE * samples.conj()
        samples += site.rng.normal(0, math.sqrt(noise_mw / 2), 2 * BLOCK).view(complex)
        codes = 32768 * (samples / 10 ** (FULL_SCALE_DBM / 20) + _SPUR).view(float)
        return bytes(np.rint(codes).clip(-32768, 32767).astype("<i2").data)

    def _joined(self, n: int, amplitude: Complexes) -> Complexes:
        """A still site gives one value for a block, and a step would look like lost samples."""
        last, self._amplitudes[n] = self._amplitudes[n], amplitude[-1]
        return np.linspace(
            amplitude[0] if last is None else last, amplitude[-1], BLOCK, dtype=complex
        )


class RadioServer(socketserver.ThreadingTCPServer):
    """Sends each client on loopback what `blocks()` yields, and reads nothing."""

    daemon_threads = True

    def __init__(self, blocks: Callable[[], Iterator[bytes]]) -> None:
        super().__init__(("127.0.0.1", 0), socketserver.BaseRequestHandler)
        self._blocks, self._closing = blocks, False
        self.port = self.server_address[1]
        self.resource = f"tcp://127.0.0.1:{self.port}"
        threading.Thread(target=self.serve_forever, args=[0.05], daemon=True).start()

    def finish_request(self, request: Any, client_address: Any) -> None:
        request.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        request.settimeout(_UNREAD_S)
        with contextlib.suppress(OSError):
            for block in self._blocks():
                if self._closing:
                    return
                request.sendall(block)

    def close(self) -> None:
        self._closing = True
        self.shutdown()
        self.server_close()
