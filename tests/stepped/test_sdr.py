"""The SDR driver: its bytes, from a program or a port."""

import contextlib
import itertools
import json
import os
import queue
import socket
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import numpy as np
import pytest

from hornsounder.errors import InputError, RigError
from hornsounder.instruments import byte_sources, live_stream, sdr
from hornsounder.instruments.live_stream import LiveStream
from hornsounder.instruments.sdr import Sdr, decode
from support.processes import posix_only, wait_until
from support.radio import (
    FORMATS,
    SETUP,
    Radio,
    bench_file,
    command,
    encode,
    paced,
    path_gain_db,
    served,
)

RATE_HZ = 250e3


@pytest.fixture
def brisk(monkeypatch):
    monkeypatch.setattr(sdr, "_LATENCY_S", 0.03)
    monkeypatch.setattr(sdr, "_READING_S", 0.08)


@contextlib.contextmanager
def opened(format="cu8", rate_hz=RATE_HZ, **source):
    with contextlib.closing(Sdr(format, rate_hz, -10.0, **source)) as radio:
        radio.open(0.9e9)
        yield radio


def python(code):
    return [sys.executable, "-c", f"import os, signal, subprocess, sys, time\n{code}"]


@pytest.mark.parametrize(
    ("format", "raw", "sample"),
    [
        ("cu8", b"\x00\x80", -1 + 1j / 255),
        ("ci8", b"\xc0\x20", -0.5 + 0.25j),
        ("ci16", b"\x01\xc0\x00\x20", -16383 / 32768 + 0.25j),
        ("cf32", b"\x00\x00\x00\xbf\x00\x00\x80\x3e", -0.5 + 0.25j),
    ],
)
def test_each_format_has_its_zero_its_scale_and_i_before_q(format, raw, sample):
    rest = encode(Radio().samples(3_000), format)
    assert decode(raw + rest, format, RATE_HZ).samples[0] == pytest.approx(sample, abs=1e-7)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize(("tone_db", "clipped"), [(-0.3, False), (0.3, True), (15, True)])
def test_clipping_is_noticed(format, tone_db, clipped):
    samples = Radio(tone_db=tone_db, spur_db=None, image_db=-60, noise_db=-55).samples(20_000)
    assert decode(encode(samples, format), format, RATE_HZ).clipped is clipped


@pytest.mark.parametrize(("tone_db", "clipped"), [(-25, False), (-23, True)])
def test_clipping_is_noticed_in_12_bits_at_the_low_end_of_16(tone_db, clipped):
    samples = Radio(tone_db=tone_db, spur_db=None, noise_db=-70).samples(20_000)
    codes = np.frombuffer(encode(samples, "ci16"), "<i2").clip(-2048, 2047)
    assert decode(codes.tobytes(), "ci16", RATE_HZ).clipped is clipped


@pytest.mark.parametrize("codes", [2047, 8192])
def test_a_tone_that_only_reaches_the_end_of_12_or_14_bits_is_not_clipped(codes):
    tone = codes / 32768 * np.exp(0.61j * np.arange(20_000))
    assert not decode(encode(tone, "ci16"), "ci16", RATE_HZ).clipped


@pytest.mark.parametrize(
    ("sent", "stated"),
    [pair for pair in itertools.permutations(FORMATS, 2) if pair[1] != "ci16" or "cf32" in pair],
)
def test_a_wrong_format_is_refused(sent, stated):
    """Eight bits read as ci16 look right, but come at half the rate."""
    with pytest.raises(RigError, match=f"Read as {stated}.*Check format"):
        decode(encode(Radio(spur_db=-30).samples(20_000), sent), stated, RATE_HZ)


@pytest.mark.parametrize(
    ("format", "level_db", "lost"),
    [("ci16", -20, 1), ("ci16", -60, 1), ("ci16", -60, 3), *(("cf32", -20, n) for n in (1, 2, 3))],
)
def test_bytes_lost_from_within_a_value_are_refused(format, level_db, lost):
    radio = Radio(tone_db=level_db, spur_db=level_db, noise_db=level_db - 15)
    raw = encode(radio.samples(20_000), format)
    with pytest.raises(RigError, match="a byte was lost"):
        decode((raw[:40_000] + raw[40_000 + lost :])[: lost - 8], format, RATE_HZ)


