"""Unplanned stops: where one lies, whether it looks mistyped, and what editing it changes."""

import math

import msgspec

from hornsounder.campaign.routes import Stop
from hornsounder.core.setup import COORDINATES, GEOMETRY
from hornsounder.errors import InputError
from hornsounder.field.changes import Change
from hornsounder.field.logbook import Logbook

_UNLIKE = 3.0  # times the distance or height of the planned stops; a slipped comma gives 10
_SAME_PLACE_M = 0.01  # spots for a local mean are 5 cm apart


def placed(
    like: Stop,
    name: str,
    *,
    ground_m: float | None = None,
    bearing_deg: float | None = None,
    height_m: float | None = None,
) -> Stop:
    """Return a stop like another, and on its street unless it has a bearing of its own."""
    if (ground_m is not None and not ground_m > 0) or abs(bearing_deg or 0) > 360:
        raise InputError("The distance must be above 0, and a bearing from -360 to 360.")
    if (ground_m, bearing_deg) != (None, None):
        like = like.moved(ground_m or like.ground_m, bearing_deg)
    height_m = like.height_m if height_m is None else height_m
    return msgspec.structs.replace(like, name=name, site=None, height_m=height_m)


def likely_slips(logbook: Logbook, stop: Stop) -> list[str]:
    """Return a warning for each way in which a stop is unlike the planned ones, or doubles one."""
    route = logbook.route

    def height_m(one: Stop) -> float:
        setup = route.setup(one)
        return (setup.rx_height_m if route.moves == "rx" else setup.tx_height_m) or 0.0

    planned = [other for other in route.stops if other.name not in logbook.added]
    near_m, far_m = (end(other.ground_m for other in planned) for end in (min, max))
    own_m, highest_m = height_m(stop), max(map(height_m, planned))
    warnings = []
    if not near_m / _UNLIKE <= stop.ground_m <= far_m * _UNLIKE:
        warnings.append(
            f"Stop {stop.name} is {stop.ground_m:g} m from the fixed end, while the planned stops "
            f"lie from {near_m:.0f} to {far_m:.0f} m. Check its distance."
        )
    if abs(own_m) > _UNLIKE * max(abs(highest_m), 1.0):
        warnings.append(
            f"Stop {stop.name} is {own_m:g} m high, and no planned stop is above {highest_m:g} m. "
            "Check its height."
        )
    return warnings + [
        f"Stop {other.name} is already at that place."
        for other in route.stops
        if other.name != stop.name and math.dist(other.place, stop.place) < _SAME_PLACE_M
        if height_m(other) == own_m
        if route.polarisation_at(other) == route.polarisation_at(stop)
    ]


def correction(logbook: Logbook, stop: Stop) -> Change | None:
    """Return the change that takes an edited stop's links to its new place, if it has any."""
    if not (ids := [link.id or 0 for link in logbook.links_at(stop.name)]):
        return None
    setup, old = logbook.route.setup(stop), logbook.route.setup(logbook.stop(stop.name))
    followed = [name for name in ("path", "tags") if getattr(setup, name) != getattr(old, name)]
    return Change(
        ids, {name: getattr(setup, name) for name in (*GEOMETRY, *COORDINATES, *followed)}
    )
