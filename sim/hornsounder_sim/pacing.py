"""Runs a simulated rig against the wall clock."""

import contextlib
import threading
import time
from collections.abc import Iterator

from hornsounder_sim.rig import SimulatedRig

_MOST_BEHIND_S = 2.0  # more is not made up, or the board would take its host for dead


def run(
    rig: SimulatedRig, speed: float, stop: threading.Event | None = None, *, patient: bool = False
) -> None:
    """Step the rig at `speed` times real time until `stop` is set.

    A `patient` rig drops to real time whenever it is waiting for its host.
    """
    due_s = time.monotonic()
    while not (stop and stop.is_set()):
        before_s = rig.time_s
        rig.step()
        now_s = time.monotonic()
        pace = 1.0 if patient and _waiting(rig) else speed
        # Time lost to a busy machine is not made up, or the board's timeouts would race ahead.
        due_s = max(due_s + (rig.time_s - before_s) / pace, now_s - 0.02)
        time.sleep(max(0.0, due_s - now_s))


def _waiting(rig: SimulatedRig) -> bool:
    ring, acquisition = rig.firmware.ring, rig.firmware.acquisition
    return not acquisition.active() or ring.sampled - ring.settled > ring.capacity // 2


@contextlib.contextmanager
def running(rig: SimulatedRig, speed: float, *, patient: bool = False) -> Iterator[None]:
    """Run the rig in a thread for the length of a `with` block."""
    stop = threading.Event()
    thread = threading.Thread(target=lambda: run(rig, speed, stop, patient=patient), daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


class RealTime:
    """Runs a rig for the length of a `with` block, as the clock of the receivers on its horn.

    Their hosts count samples against the wall clock, so time lost to a busy machine is made up.
    """

    def __init__(self, rig: SimulatedRig) -> None:
        self._rig, self._stop = rig, threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._stepped_s, self._zero_s = rig.time_s, time.monotonic() - rig.time_s

    def __enter__(self) -> None:
        self._thread.start()

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._thread.join()

    def now_s(self) -> float:
        return min(time.monotonic() - self._zero_s, self._stepped_s)

    def wait(self, seconds: float) -> None:
        until_s = self.now_s() + seconds
        while (left_s := until_s - self.now_s()) > 0 and not self._stop.wait(left_s):
            pass

    def _run(self) -> None:
        while not self._stop.wait(self._zero_s + self._stepped_s - time.monotonic()):
            self._zero_s = max(self._zero_s, time.monotonic() - self._stepped_s - _MOST_BEHIND_S)
            self._rig.step()
            self._stepped_s = self._rig.time_s
