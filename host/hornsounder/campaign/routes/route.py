"""A route and its geometry. The end that stays put is the origin of east and north."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any, Literal

import msgspec

from hornsounder.core import geodesy
from hornsounder.core.labels import polarisation_in
from hornsounder.core.setup import INCIDENCE_TAG, Setup
from hornsounder.core.stated_path import conflicts
from hornsounder.errors import InputError

MAX_STOPS = 10_000
MAX_NAME_CHARACTERS = 100
TRIPOD_HEIGHT_M = 1.5

Point = tuple[float, float]  # east and north, in m
_ORIGIN = (0.0, 0.0)


class Stop(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True):
    """Where the moving end stands. What is None is taken from the route.

    A stop that is listed once for each polarisation has names such as "oak VV" and "oak VH". Its
    `site` is then "oak", which is the stop that its links name.
    """

    name: str
    east_m: float
    north_m: float
    height_m: float | None = None
    corner: Point | None = None
    past_corner: bool = False
    facade_deg: float | None = None  # the way that the facade at the receiver faces
    tx_attenuation_db: float | None = None
    rx_tilt_deg: float | None = None
    heading_deg: float | None = None
    path: Literal["los", "blocked"] | None = None
    arrival_elevation_deg: float | None = None
    edge_height_m: float | None = None
    edge_distance_m: float | None = None
    levelling_deg: float | None = None
    position_deg: Point | None = None  # latitude and longitude, where the file gives them
    tags: dict[str, str] = {}
    polarisation: str | None = None
    site: str | None = None

    @property
    def site_name(self) -> str:
        return self.site or self.name

    @property
    def place(self) -> Point:
        return self.east_m, self.north_m

    @property
    def turned_at(self) -> Point | None:
        return self.corner if self.past_corner else None

    @property
    def ground_m(self) -> float:
        """From the fixed end, by way of the corner if the stop is past one."""
        via = self.turned_at or _ORIGIN
        return math.hypot(*via) + math.dist(via, self.place)

    def moved(self, ground_m: float, bearing_deg: float | None = None) -> "Stop":
        """Return a stop that far along this one's way, or straight out on that bearing."""
        start, toward = _ORIGIN, self.turned_at or self.place
        past = bearing_deg is None and self.past_corner and ground_m > math.hypot(*toward)
        if past:
            start, toward, ground_m = toward, self.place, ground_m - math.hypot(*toward)
        way_deg = bearing(start, toward) if bearing_deg is None else bearing_deg
        east_m, north_m = walk(start, way_deg, ground_m)
        corner = self.corner if bearing_deg is None else None
        return msgspec.structs.replace(
            self, east_m=east_m, north_m=north_m, corner=corner, past_corner=past, position_deg=None
        )


class Arrangement(msgspec.Struct, frozen=True, kw_only=True):
    """What holds for every stop that does not say otherwise. The names are those of `Setup`.

    None means "not stated": the transmitter moves, heights are 1.5 m, and angles are zero.
    """

    moves: Literal["tx", "rx"] | None = None
    tx_height_m: float | None = None
    rx_height_m: float | None = None
    tx_antenna: str | None = None
    tx_attenuation_db: float | None = None
    tx_tilt_deg: float | None = None
    rx_tilt_deg: float | None = None
    heading_deg: float | None = None
    path: Literal["los", "blocked"] | None = None
    arrival_elevation_deg: float | None = None
    edge_height_m: float | None = None
    edge_distance_m: float | None = None
    levelling_deg: float | None = None
    polarisation: str | None = None