@pytest.mark.parametrize("value", [np.nan, np.inf, 2047.0])
def test_a_float_that_is_no_sample_is_refused(value):
    samples = Radio().samples(20_000)
    samples[77] = value
    with pytest.raises(RigError, match="not numbers, or not on a scale"):
        decode(encode(samples, "cf32"), "cf32", RATE_HZ)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, "one of command and resource"),
        ({"command": ["a"], "resource": "tcp://127.0.0.1:1"}, "one of command and resource"),
        ({"command": "rtl_sdr -"}, "list of texts"),
        ({"command": ["rtl_sdr", "-s", 2400000]}, "list of texts"),
        ({"command": []}, "list of texts"),
        ({"resource": "127.0.0.1:1234"}, "must be like"),
        ({"resource": "udp://127.0.0.1:1234"}, "must be like"),
        ({"resource": "tcp://127.0.0.1:99999"}, "must be like"),
        ({"resource": 1234}, "must be like"),
        ({"command": ["a"], "format": "cs16"}, "cu8, ci8, ci16, cf32"),
        ({"command": ["a"], "rate_hz": 2.4}, "samples a second"),
        ({"command": ["a"], "rate_hz": "2.4M"}, "samples a second"),
    ],
)
def test_wrong_keys_are_refused(keys, words):
    with pytest.raises(InputError, match=words):
        Sdr(**{"format": "cu8", "rate_hz": RATE_HZ, "full_scale_dbm": -10} | keys)


