"""Two groups of links that were measured at the same stops, compared stop by stop.

The shadowing that both met at a stop cancels in their difference. Where one of the two links was
below the noise, the difference is a limit, and counts as one in the likelihood. Leaving it out
would keep only the stops where the groups are closest.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hornsounder.core.fitting.estimate import scatter_of, shadowing_of
from hornsounder.core.fitting.intervals import Errors
from hornsounder.core.fitting.regression import expected_residuals, is_determined, regress
from hornsounder.core.fitting.result import Note
from hornsounder.core.link_table import LinkTable
from hornsounder.core.units import Floats
from hornsounder.core.wording import counted
from hornsounder.errors import DataError

_ALSO_BY = ("stop", "source", "kind", "board")  # these tell apart the links at one distance
_FEWEST_PAIRS = 3


@dataclass(frozen=True)
class Gap:
    """A linear law of the differences between pairs, with the errors of its coefficients.

    Their `common` part is that of the noise floor.
    """

    coefficients: Floats
    errors: Errors
    rms_db: float  # of the differences themselves, and not about the law


@dataclass(frozen=True)
class Pairs:
    """Each link of `first` was measured at the stop of the link in the same row of `second`."""

    first: LinkTable
    second: LinkTable
    route_tag: str

    def __len__(self) -> int:
        return len(self.first)

    @property
    def difference_db(self) -> Floats:
        return self.first.path_gain_db - self.second.path_gain_db

    @property
    def side(self) -> Floats:
        """-1 where the true difference is below `difference_db`, 1 where above, and else 0."""
        return np.asarray(self.second.censored.astype(float) - self.first.censored)

    @property
    def notes(self) -> list[Note]:
        """What to know of the limits among these pairs."""
        both = self.first.censored & self.second.censored
        counts = {
            "one link was below the noise, so the difference counts as a limit": self.side != 0,
            "both links were below the noise, which gives no difference": both,
        }
        return [
            Note(f"At {counted(int(stops.sum()), 'stop')} {text}.", "censored-pairs")
            for text, stops in counts.items()
            if stops.any()
        ]

    def informative(self) -> "Pairs":
        """Return the pairs but for those of two limits, which say nothing of their difference."""
        kept = ~(self.first.censored & self.second.censored)
        return Pairs(self.first.take(kept), self.second.take(kept), self.route_tag)

    def mean_gap(self, *, independent: bool = False) -> Gap:
        """Return a line against the distance, whose first coefficient is the mean difference."""
        decades = np.log10(self.first.distance_m)
        line = np.column_stack([np.ones(len(self)), decades - decades.sum() / max(len(self), 1)])
        design = line if is_determined(line[self.side == 0]) else line[:, :1]
        return self.gap(design, self.difference_db, independent=independent)

    def gap(self, design: Floats, difference_db: Floats, *, independent: bool = False) -> Gap:
        """Fit differences by these columns. Raises DataError if the pairs cannot support that."""
        limit, free = self.side != 0, design.shape[1]
        if np.sum(~limit) < max(_FEWEST_PAIRS, free + 1) or not is_determined(design[~limit]):
            raise DataError(f"Only {np.sum(~limit)} stops have both links above the noise.")
        sign = np.where(self.side > 0, -1.0, 1.0)  # which makes an upper limit of a lower one
        found = regress(design * sign[:, None], difference_db * sign, limit, np.full(free, -np.inf))
        law_db = design @ found.coefficients
        off_db, squares = expected_residuals((difference_db - law_db) * sign, limit, found.sigma_db)
        rms_db = math.sqrt(abs(np.mean(law_db**2 + 2 * law_db * off_db * sign + squares)))
        links, routes = (
            self.first.replace(censored=limit),
            self.first.route_codes(self.route_tag)[1],
        )
        shared = None if independent else shadowing_of(design, found, off_db * sign, links, routes)
        # A wrong noise floor moves all the weak links one way, so more pairs do not shrink that.
        ours, theirs = (t.column_or("noise_uncertainty_db", 0.0) for t in (self.first, self.second))
        common = np.linalg.lstsq(design[~limit], (ours - theirs)[~limit], rcond=None)[0]
        errors = replace(scatter_of(found.covariance, len(self), shared), common=common)
        return Gap(found.coefficients, errors, rms_db)


def pairs_of(first: LinkTable, second: LinkTable, route_tag: str = "route") -> Pairs:
    """Return the links that both groups have on one route and at one distance, to the centimetre.

    Where a group has several bands, a pair is of one. It also agrees in its stop's name, source,
    kind and receiver, wherever that loses no pair.
    """
    tables = first, second
    places = [
        np.char.add(np.char.lower(t.routes(route_tag)), np.char.mod("|%.2f", t.distance_m))
        for t in tables
    ]

    def also_by(name: str) -> list[NDArray[np.str_]]:
        both = zip(places, tables, strict=True)
        return [np.char.add(np.char.add(place, "|"), t.tag(name)) for place, t in both]

    if first.spans_bands or second.spans_bands:
        places = also_by("freq_ghz")
    rows = _shared(places)
    for name in (name for name in _ALSO_BY if first.knows(name) and second.knows(name)):
        if all(len(np.unique(place)) == len(place) for place in places):
            break
        if len((tried := _shared(finer := also_by(name)))[0]) >= len(rows[0]):
            places, rows = finer, tried
    return Pairs(first.take(rows[0]), second.take(rows[1]), route_tag)


def _shared(places: list[NDArray[np.str_]]) -> list[NDArray[np.intp]]:
    return list(np.intersect1d(places[0], places[1], return_indices=True)[1:])
