"""Taking a route into a campaign that may already hold part of it."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import msgspec

from hornsounder.campaign.effects import effects
from hornsounder.campaign.routes import Route
from hornsounder.campaign.routes.files import keep_route, kept_route
from hornsounder.campaign.routes.route import TRIPOD_HEIGHT_M
from hornsounder.campaign.store import Campaign
from hornsounder.core.link import Link
from hornsounder.core.setup import GEOMETRY, STATED_PATH, Setup, tagged_polarisation
from hornsounder.core.stated_path import conflicts
from hornsounder.errors import InputError
from hornsounder.field.logbook import Logbook
from hornsounder.field.wording import links_text

_SAME_PLACE_M = 0.05


def last_route(campaign: Campaign) -> Route:
    """Return the campaign's copy of the route that was surveyed last."""
    names = [entry.data["route"] for entry in campaign.entries() if entry.kind == "survey"]
    route = kept_route(campaign.path, names[-1]) if names else None
    if route is None:
        raise InputError(f"{campaign.path} has no route to resume. Give one with --route.")
    return msgspec.structs.replace(route, notes=[])


def last_way(campaign: Campaign, route_name: str) -> dict[str, Any]:
    """Return the `moved_m` and `tilts` with which the spinning horn last surveyed a route."""
    runs = [entry.data for entry in campaign.entries() if entry.kind == "survey"]
    own = [run for run in runs if run["route"] == route_name and "tilts" in run]
    return {name: own[-1][name] for name in ("moved_m", "tilts") if own and own[-1][name]}


def take_route(
    campaign: Campaign, route: Route, counts: Callable[[Link], bool], *, amend: bool = False
) -> tuple[Logbook, list[str]]:
    """Keep a copy of the route, and return its logbook and what the operator should be told.

    What the route leaves unstated stays as in the last run. With `amend`, links already recorded
    are corrected to this route's geometry, path and tags. `counts` is as in `Logbook`.
    """
    if kept := kept_route(campaign.path, route.name):
        unstated = [name for name in Route.__struct_fields__ if getattr(route, name) is None]
        route = msgspec.structs.replace(route, **{name: getattr(kept, name) for name in unstated})
    route.setups()
    logbook = Logbook(campaign, route, counts)
    remarks = route.notes + _state_tagged_polarisations(logbook)
    fixed = "tx" if route.moves == "rx" else "rx"
    if getattr(route, f"{fixed}_height_m") is None:
        remarks.append(f"No --{fixed}-height-m was given, so it is taken as {TRIPOD_HEIGHT_M} m.")
    beside = [link for link in logbook.beside if not link.superseded]
    changed = [(link, new) for link in logbook.links() + beside if (new := _changes(logbook, link))]
    replaced = _corrected_before(campaign, changed)
    if amend:
        before = campaign.snapshot()
        for link, changes in changed:
            # With every distance given, none is made to follow a new height.
            geometry = {name: getattr(link.setup, name) for name in GEOMETRY}
            campaign.correct(link.id or 0, **geometry | changes)
        logbook.read_links()
        remarks += effects(before, campaign.snapshot())
        remarks.append(f"Links corrected to this route: {len(changed)}.")
    elif changed:
        for link, changes in changed:
            _refuse_another_place(link, changes)
        remarks.append(
            f"Links that differ from the route in distance, height, path or tags: {len(changed)}. "
            "They stay as they are; --amend would put the route's values in their place."
        )
    if replaced:
        verb = "replaced" if amend else "would also replace"
        remarks.append(f"--amend {verb} what was corrected earlier in links {replaced}.")
    remarks += _other_antennas(logbook) + _other_polarisations(beside)
    keep_route(campaign.path, route)
    return logbook, remarks


