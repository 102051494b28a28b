"""Any software-defined radio, through the raw I/Q that its own program writes or serves.

That program tunes the radio and sets its gain. No radio has been tried.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hornsounder.core.readings import IQ
from hornsounder.errors import InputError, RigError
from hornsounder.instruments.byte_sources import Program, Source, TcpPort
from hornsounder.instruments.live_stream import LiveStream

# The type of I and of Q, the code of zero, and the codes from there to full scale.
_FORMATS = {
    "cu8": ("u1", 127.5, 127.5),
    "ci8": ("i1", 0.0, 128.0),
    "ci16": ("<i2", 0.0, 32768.0),
    "cf32": ("<f4", 0.0, 1.0),
}
_START_S = 20.0  # some radios first load their FPGA
_LATENCY_S = 0.2  # from the antenna to the program's output, when no buffer holds samples back
_READING_S, _BLOCK_S = 0.2, 0.05
_MOST_BEHIND_S = 3.0
_LAST = 2048  # samples by which the format is judged: after a lost byte, all are wrong
_RAIL = 127 / 128  # an 8-bit radio's highest code, in whichever format it comes
_CLIPPED = 1e-4  # of the values: fewer at the rail do no harm


class Sdr:
    """Reads `command`'s standard output, or the TCP port `resource`."""

    _stream_type: Callable[[Source, int, float, int], LiveStream] = LiveStream

    def __init__(
        self,
        format: str,
        rate_hz: float,
        full_scale_dbm: float,  # required here, and applied by the kind
        command: list[str] | None = None,
        resource: str | None = None,
    ) -> None:
        if (command is None) == (resource is None):
            raise InputError('An SDR needs one of command and resource = "tcp://HOST:PORT".')
        if not isinstance(format, str) or format not in _FORMATS:
            raise InputError(f"An SDR's format is one of {', '.join(_FORMATS)}, not {format!r}.")
        if not isinstance(rate_hz, int | float) or not 1e3 <= rate_hz <= 2e8:
            raise InputError(
                f"An SDR's rate_hz is its samples a second, from 1e3 to 2e8, not {rate_hz!r}."
            )
        source = TcpPort(resource or "") if command is None else Program(command)
        self.identity = source.name
        self._format, self._rate_hz = format, float(rate_hz)
        size = 2 * np.dtype(_FORMATS[format][0]).itemsize
        most_bytes = round(_MOST_BEHIND_S * rate_hz * size)
        self._stream = self._stream_type(source, size, rate_hz, most_bytes)

    def open(self, freq_hz: float) -> None:
        """Start the stream, and see that it has the stated rate and format."""
        try:
            self._stream.open(_START_S, _LATENCY_S)
            self._started_s = self._stream.now_s()
            if all(self.read().samples_lost for _ in range(2)):
                raise self._too_slow()
        except BaseException:
            self.close()
            raise

    def read(self) -> IQ:
        """Return samples that were all taken after this call."""
        self._stream.keep(_LATENCY_S)
        try:
            return self._next(_READING_S)
        finally:
            self._stream.drop()

    def stream(self) -> Iterator[IQ]:
        """Yield every sample from now on, in blocks. One with `samples_lost` ends in a gap."""
        self._stream.keep()
        try:
            while True:
                block = self._next(_BLOCK_S)
                if block.samples_lost:  # somewhere among all that have arrived
                    self._stream.keep()
                yield block
        finally:
            self._stream.drop()

    def close(self) -> None:
        self._stream.close()

    def _next(self, seconds: float) -> IQ:
        raw = self._stream.take(round(seconds * self._rate_hz))
        lost = self._stream.fell_behind()
        if self._stream.behind_s > _MOST_BEHIND_S:
            raise self._too_slow()
        return decode(raw, self._format, self._rate_hz, lost)

    def _too_slow(self) -> RigError:
        return RigError(
            f"In {self._stream.now_s() - self._started_s:.1f} s, the SDR has fallen "
            f"{self._stream.behind_s:.2f} s behind {self._rate_hz:,.0f} samples of {self._format} "
            "a second. Check rate_hz and format. If they are right, samples are being lost: use a "
            "lower rate."
        )


def decode(raw: bytes | bytearray, format: str, rate_hz: float, lost: bool = False) -> IQ:
    """Return whole samples, scaled so that a tone that fills the range has an amplitude of 1."""
    kind, zero, scale = _FORMATS[format]
    codes = np.frombuffer(raw, kind)
    values = codes.astype(np.float32, copy=False)
    if format != "cf32":
        values -= zero
        values /= scale
    peak = max(values.max(), -values.min())
    last = np.abs(values[-2 * _LAST :])
    if not peak < 100 or (format == "cf32" and 0 < np.quantile(last, 0.75) < 1e-9):
        raise _not_in(format, "are not numbers, or not on a scale of ±1")
    # Some radios put 12 or 14 bits at the low end of 16.
    short = format == "ci16" and peak * scale in (2047, 2048, 8191, 8192) and _piled_up(codes)
    rail = peak - 1 / scale if short else _RAIL
    clipped = peak >= rail and np.count_nonzero(np.abs(values) >= rail) > _CLIPPED * len(values)
    samples: Any = values.view(np.complex64)
    if format == "ci16" and np.unique(codes[-2 * _LAST :] & 255).tolist() == [0, 255]:
        raise _not_in(format, "have their two bytes the wrong way round")
    if clipped and not short:
        i = samples[-_LAST:].real
        alike = max(abs(i[lag:] @ i[:-lag]) for lag in (1, 2))  # for a tone, one of them is large
        if i @ i > max(0.2 * len(i), 5 * alike):
            raise _not_in(format, "are noise that fills the range")
        if last.min() > 0.25:
            raise _not_in(format, "all lie near the ends of the range")
    return IQ(samples, rate_hz, clipped=bool(clipped), samples_lost=lost)


def _piled_up(codes: Any) -> bool:
    """Return whether the highest codes are more common than a tone of that size makes them."""
    sizes = np.abs(codes)
    return bool(2 * np.count_nonzero(sizes >= sizes.max() - 1) > np.sum(sizes >= sizes.max() - 17))


def _not_in(format: str, what: str) -> RigError:
    return RigError(
        f"Read as {format}, the SDR's samples {what}. Check format, that the program writes no "
        "text among them, and that the gain is not far too high. If it read well before, a byte "
        "was lost: run the same command again."
    )
