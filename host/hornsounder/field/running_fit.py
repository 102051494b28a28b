"""The fit of a route's links so far."""

import contextlib
from dataclasses import dataclass

import numpy as np

from hornsounder.core.fitting import Fit, fit
from hornsounder.core.link import Link
from hornsounder.core.link_table import LinkTable
from hornsounder.core.polarisation import by_polarisation
from hornsounder.core.wording import quantity_text
from hornsounder.errors import SounderError
from hornsounder.results.sources import link_table

_LEAST_LINKS = 3
_CURVE_POINTS = 40


@dataclass(frozen=True)
class RunningFit:
    fits: dict[str, Fit]  # by polarisation, the co-polar ones first
    curves: list[list[tuple[float, float]]]  # distance and path gain: the street, each side street

    @property
    def fit(self) -> Fit:
        return next(iter(self.fits.values()))

    @property
    def text(self) -> str:
        return "; ".join(f"{name} {_text(found)}".strip() for name, found in self.fits.items())


def _text(found: Fit) -> str:
    params = [quantity_text(name, f"{v:.2f}") for name, v in found.params.items() if v is not None]
    rms = "" if found.rms_db is None else f"RMS {found.rms_db:.1f} dB "
    return f"{found.model}: {', '.join([*params, rms])}over {found.links} links"


def running_fit(links: list[Link], model: str | None = None) -> RunningFit | None:
    """Fit the model, by default close-in or a corner's, to each polarisation.

    Returns None while links are too few.
    """
    try:
        tables = by_polarisation(link_table(links))
    except SounderError:
        return None
    fits, curves = {}, []
    for name, table in tables.items():
        usual = "corner-diffraction" if table.after_corner.any() else "close-in"
        if len(table) >= _LEAST_LINKS:
            with contextlib.suppress(SounderError):
                found = fit(table, model or usual, independent=True)  # no interval is shown
                curves += [_curve(found, part) for part in _streets(table)]
                fits[name] = found
    return RunningFit(fits, curves) if fits else None


def _streets(table: LinkTable) -> list[LinkTable]:
    corner_m = np.where(table.after_corner, table.corner_distance_m.round(), -1)
    return [table.take(corner_m == value) for value in np.unique(corner_m)]


def _curve(found: Fit, street: LinkTable) -> list[tuple[float, float]]:
    distance_m = np.geomspace(street.distance_m.min(), street.distance_m.max(), _CURVE_POINTS)
    like = street.take(np.full(_CURVE_POINTS, street.distance_m.argmax()))
    gain_db = found.law.gain_db(like.replace(distance_m=distance_m))
    return list(zip(distance_m.round(2).tolist(), gain_db.round(2).tolist(), strict=True))
