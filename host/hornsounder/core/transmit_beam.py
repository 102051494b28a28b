"""A transmit horn that is not scanned, on a path whose strong rays may leave outside its beam.

Its gain is taken off as if every ray left along its axis. In line of sight most of the power
does. Round a corner or over roofs it leaves sideways or upward, and the link reads up to 25 dB
low. The receiver cannot see that, so the set-up and the link's level must tell.
"""

import math
from dataclasses import replace

from hornsounder.core.link import Link
from hornsounder.core.local_mean import CANYON_DB, LIKE_SIGHT_DB
from hornsounder.core.setup import Setup
from hornsounder.core.stated_path import is_blocked
from hornsounder.core.verdict import finding

_MOST_LOSS_DB = 25.0


def with_transmit_beam(link: Link, setup: Setup | None, above_free_space_db: float | None) -> Link:
    """Return the link of a transmit horn, with what its beam may have missed.

    That widens the interval for the local mean. It is flagged if there is a sign that the path is
    blocked and the horn was not scanned in azimuth, and otherwise only noted.
    """
    blocked, scanned = bool(setup and is_blocked(setup)), link.figures.get("aod_deg") is not None
    weak = above_free_space_db is not None and above_free_space_db < -LIKE_SIGHT_DB
    in_sight = (setup and setup.path == "los") or (above_free_space_db is not None and not weak)
    all_round = scanned and link.figures.get("eod_deg") is not None
    whole = all_round or "directional" in link.flags  # which claims no more than its beam
    if link.path_gain_db is None or whole or (in_sight and not blocked):
        return link
    loss_db = _MOST_LOSS_DB
    if above_free_space_db is not None:
        loss_db = min(loss_db, max(CANYON_DB - above_free_space_db, CANYON_DB))
    if (echo_db := link.standing_echo_uncertainty_db) is not None:
        link = replace(link, standing_echo_uncertainty_db=max(echo_db, loss_db / 2))
    reason = (
        f"{'The path is blocked, so' if blocked else 'If the path is blocked,'} its strong rays "
        f"may leave {'above or below' if scanned else 'outside'} the transmit horn's beam, and "
        f"the link may read up to {math.ceil(loss_db)} dB low."
    )
    if scanned or not (blocked or weak):
        return replace(link, notes=tuple(dict.fromkeys((*link.notes, reason))))
    found = finding("transmit-beam", reason)
    if not blocked:
        remedy = f"If the antennas see each other, state the path as los. {found.remedy}"
        found = replace(found, remedy=remedy)
    return link.with_findings(found)