class Scripted:
    """A source of 1,000 samples a second, each its own number, on a clock that the test sets."""

    name = "script"

    def __init__(self, monkeypatch):
        self.now_s, self._sent, self._chunks = 500.0, 0, queue.Queue()
        self._bytes = np.arange(2_000_000, dtype="<u4").tobytes()
        monkeypatch.setattr(live_stream, "time", SimpleNamespace(perf_counter=lambda: self.now_s))
        monkeypatch.setattr(live_stream, "_CATCH_UP_S", 0.0)
        self.stream = LiveStream(self, 4, 1e3, 10_000)
        self.stream.open(5, 0.2)

    def open(self):
        self.offer(4_000)

    def read(self):
        return self._chunks.get()

    def close(self):
        self._chunks.put(b"")

    def offer(self, size):
        self._chunks.put(self._bytes[self._sent : self._sent + size])
        self._sent += size

    def send(self, after_s, *sizes):
        self.now_s += after_s
        for size in sizes:
            self.offer(size)
        wait_until(lambda: self.stream.samples == self._sent // 4)

    def take(self, count):
        return np.frombuffer(self.stream.take(count), "<u4").tolist()


@pytest.fixture
def script(monkeypatch):
    source = Scripted(monkeypatch)
    yield source
    source.stream.close()


def test_samples_stay_whole_however_their_bytes_arrive(script):
    script.send(0.0, 4_003)
    script.stream.keep()
    script.send(0.1, 1, 1, 2, 7, 3, 19)
    assert script.take(3) + script.take(5) == list(range(2_001, 2_009))


def test_samples_that_waited_in_a_buffer_are_passed_over(script):
    script.send(2.0, 400)  # 1.9 s of samples are held up on the way
    script.stream.keep()
    script.send(0.5, 9_600)
    assert script.take(2) == [3_000, 3_001]
    assert not script.stream.fell_behind()


def test_a_reader_that_lags_holds_the_stream_back_and_loses_nothing(script):
    script.stream.keep()
    script.send(0.0, 12_000)
    script.offer(12_000)
    time.sleep(0.05)
    assert script.stream.samples == 4_000
    assert script.take(2_000) + script.take(2_000) == list(range(1_000, 5_000))


def test_lost_samples_are_reported_once_and_a_slow_crystal_never(script):
    script.send(1_000.1, 4_000_000)
    assert not script.stream.fell_behind()
    script.send(1.0, 3_800)
    assert script.stream.fell_behind()
    script.send(1.0, 4_000)
    assert not script.stream.fell_behind()
    assert script.stream.behind_s == pytest.approx(0.05, abs=0.001)


class Counter(LiveStream):
    """Whenever the driver waits, 30 ms pass, and that many samples come, each its own number."""

    time_s, lose, silent = 0.0, 0, False

    def __init__(self, _, *arguments):
        self._chunks, self.number = queue.Queue(), 0
        source = SimpleNamespace(name="counter", open=bool, last_words=str, read=self._chunks.get)
        source.close = lambda: self._chunks.put(b"")
        super().__init__(source, *arguments)

    def now_s(self):
        return self.time_s

    def _pause(self, most_s):
        self.time_s += 0.03
        numbers, self.number = self.number + np.arange(self.lose, 30), self.number + 30
        self.lose = max(self.lose - 30, 0)
        if len(numbers) and not self.silent:
            wanted = self.samples + len(numbers)
            self._chunks.put(encode((1 + numbers) / 2**16 + 0.01j, "cf32"))
            self._changed.wait_for(lambda: self.samples == wanted)


@pytest.fixture
def counting(monkeypatch):
    monkeypatch.setattr(Sdr, "_stream_type", Counter)
    with opened("cf32", 1e3, resource="tcp://127.0.0.1:1") as driver:
        yield driver


def numbers_in(*blocks):
    return np.concatenate([block.samples.real for block in blocks]) * 2**16 - 1


def test_a_stream_has_every_sample_from_its_start_on_and_can_start_again(counting):
    for _ in range(2):
        now = counting._stream.number
        with contextlib.closing(counting.stream()) as stream:
            blocks = list(itertools.islice(stream, 7))
        assert numbers_in(*blocks) - numbers_in(*blocks)[0] == pytest.approx(np.arange(350))
        assert now <= numbers_in(*blocks)[0] <= now + 1
        assert not any(block.samples_lost for block in blocks)
        now = counting._stream.number
        assert numbers_in(counting.read())[0] >= now + 200


@pytest.mark.parametrize("lost", [25, 100, 1_234])
def test_samples_that_a_stream_lost_lie_only_in_or_after_the_block_that_says_so(counting, lost):
    stream = counting.stream()
    blocks = list(itertools.islice(stream, 4))
    with counting._stream._changed:  # the reader lags, so whole blocks wait ahead of the gap
        for n in range(60):
            counting._stream.lose += lost * (n == 9)
            counting._stream._pause(0)
    blocks += itertools.islice(stream, 20)
    (flagged,) = [n for n, block in enumerate(blocks) if block.samples_lost]
    for run in blocks[:flagged], blocks[flagged + 1 :]:
        assert set(np.diff(numbers_in(*run))) == {1}


def test_a_stream_that_stalls_ends_within_seconds(counting):
    next(stream := counting.stream())
    counting._stream.silent, since_s = True, counting._stream.time_s
    with pytest.raises(RigError, match="sent nothing for 3 s"):
        list(stream)
    assert counting._stream.time_s - since_s < 4


@pytest.mark.slow
@pytest.mark.parametrize("format", FORMATS)
def test_a_programs_drifting_tone_becomes_a_link(sounder, tmp_path, brisk, format):
    keys = f'command = {json.dumps(command(format))}\nformat = "{format}"\nrate_hz = 250_000'
    bench = bench_file(tmp_path, f"[station.sdr]\n{keys}")
    link = sounder("scan", tmp_path / "day", "--bench", bench, *SETUP, "--json").json
    assert link["path_gain_db"] == pytest.approx(path_gain_db(-23.4), abs=0.1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("radio", "words"),
    [({}, "-80.7 dBm"), ({"offset_hz": 0, "drift_hz_per_s": 0}, "25 kHz off the tone")],
)
def test_the_doctor_reads_a_program_that_outruns_the_clock(sounder, tmp_path, brisk, radio, words):
    keys = f'command = {json.dumps(command("ci16", 5, **radio))}\nformat = "ci16"\nrate_hz = 25e4'
    assert words in sounder("doctor", "--bench", bench_file(tmp_path, f"[station.sdr]\n{keys}")).out


@pytest.mark.slow
def test_a_port_with_a_header_gives_only_fresh_samples_and_is_sent_nothing():
    radio, heard = Radio(tone_db=-6, spur_db=None), []
    blocks = itertools.chain([b"RTL0\0\0\0\5\0\0\0\x1d"], paced(radio, "cu8"))
    with served(blocks, heard) as resource, opened(resource=resource) as driver:
        time.sleep(0.2)
        radio.tone_db = -20
        samples = driver.read().samples
    assert np.abs(samples).max() < 0.2
    spectrum = np.abs(np.fft.fft(samples))
    assert 31e3 < spectrum.argmax() / len(samples) * RATE_HZ < 50e3  # I and Q are not swapped
    assert not any(heard)


@pytest.mark.slow
def test_a_stream_that_is_too_slow_for_its_rate_is_refused(brisk):
    with (
        served(paced(Radio(), "ci8")) as resource,
        pytest.raises(RigError, match=r"behind 250,000 samples of ci16 a second. Check rate_hz"),
        opened("ci16", resource=resource),
    ):
        pass


@pytest.mark.slow
def test_an_overflow_is_flagged_without_a_tone_and_a_long_one_ends_the_scan(brisk, monkeypatch):
    lose = queue.Queue()
    blocks = (b for b in paced(Radio(tone_db=None), "cu8") if lose.empty() or lose.get())
    with served(blocks) as resource, opened(resource=resource) as driver:
        for _ in range(10):
            lose.put(False)
        assert driver.read().samples_lost
        monkeypatch.setattr(sdr, "_MOST_BEHIND_S", 0.1)
        with pytest.raises(RigError, match=r"has fallen 0\.\d\d s behind"):
            driver.read()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["no-such-sdr-program -"], "Cannot run 'no-such-sdr-program -'"),
        (
            python("print('x' * 99999, 'usb_open error', 'No device', sep='\\n', file=sys.stderr)"),
            r'after 0 samples. Its exit code is 0. It said: "x+ \| usb_open error \| No device"',
        ),
        (python("os.write(1, bytes(60_000)); sys.exit('Cut')"), "after 30,000 .* is 1. .*Cut"),
        pytest.param(
            python("os.write(2, b'Tuned'); os.write(1, bytes(60_000)); time.sleep(60)"),
            'sent nothing for 0.3 s after 30,000 samples. It said: "Tuned"',
            marks=pytest.mark.slow,
        ),
    ],
    ids=["missing", "no device", "ends", "stalls"],
)
def test_a_program_that_fails_gives_one_message(brisk, monkeypatch, arguments, words):
    monkeypatch.setattr(live_stream, "STALL_S", 0.3)
    with pytest.raises(RigError, match=words), opened(command=arguments):
        pass


