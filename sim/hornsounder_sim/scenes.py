"""Scenes turn the places of two tripods into rays.

A scene with echoes finds each ray's angles and delay from its own buildings, which the seed lays
out. The sum of the rays' powers follows a path-gain law with shadowing. The losses to clutter and
the K-factors, which share that sum out, are our own choice and not measured ones. The laws are
for 28 GHz. At another carrier they change only as free space does.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from hornsounder_sim.channel import USUAL_GHZ, Ray
from hornsounder_sim.geometry import AHEAD, LIGHT_M_PER_NS, RIGHT, UP, Point, Way

_FRIIS_1M_DB = 20 * math.log10(LIGHT_M_PER_NS / USUAL_GHZ / (4 * math.pi))
_TRIPOD_M = 1.5
_LOWEST_M = 0.2
_CLUTTER_SPREAD_DB = 3.0
_ECHO_K_FACTOR = 2.0


@dataclass(frozen=True)
class Place:
    """Where the transmitter stands, seen from the receiver."""

    distance_m: float = 100.0  # along the route, so unwrapped after a corner
    elevation_deg: float = 0.0
    bearing_deg: float = 0.0
    corner_distance_m: float | None = None
    corner_bearing_deg: float = 0.0
    rx_height_m: float = _TRIPOD_M
    heading_deg: float = 0.0  # the bearing of the rig's zero mark
    stop: str | None = None  # its name, by which a table of channels knows it
    freq_ghz: float = USUAL_GHZ  # the transmitter's carrier

    @property
    def carrier_loss_db(self) -> float:
        """How much more free space loses at this carrier than at 28 GHz."""
        return 20 * math.log10(self.freq_ghz / USUAL_GHZ)

    @property
    def beyond_corner_m(self) -> float:
        corner_m = self.corner_distance_m
        return 0.0 if corner_m is None else max(0.0, self.distance_m - corner_m)

    @property
    def rise_m(self) -> float:
        return self.distance_m * math.sin(math.radians(self.elevation_deg))

    @property
    def ground_m(self) -> float:
        """The distance along the ground."""
        return self.distance_m * math.cos(math.radians(self.elevation_deg))

    @property
    def floor_m(self) -> float:
        """The height of the ground: zero, unless an antenna would then be buried."""
        lowest_m = self.rx_height_m + min(0.0, self.rise_m)
        return 0.0 if lowest_m >= _LOWEST_M else lowest_m - _TRIPOD_M

    @property
    def rx(self) -> Point:
        return 0.0, 0.0, self.rx_height_m

    @property
    def tx(self) -> Point:
        """Where the transmitter would stand on a route with no corner."""
        return self.ground_m, 0.0, self.rx_height_m + self.rise_m

    def straight_ray(self, gain_db: float) -> Ray:
        """Return one steady ray along the straight line."""
        return Ray(
            10 ** (gain_db / 10),
            self.bearing_deg,
            self.elevation_deg,
            delay_ns=self.distance_m / LIGHT_M_PER_NS,
            tx_elevation_deg=-self.elevation_deg,
        )


class Scene(Protocol):
    def rays(self, place: Place, rng: np.random.Generator) -> list[Ray]:
        """Return the rays at a stop. The same place gives the same steady parts again."""


@dataclass(frozen=True)
class OnePath:
    """One ray, which follows the straight line in whatever is not given."""

    path_gain_db: float
    aoa_deg: float | None = None
    k_factor_db: float | None = None
    arrival_elevation_deg: float | None = None

    def rays(self, place: Place, rng: np.random.Generator) -> list[Ray]:
        ray = place.straight_ray(self.path_gain_db)
        if self.aoa_deg is not None:
            ray = replace(ray, azimuth_deg=self.aoa_deg)
        if self.k_factor_db is not None:
            ray = replace(ray, k_factor=10 ** (self.k_factor_db / 10))
        if self.arrival_elevation_deg is not None:
            ray = replace(ray, elevation_deg=self.arrival_elevation_deg)
        return [ray]


class FreeSpace:
    def rays(self, place: Place, rng: np.random.Generator) -> list[Ray]:
        return [place.straight_ray(_friis_db(place.distance_m) - place.carrier_loss_db)]


@dataclass(frozen=True)
class FullScattering:
    """Equal Rayleigh rays from all round."""

    path_gain_db: float
    count: int = 120

    def rays(self, place: Place, rng: np.random.Generator) -> list[Ray]:
        ray = place.straight_ray(self.path_gain_db - 10 * math.log10(self.count))
        return [
            replace(ray, azimuth_deg=360 * n / self.count, k_factor=0.0) for n in range(self.count)
        ]


@dataclass(frozen=True)
class GivenRays:
    """Rays from a table, whose azimuths count from the rig's zero mark.

    A phase that is NaN is drawn for each stop. A departure elevation that is NaN is the line's.
    """

    given: Sequence[Ray]
    seed: int = 0

    def rays(self, place: Place, rng: np.random.Generator) -> list[Ray]:
        phases_deg = _at_stop(self.seed, place).uniform(0, 360, len(self.given)).tolist()
        return [
            replace(
                ray,
                azimuth_deg=(ray.azimuth_deg + place.heading_deg) % 360,
                phase_deg=_known(ray.phase_deg, phase_deg),
                tx_elevation_deg=_known(ray.tx_elevation_deg, -place.elevation_deg),
            )
            for ray, phase_deg in zip(self.given, phases_deg, strict=True)
        ]


class Shadowing:
    """Log-normal, with correlation exp(-separation / `correlation_m`) along the route."""

    def __init__(self, seed: int, sigma_db: float, correlation_m: float) -> None:
        rng = np.random.default_rng([seed, 2])
        # That correlation has a Cauchy spectrum, so a sum of such waves can be read anywhere.
        self._rad_per_m = rng.standard_cauchy(400) / correlation_m
        self._phase_rad = rng.uniform(0, 2 * np.pi, 400)
        self._wave_db = sigma_db * np.sqrt(2 / 400)

    def at_db(self, distance_m: float) -> float:
        return float(self._wave_db * np.cos(self._rad_per_m * distance_m + self._phase_rad).sum())


Echo = tuple[Way, float]  # and its usual loss to clutter, in dB more than the main way's


class Built:
    """A scene with buildings: a main way and its echoes, which share a law's power."""

    sigma_db: float
    correlation_m: float
    bare_echoes = 0  # so many of the first echoes lose nothing, and fade as the main way does

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._shadowing = Shadowing(seed, self.sigma_db, self.correlation_m)
        self._lay_out(np.random.default_rng([seed, 6]))

    def law_db(self, place: Place) -> float:
        """The path gain at 28 GHz, before shadowing."""
        raise NotImplementedError

    def _lay_out(self, rng: np.random.Generator) -> None:
        raise NotImplementedError

    def _ways(self, place: Place, rng: np.random.Generator) -> tuple[Way, float, list[Echo]]:
        """The main way, its usual K-factor in dB, and the echoes."""
        raise NotImplementedError

    def _ahead_deg(self, place: Place) -> float:
        return place.bearing_deg

    def rays(self, place: Place, rng: np.random.Generator) -> list[Ray]:
        rng = _at_stop(self._seed, place)
        main, k_factor_db, echoes = self._ways(place, rng)
        ways = [main, *(way for way, _ in echoes)]
        clutter_db = np.r_[0, rng.normal([loss_db for _, loss_db in echoes], _CLUTTER_SPREAD_DB)]
        bare = slice(1, 1 + self.bare_echoes)
        clutter_db[bare] = 0
        gains = 10 ** (-clutter_db / 10) * [way.reflectance / way.length_m**2 for way in ways]
        total_db = self.law_db(place) + self._shadowing.at_db(place.distance_m)
        total_db -= place.carrier_loss_db
        gains *= 10 ** (total_db / 10) / gains.sum()
        k_factors = [10 ** (rng.normal(k_factor_db, 3) / 10), *[_ECHO_K_FACTOR] * len(echoes)]
        k_factors[bare] = k_factors[:1] * self.bare_echoes
        # No building is known to a fraction of a wavelength, so its geometry cannot give a phase.
        phases_deg = rng.uniform(0, 360, len(ways)).tolist()
        frame_deg = self._ahead_deg(place), main.departure_deg[0]
        return [
            way.ray(gain, k_factor, phase_deg, *frame_deg)
            for way, gain, k_factor, phase_deg in zip(
                ways, gains.tolist(), k_factors, phases_deg, strict=True
            )
        ]


