"""Corrections as an operator means them: what follows from a changed value changes with it."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hornsounder.campaign.amendments import TAG
from hornsounder.campaign.journal import Entry
from hornsounder.campaign.routes.files import kept_route, kept_stops
from hornsounder.core.link_table import AT_THE_CORNER_M
from hornsounder.core.setup import STATED_PATH, Setup, past_corner, plain_value
from hornsounder.errors import InputError

# How the equipment was set stays with a link that moves. All else belongs to its stop.
_SETTINGS = (
    *("tx_attenuation_db", "tx_antenna", "tx_tilt_deg", "rx_tilt_deg", "heading_deg"),
    *("levelling_deg", "moved_m", "polarisation", "tags"),
)


def journal_values(
    setup: Setup, changes: Mapping[str, Any], campaign_path: Path, entries: list[Entry]
) -> dict[str, Any]:
    """Return all the values that these changes to a set-up imply, as the journal holds them.

    Another stop of a known route brings that stop's geometry and tags. A new height leaves a stop
    where it is on the ground, so that its 3-D distances follow. A new distance leaves a stop on
    its own street. Tags join those that the link has.
    """
    if unknown := changes.keys() - vars(setup).keys():
        raise InputError(f"A link's set-up has no {min(unknown)!r}. Check the name.")
    tags = _tag_values(changes.get("tags", {}))
    given = {name: plain_value(name, value) for name, value in changes.items() if name != "tags"}
    place = given.get("route", setup.route), given.get("stop", setup.stop)
    values: dict[str, Any] = {}
    if place != (setup.route, setup.stop) and (planned := _planned(*place, campaign_path, entries)):
        left = _planned(setup.route, setup.stop, campaign_path, entries)
        values = _moved(setup, planned, left)
        if planned.stop != place[1]:  # such as "oak VH", which is how a survey calls that row
            given = {"polarisation": planned.polarisation} | given | {"stop": planned.stop}
        setup = planned
    if setup.east_m is not None:
        followed = _distances_for_heights(setup, given) | given
        if "distance_m" in given and "corner_distance_m" not in given:
            followed |= _same_street(setup, followed)
        given = followed
    return values | given | tags


def _tag_values(tags: Any) -> dict[str, str | None]:
    removed = [name for name in tags if tags[name] is None] if isinstance(tags, Mapping) else []
    kept = {name: tags[name] for name in tags if name not in removed} if removed else tags
    texts = plain_value("tags", kept) | dict.fromkeys(removed)
    return {f"{TAG}{name}": text for name, text in texts.items()}


def _planned(
    route_name: str | None, stop_name: str | None, campaign_path: Path, entries: list[Entry]
) -> Setup | None:
    """Return the set-up that the campaign's copy of a route gives a stop, if it has that stop."""
    route = kept_route(campaign_path, route_name) if route_name else None
    stop = kept_stops(route, route_name, entries).get(stop_name or "")
    return route.setup(stop) if route and stop else None


def _moved(setup: Setup, planned: Setup, left: Setup | None) -> dict[str, Any]:
    values = {
        name: value
        for name, value in vars(planned).items()
        if name not in _SETTINGS and value != getattr(setup, name)
    }
    # What the operator said of the way that the wave comes holds where the route says nothing.
    for name in STATED_PATH:
        if values.get(name, True) is None and (left is None or getattr(left, name) is None):
            del values[name]
    old_tags = (
        [name for name, text in left.tags.items() if setup.tags.get(name) == text] if left else []
    )
    return values | _tag_values(dict.fromkeys(old_tags) | planned.tags)


def _same_street(setup: Setup, changes: dict[str, Any]) -> dict[str, None]:
    """Keep a link on its side of the corner, which its two distances alone tell."""
    corner_m = changes.get("corner_distance_m", setup.corner_distance_m)
    beyond = corner_m is not None and changes["distance_m"] > corner_m + AT_THE_CORNER_M
    if past_corner(setup) and not beyond:
        raise InputError(
            f"Stop {setup.stop} is round the corner at {corner_m:.1f} m. Give the whole distance, "
            "by way of the corner."
        )
    return {"corner_distance_m": None} if beyond and not past_corner(setup) else {}


def _distances_for_heights(setup: Setup, changes: dict[str, Any]) -> dict[str, float]:
    old_m, new_m = _rise_m(vars(setup)), _rise_m(vars(setup) | changes)
    return {
        name: math.sqrt(max(0.0, distance_m**2 - old_m**2) + new_m**2)
        for name in ("distance_m", "corner_distance_m")
        if old_m != new_m and (distance_m := getattr(setup, name)) is not None
    }


def _rise_m(fields: dict[str, Any]) -> float:
    return float((fields["tx_height_m"] or 0.0) - (fields["rx_height_m"] or 0.0))