def test_a_port_that_is_shut_or_hangs_up_gives_one_message(brisk):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        shut = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        with pytest.raises(RigError, match="Cannot reach"), opened(resource=shut):
            pass
    with (
        served([bytes(100)]) as resource,
        pytest.raises(RigError, match="ended after 50 samples"),
        opened(resource=resource),
    ):
        pass


@posix_only
def test_closing_from_another_thread_ends_a_stubborn_program_and_its_child(tmp_path, monkeypatch):
    monkeypatch.setattr(byte_sources, "_EXIT_S", 0.1)
    os.mkfifo(alive := tmp_path / "alive")
    code = f"signal.signal(15, signal.SIG_IGN); os.fork(); f = open({str(alive)!r}, 'w')"
    driver = Sdr("cu8", RATE_HZ, -10, python(f"{code}; time.sleep(100)"))

    def close():
        with alive.open() as held:
            driver.close()
            left.append(held.read())  # which returns when no process holds it

    left, closer = [], threading.Thread(target=close, daemon=True)
    closer.start()
    with pytest.raises(RigError, match="ended"):
        driver.open(0.9e9)
    closer.join(20)
    assert left == [""]


def test_on_windows_a_program_is_ended_even_if_taskkill_fails(monkeypatch):
    asked, program = [], byte_sources.Program(python("time.sleep(100)"))
    program.open()
    monkeypatch.setattr(byte_sources, "_EXIT_S", 0.1)
    monkeypatch.setattr(byte_sources, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(subprocess, "run", lambda arguments, **_: asked.append(arguments))
    program.close()
    assert asked[0][:3] == ["taskkill", "/T", "/F"]
    assert program.read() == b""
    assert "exit code" in program.last_words()
