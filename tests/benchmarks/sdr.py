"""Whether the SDR driver keeps up with 10 million samples a second, and in how much memory."""

import contextlib
import itertools
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from hornsounder.core.readings import IQ
from hornsounder.instruments.sdr import Sdr, decode
from hornsounder.kinds.spin.maths.iq_powers import ToneFollower
from hornsounder.kinds.stepped.iq_levels import Track, pack_tone
from support.radio import FORMATS, Radio, encode
from support.spun_radio import spun

RATE_HZ, BLOCK = 10e6, 2_000_000
# Sends a file of 0.2 s again and again, in 20 parts, each so many seconds after the last.
SENDER = """
import itertools, sys, time
data, started_s = memoryview(open(sys.argv[1], "rb").read()), time.perf_counter()
size = len(data) // 20
for n in itertools.count():
    time.sleep(max(started_s + n * float(sys.argv[2]) - time.perf_counter(), 0))
    sys.stdout.buffer.write(data[n % 20 * size :][:size])
"""


def radio():
    return Radio(rate_hz=RATE_HZ, offset_hz=1.2345e6)


@contextlib.contextmanager
def opened(samples, format, part_s):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "samples")).write_bytes(encode(samples, format))
        command = [sys.executable, "-c", SENDER, str(path), str(part_s)]
        with contextlib.closing(Sdr(format, RATE_HZ, 0.0, command)) as driver:
            driver.open(1e9)
            yield driver


@contextlib.contextmanager
def readings(format, part_s=0.0):
    """Yield the driver's stream, and every sample in it, reduced in blocks as a scan's are."""
    with opened(radio().samples(BLOCK), format, part_s) as driver:
        (stream := driver._stream).keep()
        blocks = (decode(stream.take(BLOCK), format, RATE_HZ) for _ in itertools.count())
        yield stream, (pack_tone(block, {}) for block in blocks)


def throughput(format, blocks=50):
    """By the processor time of all threads, the pipe's reading included."""
    with readings(format) as (_, packed):
        next(packed)
        started_s = time.process_time()
        error_db = max(abs(next(packed).power_dbm + 23.4) for _ in range(blocks))
        rate_hz = blocks * BLOCK / (time.process_time() - started_s)
    return (
        f"{format}, samples a second",
        f"{rate_hz / 1e6:.0f} M",
        f"within {error_db:.2f} dB",
        "10 M",
    )


def real_time(seconds=60):
    with readings("cf32", 0.01) as (stream, packed):
        peaks_mb = []
        tracemalloc.start()
        for _ in range(6):
            tracemalloc.reset_peak()
            for _ in range(round(seconds / 6 * RATE_HZ / BLOCK)):
                next(packed)
            peaks_mb.append(tracemalloc.get_traced_memory()[1] / 1e6)
        tracemalloc.stop()
        stream.drop()
        stream.fell_behind()
    yield f"cf32 for {seconds} s in real time, behind by", f"{stream.behind_s:.2f} s", "", "0 s"
    yield (
        "memory in its last sixth",
        f"{peaks_mb[-1]:.0f} MB",
        f"first, {peaks_mb[0]:.0f} MB",
        "flat",
    )


def scan(pointings=2_000):
    reading = pack_tone(IQ(radio().samples(BLOCK), RATE_HZ), {})
    started_s = time.process_time()
    track = Track([reading] * pointings, np.arange(pointings), {}, turned=True)
    _ = track.levels_mw, list(track.findings())
    spent_s = time.process_time() - started_s
    stored = f"{len(reading.raw) / 1e3:.0f} kB each"
    return f"following the tone through {pointings:,} spectra", f"{spent_s:.1f} s", stored, ""


def spinning(tone_db, seconds=30):
    """In real time, at 300 RPM. With no tone, the follower holds as much as it ever does."""
    repeats = {"drift_hz_per_s": 0, "linewidth_hz": 0, "spur_db": None}  # with no step at the joint
    iq = spun(BLOCK / RATE_HZ, rate_hz=RATE_HZ, offset_hz=1.2345e6, tone_db=tone_db, **repeats)
    with opened(iq.samples, "ci16", 0.01) as driver:
        follower, blocks, peaks_mb, lost = ToneFollower({}), driver.stream(), [], 0
        tracemalloc.start()
        started_s = time.process_time()
        for _ in range(3):
            tracemalloc.reset_peak()
            for block in itertools.islice(blocks, round(seconds / 3 / 0.05)):
                follower.powers(block)
                lost += block.samples_lost
            peaks_mb.append(tracemalloc.get_traced_memory()[1] / 1e6)
        rate_hz = seconds * RATE_HZ / (time.process_time() - started_s)
        tracemalloc.stop()
    name = "no tone" if tone_db is None else "a tone"
    memory = f"{lost} gaps; {peaks_mb[0]:.0f} MB at first and {peaks_mb[-1]:.0f} MB at last"
    return f"a spinning horn and {name}, samples a second", f"{rate_hz / 1e6:.0f} M", memory, "10 M"


def measure():
    return [*map(throughput, FORMATS), *real_time(), scan(), spinning(-23.4), spinning(None)]