class Street(Built):
    """A street between two walls, with the corner-diffraction law of Du et al. 2021.

    Past the corner, the wave comes from the top of a pole that stands there.
    """

    exponent = 2.27
    corner_loss_db = 2.2
    sigma_db = 3.4
    correlation_m = 10.0
    pole_height_m = 4.0

    def law_db(self, place: Place) -> float:
        x_m, r2_m = place.distance_m, place.beyond_corner_m
        if not r2_m:
            return _FRIIS_1M_DB - 10 * self.exponent * math.log10(x_m)
        spread = math.log10((x_m - r2_m) * max(r2_m, 1.0) * x_m)
        return _FRIIS_1M_DB - self.corner_loss_db - 5 * self.exponent * spread

    def _lay_out(self, rng: np.random.Generator) -> None:
        self._walls_m = -rng.uniform(6, 15), rng.uniform(10, 25)
        self._behind_m = rng.uniform(10, 40)

    def _ahead_deg(self, place: Place) -> float:
        return place.corner_bearing_deg if place.beyond_corner_m else place.bearing_deg

    def _ways(self, place: Place, rng: np.random.Generator) -> tuple[Way, float, list[Echo]]:
        main, k_factor_db, scatter_db = Way((place.rx, place.tx)), 14.0, 18.0
        if place.beyond_corner_m:
            main, k_factor_db, scatter_db = self._by_the_pole(place), 6.0, 13.0
        # Cars and street furniture, along the near half of the street.
        near_m = rng.uniform(0.05, 0.5, 2) * main.points[1][AHEAD]
        things = [(at_m, rng.uniform(*self._walls_m), place.floor_m + 2) for at_m in near_m]
        echoes = [
            (main.bounced(UP, place.floor_m), 18.0),
            *((main.bounced(RIGHT, wall_m), 15.0) for wall_m in self._walls_m),
            (main.bounced(AHEAD, -self._behind_m), 6.0),
            *((main.via(thing), scatter_db) for thing in things),
        ]
        return main, k_factor_db, echoes

    def _by_the_pole(self, place: Place) -> Way:
        corner_m = place.distance_m - place.beyond_corner_m
        along_m = math.sqrt(max(corner_m**2 - place.rise_m**2, 1e-4))
        to_the_right = math.sin(math.radians(place.bearing_deg - place.corner_bearing_deg))
        aside_m = math.copysign(max(place.ground_m - along_m, 0.01), to_the_right)
        pole = (along_m, 0.0, place.floor_m + self.pole_height_m)
        return Way((place.rx, pole, (along_m, aside_m, place.tx[UP])))


