"""A lab's own class as a receiver. What it returns is checked, and decides the kind of link."""

import contextlib
import math
import time
import zlib
from collections.abc import AsyncGenerator, Callable
from dataclasses import replace
from typing import Any, TypeVar

import msgspec
import numpy as np

from hornsounder.core.powers import Powers
from hornsounder.core.readings import IQ, Power, Reading, Sweep
from hornsounder.core.sounders import MIN_SAMPLES
from hornsounder.instruments.bench_file import ChosenReceiver
from hornsounder.instruments.hosting import Hosted

MAX_POINTS, MAX_SAMPLES = 1_000_001, 50_000_000
_CALL_S, _BLOCK_S = 60.0, 8.0  # a stalled stream must end a link that lasts 20 s
_PLAUSIBLE_DBM = (-300.0, 60.0)
_MOST_RATIO = 1e4  # of voltage
_NO_LEVEL = ("port", "resource", "timeout_s", "noise_dbm", "min_dbm")  # keys that move none
_WANTED = {
    "read": "Return a power in dBm, hs.Sweep(freq_hz, response) or hs.IQ(samples, rate_hz).",
    "stream": "Yield hs.Powers(power_dbm, rate_hz) or hs.IQ(samples, rate_hz).",
}
T = TypeVar("T", bound=Reading | Powers | None)


