"""An SDR in closed form, which knows nothing of the host. Run as a program, it writes raw I/Q."""

import contextlib
import json
import socket
import sys
import threading
import time
from dataclasses import dataclass

import numpy as np

FORMATS = ("cu8", "ci8", "ci16", "cf32")
FULL_SCALE_DBM = -57.3
SETUP = ("--distance-m", 12, "--path", "blocked", "--arrival-elevation-deg", 0)


@dataclass
class Radio:
    """Levels are in dB of a full-scale tone. A level of None leaves that part out."""

    rate_hz: float = 250e3
    tone_db: float | None = -23.4
    offset_hz: float = 31_234.5
    drift_hz_per_s: float = 1_700.0
    linewidth_hz: float = 15.0  # of the Lorentzian line that a random walk of the phase gives
    noise_db: float = -37.0  # over the whole band
    spur_db: float | None = -14.0  # at 0 Hz, where it wanders by a fifth
    flicker_hz: float = 0.0  # below this, the noise rises as 1/f
    image_db: float = -31.0
    other_db: float | None = None  # a steady line
    other_hz: float = -57_300.0
    seed: int = 5
    time_s: float = 0.0

    def __post_init__(self):
        self._rng, self._phase_rad = np.random.default_rng(self.seed), 0.7

    def samples(self, count):
        rng, time_s = self._rng, self.time_s + np.arange(count) / self.rate_hz
        self.time_s += count / self.rate_hz
        step_rad = np.sqrt(2 * np.pi * self.linewidth_hz / self.rate_hz)
        walk_rad = self._phase_rad + np.cumsum(rng.normal(0, step_rad, count))
        self._phase_rad = walk_rad[-1]
        turns = (self.offset_hz + self.drift_hz_per_s * time_s / 2) * time_s
        tone = _amplitude(self.tone_db) * np.exp(1j * (2 * np.pi * turns + walk_rad))
        wander = 1 + 0.2 * np.sin(19 * time_s) + 0.1j * np.cos(47 * time_s)
        freq_hz = np.abs(np.fft.fftfreq(count, 1 / self.rate_hz))
        shape = (1 + self.flicker_hz / np.maximum(freq_hz, 50)) / (
            1 + (freq_hz / (0.42 * self.rate_hz)) ** 40  # the filter before the converter
        )
        noise = np.fft.ifft(rng.normal(0, np.sqrt(count * shape / 2), (2, count)).T @ [1, 1j])
        return (
            tone
            + _amplitude(self.image_db) * tone.conj()
            + _amplitude(self.spur_db) * np.exp(0.9j) * wander
            + _amplitude(self.other_db) * np.exp(2j * np.pi * self.other_hz * time_s)
            + _amplitude(self.noise_db) * noise
        )


def _amplitude(level_db):
    return 0.0 if level_db is None else 10 ** (level_db / 20)


def encode(samples, format):
    values = np.column_stack([samples.real, samples.imag]).ravel()
    if format == "cf32":
        return values.astype("<f4").tobytes()
    if format == "cu8":
        return np.clip(np.rint(127.5 + 127.5 * values), 0, 255).astype("u1").tobytes()
    top, kind = (128, "i1") if format == "ci8" else (32768, "<i2")
    return np.clip(np.rint(top * values), -top, top - 1).astype(kind).tobytes()


def bench_file(folder, receiver, positioner=""):
    (path := folder / "bench.toml").write_text(
        f"freq_ghz = 28.0\n[station]\ntx_power_dbm = 7.0\ntx = {{ gain_dbi = 2.5 }}\n{receiver}\n"
        f"full_scale_dbm = {FULL_SCALE_DBM}\nif_ghz = 0.9\n"
        f"[station.rx]\ngain_dbi = 15.0\nbeamwidth_deg = 30.0\ncable_loss_db = 1.25\n{positioner}"
    )
    return path


def path_gain_db(level_db):
    """Of that bench, for a tone of this level."""
    return FULL_SCALE_DBM + level_db - 7.0 - 2.5 - 15.0 + 1.25


def paced(radio, format, speed=1.0):
    """Yield blocks of 20 ms, each when its last sample is due."""
    started_s = time.perf_counter() - radio.time_s / speed
    while True:
        block = encode(radio.samples(round(0.02 * radio.rate_hz)), format)
        time.sleep(max(started_s + radio.time_s / speed - time.perf_counter(), 0))
        yield block


def command(format, speed=1.0, **radio):
    return [sys.executable, __file__, format, str(speed), json.dumps(radio)]


@contextlib.contextmanager
def served(blocks, heard=None):
    """Yield the address of a port that sends the blocks. `heard` collects what it is sent."""
    done = threading.Event()

    def serve():
        with contextlib.suppress(OSError), server.accept()[0] as client:
            try:
                for block in blocks:
                    client.sendall(block)
                    if done.is_set():
                        break
            finally:
                if heard is not None:
                    heard.append(client.recv(100))

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(20)
        thread = threading.Thread(target=serve, daemon=True)
        thread.start()
        try:
            yield f"tcp://127.0.0.1:{server.getsockname()[1]}"
        finally:
            done.set()
            thread.join(5)


if __name__ == "__main__":
    print("Found 1 device", file=sys.stderr, flush=True)
    for block in paced(Radio(**json.loads(sys.argv[3])), sys.argv[1], float(sys.argv[2])):
        sys.stdout.buffer.write(block)
        sys.stdout.buffer.flush()
