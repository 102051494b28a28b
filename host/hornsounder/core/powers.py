"""A block of a receiver's stream of powers, as a spinning horn needs it."""

from dataclasses import KW_ONLY, dataclass

from hornsounder.core.units import Floats


@dataclass(frozen=True, repr=False, eq=False)
class Powers:
    """Powers at the receiver's port, `rate_hz` to a second, that go on from the last block's.

    Set `after_gap` if readings are missing between that block and this one. `noise_dbm` is the
    mean noise that each power includes. `off_tune` says that the tone may have left the filter.
    `age_s` is how long ago the last power was read, if the block was then held back.

        Powers(meter.fetch_buffer(), rate_hz=2000)
    """

    power_dbm: Floats
    rate_hz: float
    _: KW_ONLY
    after_gap: bool = False
    noise_dbm: float | None = None
    overloaded: bool = False
    off_tune: bool = False
    age_s: float = 0.0