class BareStreet(Street):
    """The same street with smooth, empty ground and walls, whose echoes are Fresnel's."""

    bare_echoes = 3


class OverRoofs(Built):
    """The wave comes over the edge of a roof that stands short of the transmitter.

    Power falls with the fourth power of distance, as in the over-the-top model of Adhikari et al.
    The intercept and the shadowing are our own.
    """

    intercept_db = -28.0
    slope = -4.0
    sigma_db = 4.0
    correlation_m = 15.0

    def law_db(self, place: Place) -> float:
        law_db = self.intercept_db + 10 * self.slope * math.log10(place.distance_m)
        return min(law_db, _friis_db(place.distance_m))

    def edge(self, place: Place) -> Point:
        """Where the wave crosses the roof's edge. The roof always hides the transmitter."""
        at_m = max(place.ground_m - self._short_m, place.ground_m / 2)
        line_m = place.rx_height_m + place.rise_m * at_m / place.ground_m
        return at_m, 0.0, max(place.floor_m + self._roof_m, line_m + 1)

    def _lay_out(self, rng: np.random.Generator) -> None:
        self._roof_m, self._short_m = rng.uniform(16, 22), rng.uniform(50, 70)

    def _ways(self, place: Place, rng: np.random.Generator) -> tuple[Way, float, list[Echo]]:
        edge = at_m, _, height_m = self.edge(place)
        main = Way((place.rx, edge, place.tx))
        # Chimneys along the same roof, and taller buildings to either side.
        chimneys = [(at_m, aside_m, height_m + 1) for aside_m in rng.uniform(-40, 40, 2)]
        towers = rng.uniform((-0.3, -0.6), (0.8, 0.6), (3, 2)) * at_m
        echoes = [
            *((Way((place.rx, chimney, place.tx)), 17.0) for chimney in chimneys),
            *((main.via((ahead_m, aside_m, height_m)), 14.0) for ahead_m, aside_m in towers),
        ]
        return main, 10.0, echoes


class OutdoorToIndoor(Built):
    """A receiver in a room behind plain glass, with the law of Kohli et al. 2024."""

    intercept_db = -59.8
    slope = -3.0
    sigma_db = 4.3
    correlation_m = 7.0

    def law_db(self, place: Place) -> float:
        return self.intercept_db + 10 * self.slope * math.log10(place.distance_m)

    def _lay_out(self, rng: np.random.Generator) -> None:
        self._window_m, self._back_m = rng.uniform(1.5, 4), rng.uniform(2, 6)
        self._walls_m = -rng.uniform(2, 5), rng.uniform(2, 5)

    def _ways(self, place: Place, rng: np.random.Generator) -> tuple[Way, float, list[Echo]]:
        main = Way((place.rx, place.tx))
        window_m = min(self._window_m, place.ground_m / 2)
        line_m = place.rx_height_m + place.rise_m * window_m / place.ground_m
        # The window's frames, and furniture along the side walls.
        frames = [(window_m, side * rng.uniform(0.3, 1.5), line_m) for side in (-1, 1)]
        furniture = [(rng.uniform(-2, 2), wall_m, place.rx_height_m) for wall_m in self._walls_m]
        echoes = [
            (main.bounced(UP, place.floor_m), 15.0),
            (main.bounced(AHEAD, -self._back_m), 0.0),
            *((main.via(frame), 9.0) for frame in frames),
            *((main.via(piece), 9.0) for piece in furniture),
        ]
        return main, 8.0, echoes


def _at_stop(seed: int, place: Place) -> np.random.Generator:
    """Random numbers that belong to a spot, so that standing echoes outlast one recording."""
    spot = (place.distance_m, place.rise_m, place.rx_height_m, place.bearing_deg)
    return np.random.default_rng([seed, 7, *(round(1000 * value) % 2**32 for value in spot)])


def _known(value: float, otherwise: float) -> float:
    return otherwise if math.isnan(value) else value


def _friis_db(distance_m: float) -> float:
    return _FRIIS_1M_DB - 20 * math.log10(distance_m)