class OwnReceiver:
    """`kind` is empty until its first reading, which also completes `settings`."""

    def __init__(self, chosen: ChosenReceiver, tx_power_dbm: float) -> None:
        self.driver, self._keys, self._tx_power_dbm = chosen.driver, chosen.keys, tx_power_dbm
        self.hosted = Hosted(chosen.driver, chosen.keys.timeout_s or _CALL_S)
        self.kind = self.identity = ""
        self.settings: dict[str, Any] = {}
        self._tuned_hz = math.nan
        self._types: dict[str, type] = {}  # of the first reading that each method gave

    async def open(self, freq_ghz: float) -> None:
        if_ghz = self._keys.if_ghz
        self._tuned_hz = round(1e9 * (freq_ghz if if_ghz is None else if_ghz), 3)
        await self.hosted.open()
        if self.hosted.has("open"):
            await self.hosted.call("open", self._tuned_hz)
        self.identity = await self.hosted.identity()

    def close(self) -> None:
        self.hosted.close()

    async def read(self) -> Reading:
        return self._accepted("read", await self.hosted.call("read"), self._checked)

    async def stream(self) -> AsyncGenerator[Powers | IQ, None]:
        timeout_s = self._keys.timeout_s or _BLOCK_S
        blocks, asked_s = self.hosted.each("stream", timeout_s), time.monotonic()
        async with contextlib.aclosing(blocks):
            async for found in blocks:
                if block := self._accepted("stream", found, self._block):
                    yield block
                    asked_s = time.monotonic()
                elif time.monotonic() - asked_s > timeout_s:
                    wanted = f"For {timeout_s:g} s every block was empty. Check the instrument."
                    raise self.hosted.nonsense("stream", found, wanted)

    def _accepted(self, method: str, found: Any, checked: Callable[[Any], T]) -> T:
        try:
            reading = checked(found)
            first = self._types.get(method)
            if reading and first not in (None, type(reading)):
                raise ValueError(f"Its first reading was a {first.__name__}: keep to one.")
        except (TypeError, ValueError) as error:
            wanted = str(error) if str(error).endswith(".") else _WANTED[method]
            raise self.hosted.nonsense(method, found, wanted) from None
        if reading and first is None:
            self._types[method] = type(reading)
            self._describe(reading)
        return reading

    def _block(self, found: Any) -> Powers | IQ | None:
        """Return a block of a stream as it is stored, or None if it is empty."""
        if isinstance(found, IQ):
            return _samples(found, 1) if np.size(found.samples) else None
        if not isinstance(found, Powers):
            raise ValueError(_WANTED["stream"])
        keys, power_dbm = self._keys, np.array(found.power_dbm, float)
        if power_dbm.ndim != 1 or len(power_dbm) > MAX_POINTS:
            raise ValueError(f"Give one row of powers, with at most {MAX_POINTS:,}.")
        if not len(power_dbm):
            return None
        self._check_levels(power_dbm)
        if keys.min_dbm is not None:
            power_dbm[power_dbm <= keys.min_dbm] = -np.inf
        return replace(
            found,
            power_dbm=power_dbm,
            rate_hz=_rate_hz(found),
            noise_dbm=keys.noise_dbm if found.noise_dbm is None else float(found.noise_dbm),
            overloaded=found.overloaded or self._too_strong(power_dbm),
        )

    def _check_levels(self, power_dbm: Any) -> None:
        low_dbm, high_dbm = _PLAUSIBLE_DBM
        if not np.all((power_dbm == -np.inf) | ((power_dbm >= low_dbm) & (power_dbm < high_dbm))):
            raise ValueError("That is no power in dBm. For no signal, give -math.inf.")
        if np.any(power_dbm > 0) and np.all(np.abs(power_dbm) < 1e-4):
            raise ValueError("That looks like watts or milliwatts. Give dBm.")

    def _too_strong(self, power_dbm: Any) -> bool:
        return self._keys.max_dbm is not None and bool(np.any(power_dbm >= self._keys.max_dbm))

    def _checked(self, found: Any) -> Reading:
        """Return it as a typed reading. ValueError says what is wrong with it."""
        if isinstance(found, Sweep):
            return self._sweep(_numbers(found.freq_hz, "iuf"), _numbers(found.response, "iufc"))
        if isinstance(found, IQ):
            return _samples(found, MIN_SAMPLES)
        if isinstance(found, Power):
            return found if found.power_dbm is None else self._power(found)
        if np.ndim(found) or np.asarray(found).dtype.kind not in "iuf":
            raise ValueError(_WANTED["read"])
        return self._power(Power(float(found)))

    def _power(self, found: Power) -> Power:
        keys, power_dbm = self._keys, float(found.power_dbm or 0.0)
        self._check_levels(power_dbm)
        if power_dbm == -math.inf and keys.min_dbm is keys.noise_dbm is found.noise_dbm is None:
            raise ValueError("Give min_dbm in its table: the weakest power that it can detect.")
        detected = power_dbm > (-math.inf if keys.min_dbm is None else keys.min_dbm)
        return replace(
            found,
            power_dbm=power_dbm if detected else None,
            noise_dbm=keys.noise_dbm if found.noise_dbm is None else found.noise_dbm,
            overloaded=found.overloaded or self._too_strong(power_dbm),
        )

    def _sweep(self, freq_hz: Any, response: Any) -> Sweep:
        if len(freq_hz) != len(response) or not MIN_SAMPLES <= len(response) <= MAX_POINTS:
            raise ValueError(
                f"It has {len(freq_hz)} frequencies and {len(response)} values. Give as many of "
                f"each, from {MIN_SAMPLES} to {MAX_POINTS:,}."
            )
        if not response.imag.any() and np.ptp(response.real):
            raise ValueError("It has no phase. Give the complex ratio, not its size or its dB.")
        if not 0 < np.abs(response).max() < _MOST_RATIO:
            raise ValueError("Its response is no ratio such as S21. Check the data's format.")
        if not freq_hz.min() < self._tuned_hz < freq_hz.max():
            key = "freq_ghz" if self._keys.if_ghz is None else "if_ghz"
            raise ValueError(
                f"It runs from {freq_hz.min():.6g} to {freq_hz.max():.6g} Hz, which leaves out "
                f"{key} = {self._tuned_hz / 1e9:g}. Give the instrument's own frequencies in Hz, "
                "and behind a converter their centre as if_ghz."
            )
        return Sweep(freq_hz.astype(float), response.astype(complex))

    def _describe(self, reading: object) -> None:
        """Keep all that a reduction needs, and all that could part a link from its reference."""
        keys, correlator = self._keys, self._keys.correlator
        found: dict[str, Any] = {"if_ghz": keys.if_ghz}
        wideband = isinstance(reading, Sweep) or bool(correlator and isinstance(reading, IQ))
        if isinstance(reading, Power | Powers):
            found["floor_dbm"] = keys.min_dbm
        elif isinstance(reading, Sweep):
            # A ratio does not depend on the source, so any level for it cancels.
            found |= {"source_dbm": self._tx_power_dbm, "window": keys.window}
            found |= {"start_hz": reading.freq_hz.min(), "stop_hz": reading.freq_hz.max()}
        elif correlator:
            found |= msgspec.structs.asdict(correlator)
        else:
            found |= {"full_scale_dbm": keys.full_scale_dbm, "rbw_hz": keys.rbw_hz}
            found["absolute"] = keys.full_scale_dbm is not None
        if wideband:
            shared = isinstance(reading, Sweep) if keys.shared_time is None else keys.shared_time
            found |= {"shared_time": shared, "threshold_db": keys.threshold_db}
        for key, value in self.driver.arguments.items():
            if key not in _NO_LEVEL and key not in found:
                # Text may be a password, so only enough of it is kept to see a change.
                digest = f"#{zlib.crc32(repr(value).encode()) % 0x10000:04x}"
                found[f"driver.{key}"] = value if isinstance(value, int | float) else digest
        self.kind = "wideband" if wideband else "stepped"
        self.settings = {
            name: value.item() if isinstance(value, np.generic) else value
            for name, value in found.items()
            if value is not None
        }


def _samples(found: IQ, fewest: int) -> IQ:
    samples = _numbers(found.samples, "c")
    if not fewest <= len(samples) <= MAX_SAMPLES:
        raise ValueError(f"It has {len(samples):,} samples. Give {fewest} to {MAX_SAMPLES:,}.")
    return replace(found, samples=samples, rate_hz=_rate_hz(found))


def _rate_hz(found: IQ | Powers) -> float:
    if not 1 <= (rate_hz := float(found.rate_hz)) <= 1e12:
        raise ValueError(f"Its rate_hz is {rate_hz:g}. Give the samples in each second.")
    return rate_hz


def _numbers(values: Any, kinds: str) -> Any:
    array = np.asarray(values)
    if array.ndim != 1 or array.dtype.kind not in kinds:
        wanted = "real" if "c" not in kinds else "complex"
        raise ValueError(
            f"It holds {array.dtype} values of the shape {array.shape}. Give one row of {wanted} "
            "numbers."
        )
    if not np.isfinite(array).all():
        raise ValueError("It holds a value that is not a number.")
    return array
