"""One physical world: transmitter, channel, horn, platform and receiver."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hornsounder_sim.antennas import ApertureHorn, Horn, transmit_gain
from hornsounder_sim.arrays import Complexes, Floats, Ints
from hornsounder_sim.channel import Field, Mount, Ray, Truth
from hornsounder_sim.imperfections import Imperfections
from hornsounder_sim.platform import Encoder, Platform
from hornsounder_sim.receiver import Receiver
from hornsounder_sim.scenes import Place, Scene
from hornsounder_sim.slide import Slide

TX_POWER_DBM = 22.0
INTERFERER_OFFSET_HZ = 3217.3  # from our tone: inside the filter, and no multiple of a rate


@dataclass(frozen=True)
class Staging:
    """What the people at both ends have set up."""

    place: Place = Place()  # noqa: RUF009 - frozen
    tx_antenna: str = "omni"
    tx_attenuation_db: float = 0.0
    tx_tilt_deg: float | None = None  # None: an omni stands upright, a horn is aimed
    rx_tilt_deg: float = 0.0
    transmitter_on: bool = True
    moved_m: float = 0.0  # how far the transmit antenna slides during each recording
    cross_polar_db: float = 0.0  # what every ray loses because the two polarisations differ


@dataclass(frozen=True)
class Site:
    """How the place of measurement differs from the bench, unknown to the people there."""

    noise_offset_db: float = 0.0
    interferer_dbm: float | None = None  # at an isotropic antenna, from the horizon
    interferer_deg: float = 0.0
    platform_tilt_deg: float = 0.0
    raised_toward_deg: float | None = None  # None: the side toward the transmitter
    moving_echoes: bool = False


class World:
    """The physics round one rig. After `stage`, `rays` and `truth` describe that stop."""

    staging: Staging
    rays: list[Ray]
    truth: Truth
    sliding: Slide | None  # the latest slide at this stop
    # The field at the horn's port against time and pointing. A bench puts its cable here.
    source: Callable[[Floats, Floats], Complexes]
    # Told the times and the encoder's angles of each step, while another receiver is on the horn.
    on_turn: Callable[[Floats, Floats], None] | None = None

    def __init__(
        self,
        scene: Scene,
        *,
        seed: int = 0,
        ideal: bool = False,
        horn: Horn | None = None,
        ripple: float = 0.02,
        heading_deg: float = 0.0,
        site: Site = Site(),
    ) -> None:
        self.seed, self.ideal = seed, ideal
        self.board = f"simulated-{seed}{'-ideal' if ideal else ''}"
        self.scene = scene
        self.site = site
        self.errors = errors = Imperfections() if ideal else Imperfections.drawn(seed)
        self.rng = np.random.default_rng([seed, 3])
        self._hand_rng = np.random.default_rng([seed, 24])
        self.horn = horn or ApertureHorn(errors.horn_gain_db, errors.horn_width_ratio)
        self.platform = Platform(self.rng, ripple)
        self.encoder = Encoder()
        self.receiver = Receiver(errors, self.rng)
        self.heading_deg = heading_deg  # the bearing of the rig's zero mark
        self.tone_on = True
        self.blockage_db = 0.0  # by something that passes through the path
        self.stage(Staging())

    def tx_power_dbm(self, attenuation_db: float = 0.0) -> float:
        """The true power into the antenna, behind an attenuator of that marked value."""
        error_db = self.errors.tx_power_db - self.errors.attenuators_db.get(attenuation_db, 0.0)
        return TX_POWER_DBM - attenuation_db + error_db

    def tx_gain(
        self, antenna: str, elevation_deg: Floats, azimuth_deg: Floats | float = 0.0
    ) -> Floats:
        """The transmit antenna's true linear gain, at angles off its axis."""
        error = 10 ** (self.errors.tx_gain_db / 10)
        return transmit_gain(antenna, elevation_deg, azimuth_deg) * error

    def stage(self, staging: Staging, rays: list[Ray] | None = None) -> None:
        """Move to a new stop, and draw its rays unless they are given."""
        site, place = self.site, staging.place
        raised_deg = place.bearing_deg if site.raised_toward_deg is None else site.raised_toward_deg
        mount = Mount(staging.rx_tilt_deg, site.platform_tilt_deg, raised_deg)
        self.staging = staging
        kept = 10 ** (-staging.cross_polar_db / 10)
        self.rays = rays or [
            replace(ray, gain=ray.gain * kept) for ray in self.scene.rays(place, self.rng)
        ]
        self.source = self._field = Field(
            self.rays,
            self.horn,
            self.eirp_mw(),
            self.rng,
            mount,
            moving_echoes=site.moving_echoes,
            freq_ghz=self.freq_ghz,
        )
        self.truth = self._field.truth
        self._interference = self.sliding = None
        if site.interferer_dbm is not None:
            ray = Ray(1.0, site.interferer_deg, doppler_hz=INTERFERER_OFFSET_HZ)
            power_mw = 10 ** (site.interferer_dbm / 10)
            self._interference = Field([ray], self.horn, power_mw, self.rng, mount)

    @property
    def freq_ghz(self) -> float:
        return self.staging.place.freq_ghz

    @property
    def tilt_deg(self) -> float:
        """The horn's true tilt on its platform. `stage` sets it to the staged one."""
        return self._field.tilt_deg

    def tilt_to(self, tilt_deg: float) -> None:
        """Set the horn's true tilt. The rays, their phases and their fading carry on."""
        self._field.tilt_deg = tilt_deg
        if self._interference:
            self._interference.tilt_deg = tilt_deg

    def slide(self, start_s: float, duration_s: float) -> None:
        """Have the operator slide the transmit antenna by the staged `moved_m`, from its start."""
        if moved_m := self.staging.moved_m:
            hand = self._hand_rng
            self.sliding = Slide(self.rays, moved_m, start_s, duration_s, hand, self.freq_ghz)
            self._field.movement = self.sliding.turned

    def follow(self, other: "World") -> None:
        """Stand this world's transmitter and horn where the other's are now, among its rays.

        The horn keeps its error of gain, but not of width: a bench states its beam as measured.
        """
        if self.rays is not other.rays:
            if isinstance(self.horn, ApertureHorn):
                self.horn = ApertureHorn(self.errors.horn_gain_db)
            self.site = other.site
            self.stage(other.staging, other.rays)
        self.tilt_to(other.tilt_deg)
        self._field.movement = other._field.movement
        self.tone_on, self.blockage_db = other.tone_on, other.blockage_db

    def waves(self, time_s: Floats) -> Complexes:
        """Return each ray's amplitude between isotropic antennas, times × rays, in √gain.

        Times must not go back from one call to the next.
        """
        waves: Complexes = self._field.waves(time_s) * np.sqrt([ray.gain for ray in self.rays])
        return waves

    def eirp_mw(self) -> Floats:
        """The transmit power times the antenna's gain along each of `rays`."""
        staging = self.staging
        tilt_deg = staging.tx_tilt_deg
        if tilt_deg is None:
            tilt_deg = 0.0 if staging.tx_antenna == "omni" else -staging.place.elevation_deg
        up_deg, round_deg = np.array([(r.tx_elevation_deg, r.tx_azimuth_deg) for r in self.rays]).T
        power_mw = 10 ** (self.tx_power_dbm(staging.tx_attenuation_db) / 10)
        return power_mw * self.tx_gain(staging.tx_antenna, up_deg - tilt_deg, round_deg)

    def codes(self, time_s: Floats, angle_deg: Floats, speed_deg_per_s: Floats) -> Ints:
        """What the converter reads while the platform is at these encoder angles."""
        errors = self.errors
        earlier_deg = angle_deg - speed_deg_per_s * (errors.delay_us * 1e-6)
        pointing_deg = earlier_deg + (errors.index_offset_deg + self.heading_deg)
        at_site = self.source is self._field
        tone, interference = self.at_horn(time_s, pointing_deg)
        return self.receiver.codes(time_s, tone + interference, self.site.noise_offset_db * at_site)

    def at_horn(self, time_s: Floats, pointing_deg: Floats) -> tuple[Complexes, Complexes]:
        """Return our tone and the interferer at the horn's port, in √mW. Times must not go back."""
        tone = self.source(time_s, pointing_deg) * (self.tone_on * 10 ** (-self.blockage_db / 20))
        if self.source is not self._field:  # on the bench, away from the site
            return tone, 0 * tone
        other = self._interference(time_s, pointing_deg) if self._interference else 0 * tone
        return tone * self.staging.transmitter_on, other
