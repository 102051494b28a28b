"""Where a route stands in a campaign, and what the operator decided along the way.

Nothing here lives only in memory: the captures say which stops are done, and the journal holds
skips, notes, settings, sightings and added stops. So a crash loses nothing.
"""

import itertools
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from typing import Any, Literal

import msgspec

from hornsounder.campaign.acceptances import Acceptances
from hornsounder.campaign.redos import notes_by_stop
from hornsounder.campaign.routes import Route, Stop
from hornsounder.campaign.store import Campaign
from hornsounder.core.link import Link
from hornsounder.core.setup import POLARISATION, Setup
from hornsounder.errors import InputError
from hornsounder.field import heading
from hornsounder.field.wording import links_text

SETTINGS = ("tx_attenuation_db", "rx_tilt_deg", "heading_deg", "path")
MAX_NOTE_CHARACTERS = 2000
SKIPPED_PART = "It ended early, and its stop was skipped."
_CARRIED = {"distance_m", "corner_distance_m", "tx_height_m", "rx_height_m"}

State = Literal["waiting", "unfinished", "skipped", "excluded", "good", "check", "redo"]
_Visit = tuple[str, str | None]  # a stop as its links name it, and a polarisation


class Logbook:
    """One route's part of a campaign. Only the links for which `counts` is true belong to it.

    A stop is done only by a link of the polarisation that the route plans there.
    """

    captured: list[Link]  # every link, in the order recorded
    beside: list[Link]  # those of other polarisations at these stops
    standing: dict[str, Link]  # by stop: the one that fits use
    acceptances: Acceptances

    def __init__(
        self, campaign: Campaign, route: Route, counts: Callable[[Link], bool] = lambda _: True
    ) -> None:
        self.campaign = campaign
        self._take_route(route)
        self.added: list[str] = []  # the names of the stops that were not planned
        self.sighted = False
        self._counts = counts
        self._removed: set[str] = set()
        self._skipped: dict[_Visit, list[int]] = {}  # its newest link at that time, if any
        self._settings: dict[str, tuple[Any, Any]] = {}  # by name: as planned, and as set
        self._moved_after: int | None = None  # the link after which the rig may have been moved
        for entry in campaign.entries():
            if entry.kind != "correction" and entry.data.get("route") == route.name:
                self._take(entry.kind, entry.links, entry.data)
        self.read_links()

    def stop(self, name: str) -> Stop:
        for stop in self.route.stops:
            if stop.name == name:
                return stop
        raise InputError(f"This route has no stop {name[:40]!r}. Choose one from the list.")

    def name_of(self, link: Link) -> str:
        """Return the name of a link's stop in the route, or of another row at the same place."""
        visit = _visit(link)
        return self._names.get(visit) or self._sites.get(visit[0], visit[0])

    def setup(self, stop: Stop) -> Setup:
        """Return the set-up for the next recording of a stop.

        A setting holds wherever the route plans the value that it replaced. A distance or height
        that was corrected holds for the stop's later captures too.
        """
        setup = self.route.setup(stop)
        changes: dict[str, Any] = {
            name: value
            for name, (planned, value) in self._settings.items()
            if getattr(setup, name) == planned
        }
        return replace(setup, **changes, **self._corrected.get(stop.site_name, {}))

    def departures(self, stop: Stop) -> dict[str, Any]:
        """Return the settings at this stop that are the operator's, and not the route's."""
        planned, setup = vars(self.route.setup(stop)), vars(self.setup(stop))
        return {name: setup[name] for name in SETTINGS if setup[name] != planned[name]}

    def state(self, name: str) -> State:
        link, newest = self.standing.get(name), self._newest.get(name)
        passed = self._skipped.get(self._visits[name])
        skipped = passed is not None and (newest is None or newest.id in passed)
        if link and link.verdict != "redo":  # fits use it, so its stop is not skipped or excluded
            return link.verdict if skipped or name in self._finished else "unfinished"
        if skipped:
            return "skipped"
        if newest and newest.excluded is not None:
            return "excluded"
        return "waiting" if link is None else "redo" if name in self._finished else "unfinished"

    def links(self) -> list[Link]:
        """Return the link of each recorded stop, in the route's order. See `link_of`."""
        links = (self.link_of(stop.name) for stop in self.route.stops)
        return [link for link in links if link]

    def link_of(self, name: str) -> Link | None:
        """Return the link that stands for a stop, or else its newest, which is excluded."""
        return self.standing.get(name) or self._newest.get(name)

    def links_at(self, name: str) -> list[Link]:
        """Return every link of a stop: also replaced and excluded ones, and another rig's."""
        return [link for link in self._of_any_rig if _visit(link)[0] == self._visits[name][0]]

    def only_parts(self, name: str) -> list[Link]:
        """Return the links of a stop that fits could use, if all of them ended early."""
        own = (link for link in self.captured if self.name_of(link) == name)
        usable = [link for link in own if link.excluded is None and link.verdict != "redo"]
        return usable if all("unfinished" in link.flags for link in usable) else []

    def notes(self) -> dict[str | None, list[str]]:
        """Return the notes on the route, by the `site_name` of their stop."""
        found = notes_by_stop(self.campaign.entries(), self.captured)
        return {stop: texts for (route, stop), texts in found.items() if route == self.route.name}

    def newest(self, stop_name: str | None = None) -> Link | None:
        """Return the latest link of the route or of one stop, whether or not it stands."""
        if stop_name is not None:
            return self._newest.get(stop_name)
        return self.captured[-1] if self.captured else None

    def last_polarisation(self) -> str | None:
        """Return how the antennas were turned for the route's latest link, if that was stated."""
        return _visit(self._walked[-1])[1] if self._walked else None

    def outstanding(self, start: str | None = None) -> Stop | None:
        """Return the first stop from that one on, and then from the top, that needs recording."""
        stops = self.route.stops
        first = next((n for n, stop in enumerate(stops) if stop.name == start), 0)
        to_do = ("waiting", "unfinished", "redo")
        return next((s for s in stops[first:] + stops[:first] if self.state(s.name) in to_do), None)

    def missing(self) -> list[Stop]:
        """Return the stops with no finished capture, except those skipped or excluded."""
        return [s for s in self.route.stops if self.state(s.name) in ("waiting", "unfinished")]

    def progress(self) -> str:
        counts: Counter[str] = Counter(self.state(stop.name) for stop in self.route.stops)
        words = {"check": "to check", "redo": "to redo", "skipped": "skipped"}
        words["excluded"] = "excluded"
        parts = [f"{counts['good'] + counts['check']} of {len(self.route.stops)} stops done"]
        parts += [f"{counts[state]} {text}" for state, text in words.items() if counts[state]]
        return ", ".join(parts)

    def begin_run(self, **recording: Any) -> None:
        """Enter how a run records, and its start, before which the rig may have been moved."""
        newest = self._walked[-1] if self._walked else None
        afresh = newest and (heading.before_today(newest) or not self.heading_unconfirmed())
        self._enter("survey", _ids([newest] if newest and afresh else []), **recording)

    def heading_unconfirmed(self) -> bool:
        """Return whether the heading dates from an earlier run, and no link has confirmed it."""
        if self._moved_after is None or not (self.sighted or self._has_heading()):
            return False
        return not any(map(heading.confirms_heading, self._since_moved()))

    def skip(self, stop: Stop) -> None:
        """Pass a stop by. What was begun there is excluded, or it would stay in every fit."""
        if parts := self.only_parts(stop.name):
            self.campaign.exclude(_ids(parts), SKIPPED_PART)
            self.read_links()
        newest = self.newest(stop.name)
        self._enter(
            "skip",
            _ids([newest] if newest else []),
            stop=stop.site_name,
            polarisation=self.route.polarisation_at(stop),
        )

    def note(self, stop: Stop, text: str, link_id: int | None = None) -> None:
        """Enter a note on a stop and on its link, which is `link_id` during a recording."""
        if not 0 < len(text.strip()) <= MAX_NOTE_CHARACTERS:
            raise InputError(f"A note has 1 to {MAX_NOTE_CHARACTERS} characters.")
        link = self.link_of(stop.name)
        ids = [link_id] if link_id else _ids([link] if link else [])
        self._enter("note", ids, stop=stop.site_name, text=text.strip())

    def set(self, stop: Stop, name: str, value: float | str) -> list[Link]:
        """Enter a setting from this stop on, and return the earlier links that it corrects.

        A path also goes to the earlier links that have none, and a heading to those recorded
        while it was unconfirmed.
        """
        if name not in SETTINGS:
            raise InputError(f"There is no setting {name!r}. Choose from {', '.join(SETTINGS)}.")
        planned = self.route.setup(stop)
        change: dict[str, Any] = {name: value}
        replace(planned, **change)  # refuses a value out of range
        earlier = []
        if name == "path":
            earlier = [link for link in self._walked if link.setup and link.setup.path is None]
        elif name == "heading_deg" and self.heading_unconfirmed() and self.route.moves != "rx":
            earlier = [link for link in self._since_moved() if _heading_deg(link) != value]
        if earlier:
            self.campaign.correct(_ids(earlier), **change)
            self.read_links()
        self._enter("setting", [], name=name, planned=getattr(planned, name), value=value)
        return earlier

    def unused_name(self) -> str:
        """Return a name for an added stop. That of a removed one would bring its notes along."""
        taken = {stop.name for stop in self.route.stops} | self._removed
        return next(name for n in itertools.count(1) if (name := f"extra-{n}") not in taken)

    def added_stop(self, name: str) -> Stop:
        if self.stop(name).name not in self.added:
            raise InputError(
                f"Stop {name} is in the route's file, and only an added stop can be changed here. "
                "Skip it, or correct its link."
            )
        return self.stop(name)

    def put_stop(self, stop: Stop, before: Stop | None) -> None:
        """Add a stop, or put it in the place of the added one that has its name."""
        self.route.setup(stop)
        if stop.name not in self.added:
            msgspec.structs.replace(self.route, stops=[*self.route.stops, stop])  # checks the count
        self._enter("stop", [], stop=msgspec.to_builtins(stop), before=before and before.name)

    def removable(self, name: str) -> Stop:
        stop = self.added_stop(name)
        if links := self.links_at(name):
            raise InputError(
                f"Stop {name} has {links_text(links)}, so it stays. Move the link to its true "
                "stop, or exclude it."
            )
        return stop

    def remove_stop(self, name: str) -> None:
        self._enter("stop-removal", [], stop=self.removable(name).name)

    def sighted_heading_deg(self, stop: Stop) -> float:
        """Return the heading that a stop's link gives. InputError says why it gives none."""
        if (link := self.standing.get(stop.name)) is None:
            raise InputError(f"The link of stop {stop.name} is excluded. Record it again.")
        heading_deg = heading.sighted_heading_deg(link)
        old = self._moved_after is not None and link.id not in _ids(self._since_moved())
        if old and (self.heading_unconfirmed() or heading.before_today(link)):
            raise InputError(
                f"Stop {stop.name} was recorded in an earlier run, and the rig may have been "
                "moved since. Record a stop in line of sight first."
            )
        return heading_deg

    def sight(self, stop: Stop) -> tuple[float, list[Link]]:
        """Set the heading so that a stop's link arrives from the transmitter's bearing.

        Returns it, and the links that it corrects. If the rig stays put, a route's first sighting
        also corrects the day's other links, but not those of an earlier run with its own heading.
        """
        heading_deg, link = self.sighted_heading_deg(stop), self.standing[stop.name]
        alike = [link]
        if not self.sighted and self.route.moves != "rx":
            unmoved = self._since_moved() if self.heading_unconfirmed() else self._walked
            day = heading.same_day(unmoved, link)
            alike = [other for other in day if _heading_deg(other) == _heading_deg(link)]
        self.campaign.correct(_ids(alike), heading_deg=heading_deg)
        alike += self.set(stop, "heading_deg", heading_deg)
        self._enter("sighting", _ids([link]), stop=stop.site_name, heading_deg=heading_deg)
        self.read_links()
        return heading_deg, alike

    def read_links(self) -> None:
        """Read the route's links again, after a recording or a correction."""
        self.acceptances = Acceptances(self.campaign.entries())
        self._of_any_rig = [
            link
            for link in self.campaign.links(superseded=True)
            if link.setup and link.setup.route == self.route.name and link.setup.stop in self._sites
        ]
        self._walked = list(filter(self._counts, self._of_any_rig))
        self.captured = links = [link for link in self._walked if _visit(link) in self._names]
        self.beside = [link for link in self._walked if _visit(link) not in self._names]
        kept = [link for link in links if link.excluded is None]
        # Where two rigs each have a link of one stop, the newer is shown, unless it failed.
        by_merit = sorted(kept, key=lambda link: link.verdict != "redo")
        self.standing = {self.name_of(link): link for link in by_merit if not link.superseded}
        self._newest = {self.name_of(link): link for link in links}
        self._finished = {self.name_of(link) for link in kept if "unfinished" not in link.flags}
        entries = [entry for entry in self.campaign.entries() if entry.kind == "correction"]
        moved = {n for entry in entries if entry.data.keys() & _CARRIED for n in entry.links}
        self._corrected = {
            _visit(link)[0]: {name: getattr(link.setup, name) for name in _CARRIED}
            for link in self._walked
            if link.id in moved
        }

    def _has_heading(self) -> bool:
        stated = self.route.heading_deg is not None or "heading_deg" in self._settings
        return stated and self.route.moves != "rx"

    def _since_moved(self) -> list[Link]:
        ids = _ids(self._walked)
        return self._walked[ids.index(self._moved_after) + 1 :] if self._moved_after in ids else []

    def _enter(self, kind: str, links: list[int], **data: Any) -> None:
        self.campaign.add_entry(kind, links, {"route": self.route.name, **data})
        self._take(kind, links, data)

    def _take(self, kind: str, links: list[int], data: dict[str, Any]) -> None:
        if kind == "skip":
            self._skipped[data["stop"], data.get(POLARISATION)] = links
        elif kind == "setting":
            self._settings[data["name"]] = data["planned"], data["value"]
            self._moved_after = None if data["name"] == "heading_deg" else self._moved_after
        elif kind == "survey" and links:
            self._moved_after = links[0]
        elif kind == "sighting":
            self.sighted = True
        elif kind == "stop":
            self._insert(msgspec.convert(data["stop"], Stop), data["before"])
        elif kind == "stop-removal" and data["stop"] in self.added:
            self.added.remove(data["stop"])
            self._removed.add(data["stop"])
            stops = [stop for stop in self.route.stops if stop.name != data["stop"]]
            self._take_route(msgspec.structs.replace(self.route, stops=stops))

    def _insert(self, stop: Stop, before: str | None) -> None:
        stops = list(self.route.stops)
        names = [other.name for other in stops]
        if stop.name in self.added:
            stops[names.index(stop.name)] = stop
        elif stop.name not in (*names, *self._sites):  # the route's file may have gained it since
            stops.insert(names.index(before) if before in names else len(stops), stop)
            self.added.append(stop.name)
        self._take_route(msgspec.structs.replace(self.route, stops=stops))

    def _take_route(self, route: Route) -> None:
        self.route = route
        self._visits = {s.name: (s.site_name, route.polarisation_at(s)) for s in route.stops}
        self._names = {visit: name for name, visit in self._visits.items()}
        self._sites = {site: name for (site, _), name in self._names.items()}


def _visit(link: Link) -> _Visit:
    assert link.setup
    return link.setup.stop or "", link.setup.polarisation


def _ids(links: list[Link]) -> list[int]:
    return [link.id or 0 for link in links]


def _heading_deg(link: Link) -> float | None:
    return link.setup.heading_deg if link.setup else None
