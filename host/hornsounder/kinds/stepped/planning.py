"""Where a station's antennas point: in a scan, and in a free-space reference."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from hornsounder.core.elevation import used_deg
from hornsounder.core.setup import Setup
from hornsounder.core.units import LIGHT_M_PER_S
from hornsounder.errors import InputError
from hornsounder.instruments.bench import Instruments
from hornsounder.instruments.bench_file import RX, TX
from hornsounder.instruments.mount import Mount
from hornsounder.instruments.station import Station
from hornsounder.kinds.stepped.maths.cuts import CUT_WIDTHS, WIDEST_DEG
from hornsounder.kinds.stepped.maths.plan import Plan, beamwidths_deg, stride_for

Angles = tuple[float | None, ...]


@dataclass(frozen=True, kw_only=True)
class Steps:
    """What a scan covers. None leaves the choice to the station and the set-up."""

    azimuth_step_deg: float | None = None
    elevations_deg: Sequence[float] | None = None
    tx_azimuth_step_deg: float | None = None
    tx_elevations_deg: Sequence[float] | None = None
    adaptive: bool = False

    def __post_init__(self) -> None:
        for step_deg in (self.azimuth_step_deg, self.tx_azimuth_step_deg):
            if step_deg is not None and not 0.1 <= step_deg <= 180:
                raise InputError(f"An azimuth step must be from 0.1° to 180°, not {step_deg}.")
        for angles_deg in (self.elevations_deg, self.tx_elevations_deg):
            if angles_deg is not None and not (
                len(angles_deg) and all(abs(a) <= 90 for a in angles_deg)
            ):
                raise InputError("Give one or more elevations, each from -90° to 90°.")


def plan_for(steps: Steps, station: Station, instruments: Instruments, setup: Setup) -> Plan:
    """Return the pointings that a station takes for these steps, with its defaults filled in."""
    rx, tx = station.rx, station.tx
    tx_step_deg = steps.tx_azimuth_step_deg
    if instruments[TX] and not instruments[RX] and tx.azimuth_width_deg:
        tx_step_deg = tx_step_deg or _half_width_deg(tx.azimuth_width_deg)
    step_deg = steps.azimuth_step_deg
    if instruments[RX] and rx.azimuth_width_deg:
        step_deg = step_deg or _half_width_deg(rx.azimuth_width_deg)
    toward_deg = setup.rx_tilt_deg or used_deg(setup)
    tx_toward_deg = -setup.elevation_deg - setup.tx_off_axis_deg
    angles_deg = (
        *_axes("transmit", instruments[TX], tx_step_deg, steps.tx_elevations_deg, tx_toward_deg),
        *_axes("receive", instruments[RX], step_deg, steps.elevations_deg, toward_deg),
    )
    if not steps.adaptive:
        return Plan(angles_deg)
    return Plan(angles_deg, tuple(map(stride_for, angles_deg, beamwidths_deg(tx, rx))))


def _half_width_deg(width_deg: float) -> float:
    """Return about half a beamwidth, as the widest round step that divides the circle."""
    steps_deg = (0.25, 0.5, 1, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10, 12, 15, 20, 30, 45)
    return float(max(step for step in steps_deg if step <= 0.52 * max(width_deg, 0.5)))


def _axes(
    name: str,
    mount: Mount | None,
    step_deg: float | None,
    elevations_deg: Sequence[float] | None,
    toward_deg: float,
) -> tuple[Angles, Angles]:
    """Return the elevations and azimuths of one end. With no step, it stays on its zero mark."""
    if mount is None:
        if step_deg or elevations_deg is not None:
            raise InputError(f"The {name} antenna has no positioner. Add one to the bench file.")
        return (None,), (None,)
    azimuths_deg = mount.azimuths_deg(step_deg) if step_deg else (0.0,)
    tilts: Angles = (None,)
    if limits := mount.elevation_limits_deg:
        usual = [round(min(max(toward_deg, limits[0]), limits[1]), 1)]
        tilts = tuple(
            sorted({float(a) + 0.0 for a in (usual if elevations_deg is None else elevations_deg)})
        )
    elif elevations_deg is not None and any(elevations_deg):
        raise InputError(
            f"The {name} positioner does not tilt. If it can, give it elevation_limits_deg in "
            "the bench file."
        )
    for tilt_deg in tilts:
        mount.check(azimuths_deg[0], tilt_deg)
    return tilts, azimuths_deg


def facing_aims(
    station: Station, instruments: Instruments, setup: Setup
) -> tuple[Angles, list[tuple[int, Angles]]]:
    """Return the angles at which the antennas face each other, and the checks round them.

    Checks of index 0 are pairs to each side of the aim. Those of index 1 to 4 are a cut along that
    axis, where the bench file gives only a beamwidth.
    """
    bearing_deg = 0.0 if setup.bearing_deg is None else setup.bearing_deg - setup.heading_deg
    ends = (
        (instruments[TX], station.tx, -setup.elevation_deg, 0.0),
        (instruments[RX], station.rx, setup.elevation_deg, bearing_deg % 360),
    )
    aim: list[float | None] = []
    for mount, _, elevation_deg, azimuth_deg in ends:
        tilt_deg = round(elevation_deg, 2) if mount and mount.elevation_limits_deg else None
        aim += [tilt_deg, azimuth_deg if mount else None]

    def turned(axis: int, offsets_deg: Iterable[float]) -> list[Angles]:
        """Return the aim turned by each of the offsets that the positioner reaches."""
        every = [
            (*aim[:axis], round((aim[axis] or 0.0) + off_deg, 2), *aim[axis + 1 :])
            for off_deg in offsets_deg
        ]
        mount = ends[axis // 2][0]
        return [one for one in every if mount.reaches(one[axis | 1] or 0.0, one[axis & 2])]

    checks: list[tuple[int, Angles]] = []
    for axis, width_deg in enumerate(beamwidths_deg(station.tx, station.rx)):
        if aim[axis] is None or not width_deg:
            continue
        if len(pair := turned(axis, (-width_deg / 2, width_deg / 2))) == 2:
            checks += [(0, one) for one in pair]
        if width_deg <= WIDEST_DEG and not ends[axis // 2][1].measured[1 - axis % 2]:
            side_deg = [off_deg for off_deg in (width_deg * CUT_WIDTHS).tolist() if off_deg < 180]
            cut = turned(axis, sorted(way * off_deg for off_deg in side_deg for way in (-1, 1)))
            checks += [(axis + 1, one) for one in cut]
    return tuple(aim), checks


def check_far_field(station: Station, distance_m: float) -> None:
    """An aperture D wavelengths across has a beam about 70/D degrees wide."""
    widths_deg = [antenna.azimuth_width_deg or 180.0 for antenna in (station.rx, station.tx)]
    far_m = (
        2 * sum(70 / width for width in widths_deg) ** 2 * LIGHT_M_PER_S / station.freq_ghz / 1e9
    )
    if distance_m < far_m:
        raise InputError(
            f"At {distance_m:g} m these antennas do not yet have their full gain. "
            f"Stand them at least {far_m:.1f} m apart for a free-space reference."
        )