class Route(Arrangement, frozen=True, kw_only=True):
    """A named list of stops, as `read_route` returns it. `setups()` gives each stop's Setup."""

    name: str
    stops: list[Stop]
    origin_deg: tuple[float, float] | None = None  # the fixed end's latitude and longitude
    notes: list[str] = msgspec.field(default_factory=list)  # on how the file was read

    def __post_init__(self) -> None:
        if not 0 < len(self.stops) <= MAX_STOPS:
            raise InputError(f"A route has 1 to {MAX_STOPS} stops, not {len(self.stops)}.")
        names = Counter(stop.name for stop in self.stops)
        for name in (self.name, *names):
            if not 0 < len(name.strip()) <= MAX_NAME_CHARACTERS:
                raise InputError(
                    f"The name {name[:20]!r} must have 1 to {MAX_NAME_CHARACTERS} characters."
                )
        name, count = names.most_common(1)[0]
        if count > 1:
            raise InputError(f"There is already a stop {name!r}. Give each stop its own name.")
        if self.origin_deg and not (
            abs(self.origin_deg[0]) <= 90 and abs(self.origin_deg[1]) <= 180
        ):
            raise InputError("origin_deg must be [latitude, longitude], within 90 and 180 degrees.")

    def __repr__(self) -> str:
        ground_m = [stop.ground_m for stop in self.stops]
        reach = f"{min(ground_m):.0f} to {max(ground_m):.0f} m"
        return f"<Route {self.name!r} of {len(self.stops)} stops, {reach}>"

    def setups(self) -> list[Setup]:
        """Return the set-up of every stop. Raises InputError for one that cannot be."""
        return [self.setup(stop) for stop in self.stops]

    def polarisation_at(self, stop: Stop) -> str | None:
        return polarisation_in(stop.polarisation or self.polarisation or "")

    def setup(self, stop: Stop) -> Setup:
        try:
            return _own_word_first(stop, self._setup(stop))
        except InputError as error:
            raise InputError(f"Route {self.name!r}, stop {stop.name!r}: {error}") from None

    def _setup(self, stop: Stop) -> Setup:
        rx_moves = self.moves == "rx"
        rx, tx = (stop.place, _ORIGIN) if rx_moves else (_ORIGIN, stop.place)
        tx_height_m = _first(None if rx_moves else stop.height_m, self.tx_height_m, TRIPOD_HEIGHT_M)
        rx_height_m = _first(stop.height_m if rx_moves else None, self.rx_height_m, TRIPOD_HEIGHT_M)
        rise_m = tx_height_m - rx_height_m
        if not stop.ground_m:
            raise InputError(
                "It is where the fixed end stands. If it is that end, give it the role rx or tx."
            )
        tags = dict(stop.tags)
        if stop.facade_deg is not None:
            off_deg = bearing(rx, stop.turned_at or tx) - stop.facade_deg
            level = stop.ground_m / math.hypot(stop.ground_m, rise_m)
            cosine = level * abs(math.cos(math.radians(off_deg)))
            tags[INCIDENCE_TAG] = f"{math.degrees(math.acos(cosine)):.1f}"
        position_deg = stop.position_deg
        if self.origin_deg and not position_deg:
            position_deg = geodesy.moved(self.origin_deg, *stop.place)
        latitude_deg, longitude_deg = position_deg or (None, None)
        return Setup(
            distance_m=math.hypot(stop.ground_m, rise_m),
            tx_height_m=tx_height_m,
            rx_height_m=rx_height_m,
            tx_attenuation_db=_first(stop.tx_attenuation_db, self.tx_attenuation_db),
            tx_antenna=self.tx_antenna or "omni",
            tx_tilt_deg=self.tx_tilt_deg,
            rx_tilt_deg=_first(stop.rx_tilt_deg, self.rx_tilt_deg),
            heading_deg=_first(stop.heading_deg, self.heading_deg),
            bearing_deg=bearing(rx, tx),
            corner_distance_m=_corner_distance_m(stop, rise_m),
            corner_bearing_deg=bearing(rx, stop.turned_at) if stop.turned_at else None,
            east_m=stop.east_m,
            north_m=stop.north_m,
            latitude_deg=latitude_deg,
            longitude_deg=longitude_deg,
            path=stop.path or ("blocked" if stop.past_corner else self.path),
            **self._arrival(stop),
            levelling_deg=_stated(stop.levelling_deg, self.levelling_deg),
            polarisation=stop.polarisation or self.polarisation,
            route=self.name,
            stop=stop.site_name,
            tags=tags,
        )

    def _arrival(self, stop: Stop) -> dict[str, Any]:
        """Return what is known of the way that the wave comes. A stop's own word counts first."""
        own_edge = stop.edge_height_m is not None or stop.edge_distance_m is not None
        in_sight = stop.path == "los" and self.path != "los"  # unlike the rest of the route
        behind_edge = own_edge or (not in_sight and stop.ground_m > (self.edge_distance_m or 0.0))
        usual_deg = None if own_edge or in_sight else self.arrival_elevation_deg
        return {"arrival_elevation_deg": _stated(stop.arrival_elevation_deg, usual_deg)} | {
            name: _stated(getattr(stop, name), getattr(self, name))
            for name in ("edge_height_m", "edge_distance_m")
            if behind_edge
        }


def _own_word_first(stop: Stop, setup: Setup) -> Setup:
    """Drop what a route states of the path where a stop's own statement contradicts it."""
    own_edge = stop.edge_height_m is not None or stop.edge_distance_m is not None
    states = own_edge or stop.arrival_elevation_deg is not None or stop.path == "los"
    if not (states and any(conflicts(setup))):
        return setup
    setup = replace(setup, arrival_elevation_deg=stop.arrival_elevation_deg)
    if not own_edge:
        setup = replace(setup, edge_height_m=None, edge_distance_m=None)
    inherited = stop.path is None and setup.path == "los"
    return replace(setup, path=None) if inherited and any(conflicts(setup)) else setup


def bearing(start: Point, end: Point) -> float:
    return round(math.degrees(math.atan2(end[0] - start[0], end[1] - start[1])), 6) % 360


def walk(start: Point, bearing_deg: float, distance_m: float) -> Point:
    way = math.radians(bearing_deg)
    east_m, north_m = start[0] + distance_m * math.sin(way), start[1] + distance_m * math.cos(way)
    return round(east_m, 9) + 0.0, round(north_m, 9) + 0.0


def _corner_distance_m(stop: Stop, rise_m: float) -> float | None:
    """Return the distance to the corner, or None for a stop that goes straight on beyond it."""
    if stop.corner is None:
        return None
    ground_m = math.hypot(*stop.corner)
    straight_on = not stop.past_corner and stop.ground_m > ground_m + 1e-6
    return None if straight_on else math.hypot(ground_m, rise_m)


def _stated(*values: float | None) -> float | None:
    return next((value for value in values if value is not None), None)


def _first(*values: float | None) -> float:
    return float(_stated(*values) or 0.0)