def _state_tagged_polarisations(logbook: Logbook) -> list[str]:
    """Give links the polarisation that their route's column gave them as a tag, before 0.3.

    Their stops would otherwise count as not done.
    """
    found: dict[str, list[Link]] = {}
    for link in logbook.beside:
        assert link.setup
        planned = logbook.route.polarisation_at(logbook.stop(logbook.name_of(link)))
        tagged = tagged_polarisation(link.setup.tags)
        if planned and link.setup.polarisation is None and tagged == planned:
            found.setdefault(planned, []).append(link)
    for name, links in found.items():
        logbook.campaign.correct([link.id or 0 for link in links], polarisation=name)
        logbook.read_links()
    return [
        f"The polarisation of {links_text(links)} is now {name}, as both route and tag say."
        for name, links in found.items()
    ]


def _changes(logbook: Logbook, link: Link) -> dict[str, Any]:
    """Return the route's values where a link differs. Tags that only the link has are kept."""
    assert link.setup is not None
    planned = logbook.route.setup(logbook.stop(logbook.name_of(link)))
    wanted = {name: getattr(planned, name) for name in GEOMETRY}
    if wanted != {name: getattr(link.setup, name) for name in GEOMETRY}:
        wanted |= {"latitude_deg": planned.latitude_deg, "longitude_deg": planned.longitude_deg}
    # A route that is silent on the path leaves what was said of a link, unless they conflict.
    wanted |= {name: v for name in STATED_PATH if (v := getattr(planned, name)) is not None}
    if _contradicts(link.setup, wanted) and not any(conflicts(planned)):
        wanted |= {name: getattr(planned, name) for name in STATED_PATH}
    wanted["tags"] = link.setup.tags | planned.tags
    return {name: value for name, value in wanted.items() if value != getattr(link.setup, name)}


def _contradicts(setup: Setup, changes: dict[str, Any]) -> bool:
    """Return whether these values contradict what else a set-up states."""
    try:
        return any(conflicts(replace(setup, **changes)))
    except InputError:  # such as an old edge beyond the stop's new place
        return True


def _corrected_before(campaign: Campaign, changed: list[tuple[Link, dict[str, Any]]]) -> str:
    """Return the links in which the route would undo a correction."""
    changes = {link.id: new.keys() for link, new in changed}
    ids = {
        number
        for entry in campaign.entries()
        for number in entry.links
        if entry.kind == "correction" and entry.data.keys() & changes.get(number, ())
    }
    return ", ".join(map(str, sorted(ids)))


def _other_antennas(logbook: Logbook) -> list[str]:
    """Name links with another antenna. They are never amended: it may really have been changed."""
    antenna = logbook.route.tx_antenna
    ids = [link.id for link in logbook.links() if link.setup and link.setup.tx_antenna != antenna]
    if antenna is None or not ids:
        return []
    return [
        f"Links entered with another antenna than {antenna!r}: {', '.join(map(str, ids))}. If that "
        "was a mistake, use 'sounder correct --tx-antenna'."
    ]


def _other_polarisations(beside: list[Link]) -> list[str]:
    """Name the links that count for no stop of this run, since they stand beside its links."""
    found: dict[str | None, list[Link]] = {}
    for link in beside:
        found.setdefault(link.setup.polarisation if link.setup else None, []).append(link)
    return [
        f"The {name} {links_text(links)} will stand beside this run's."
        if name
        else f"No polarisation is stated for {links_text(links)}, which will stand beside this "
        "run's. 'sounder correct --polarisation' states it."
        for name, links in found.items()
    ]


def _refuse_another_place(link: Link, changes: dict[str, Any]) -> None:
    """Refuse a stop that has moved, since two streets can share a file name and stop names."""
    setup = link.setup
    if setup is None or setup.east_m is None or setup.north_m is None:
        return
    place = changes.get("east_m", setup.east_m), changes.get("north_m", setup.north_m)
    moved_m = math.dist(place, (setup.east_m, setup.north_m))
    if moved_m > _SAME_PLACE_M:
        raise InputError(
            f"Stop {setup.stop!r} of route {setup.route!r} was recorded {moved_m:.1f} m from where "
            "this file puts it. For another route give --route-name; to correct the links, --amend."
        )
