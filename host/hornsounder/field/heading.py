"""The rig's heading: finding it from a link, and knowing when it can no longer be trusted.

The heading is the bearing of the rig's zero mark. A *sighting* sets it so that a link in line of
sight arrives from the transmitter's bearing. The rig may have been moved whenever the survey was
not running, so in each run the heading is unconfirmed until it is set again or a link confirms it.
"""

from datetime import UTC, datetime, timedelta
from itertools import pairwise

from hornsounder.campaign.plausibility import off_bearing_deg
from hornsounder.core.link import Link
from hornsounder.core.setup import Setup, past_corner
from hornsounder.errors import InputError

_NIGHT = timedelta(hours=6)  # a pause this long starts a new day, in any time zone
_AGREES_DEG = 3.0
_REMEDY = "Sight at a stop in line of sight."


def require_line_of_sight(setup: Setup) -> None:
    if setup.bearing_deg is None or past_corner(setup):
        raise InputError(f"Stop {setup.stop} is round the corner. {_REMEDY}")
    if setup.crossed:
        raise InputError(
            f"The antennas are crossed at stop {setup.stop}, so an echo may outdo the direct ray. "
            "Sight with VV or HH."
        )
    if setup.path == "blocked":
        raise InputError(f"The path of stop {setup.stop} is stated as blocked. {_REMEDY}")


def sighted_heading_deg(link: Link) -> float:
    """Return the heading at which this link arrives from the transmitter's bearing."""
    setup = link.setup
    assert setup is not None
    require_line_of_sight(setup)
    if link.verdict == "redo":
        raise InputError(f"The link of stop {setup.stop} is not usable. Record it again.")
    if (off_deg := off_bearing_deg(link)) is None:
        raise InputError(f"Stop {setup.stop} shows no one clear direction. {_REMEDY}")
    return round(setup.heading_deg - off_deg, 2) % 360


def confirms_heading(link: Link) -> bool:
    """Return whether the link clearly arrives from the transmitter's bearing."""
    off_deg = off_bearing_deg(link)
    return link.verdict != "redo" and off_deg is not None and abs(off_deg) < _AGREES_DEG


def before_today(link: Link) -> bool:
    return datetime.now(UTC) - _time(link) > _NIGHT


def same_day(links: list[Link], link: Link) -> list[Link]:
    """Return those of the links, which are in the order recorded, that share this one's day."""
    days = [links[:1]]
    for earlier, later in pairwise(links):
        if _time(later) - _time(earlier) > _NIGHT:
            days.append([])
        days[-1].append(later)
    return next(day for day in days if any(other.id == link.id for other in day))


def _time(link: Link) -> datetime:
    return datetime.fromisoformat(link.recorded_at or "1970-01-02T00:00Z").astimezone(UTC)
