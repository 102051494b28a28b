"""One link from a horn that turned at several tilts.

Each tilt gives a spectrum, and `core.overlap` gives the weights with which they add up to what one
horn would receive if it were aimed at every path. Each turn then stands for that sum, plus its own
deviation from its tilt's mean, weighted as it counts in the sum. Those turns are reduced like any.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hornsounder.core.angles import GRID_DEG
from hornsounder.core.antenna import Antenna
from hornsounder.core.link import Link
from hornsounder.core.overlap import ScanEnd, end_of
from hornsounder.core.units import Floats, from_db
from hornsounder.kinds.spin.maths.arrivals import Arrivals
from hornsounder.kinds.spin.maths.reduction import (
    Part,
    SpinScan,
    less_spectrum,
    lobe_by_turn_mw,
    part_of,
    reduce_turns,
)
from hornsounder.kinds.spin.maths.resample import Turns, gap_deg

_AZIMUTHS_DEG = tuple(GRID_DEG.tolist())
_OVERLAP_DEG = 5.0  # by which a visit may start before the azimuth at which the last one ended
_LEAST_STEP_DEG = 0.6  # closer samples would be taken for a dense scan, and averaged


def parts_by_tilt(visits: Sequence[tuple[float, SpinScan]]) -> dict[float, Part]:
    """Return each tilt that has a complete turn, the lowest first.

    `visits` are as recorded. Each turns one way, which need not be the way of the others.
    """
    stays: dict[float, list[tuple[SpinScan, Floats]]] = {}
    end_s = 0.0
    for tilt_deg, scan in visits:
        if scan.time_s is not None and len(scan.time_s) > 1:
            # Time starts again at each tilt that is set by hand, and so does a slide.
            again = scan.time_s[0] < end_s and not scan.moving
            time_s = scan.time_s + end_s * again
            stays.setdefault(tilt_deg, []).append((scan, time_s))
            end_s = time_s[-1]
    parts = {tilt_deg: part_of(spliced(stays[tilt_deg])) for tilt_deg in sorted(stays)}
    return {tilt_deg: part for tilt_deg, part in parts.items() if len(part.places)}


def spliced(stays: list[tuple[SpinScan, Floats]]) -> SpinScan:
    """Join the visits to one tilt end to end, so that none loses a turn to its ragged ends.

    One that turned the other way is laid backward, which keeps each pass through a lobe whole.
    """
    first = stays[0][0]
    way = 1 if first.azimuth_deg[-1] >= first.azimuth_deg[0] else -1
    pieces: list[Floats] = []
    for scan, time_s in stays:
        piece = np.array([way * scan.azimuth_deg, scan.power_mw, time_s, time_s])
        overlap_deg = _OVERLAP_DEG
        if piece[0, -1] < piece[0, 0]:
            piece = piece[:, ::-1]
            piece[2] = time_s[0] + time_s[-1] - piece[2]
            # It ended anywhere, so it gives up part of a turn rather than leave a gap.
            overlap_deg = 360 - gap_deg(float(np.median(np.diff(piece[0]))), scan.beamwidth_deg)
        if pieces:
            swept_deg, _, spliced_s, _ = piece
            end_deg, _, end_s, _ = pieces[-1][:, -1]
            swept_deg -= 360 * ((swept_deg[0] - end_deg + overlap_deg) // 360)
            s_per_deg = np.ptp(time_s) / max(np.ptp(swept_deg), 1e-9)
            spliced_s += end_s + (swept_deg[0] - end_deg) * s_per_deg - time_s[0]
            piece = piece[:, swept_deg > end_deg + _LEAST_STEP_DEG]
        pieces += [piece] * bool(piece.size)
    swept_deg, power_mw, spliced_s, time_s = np.concatenate(pieces, axis=1)
    noise_mw = np.average([s.noise_mw for s, _ in stays], 0, [len(times) for _, times in stays])
    return replace(
        first,
        azimuth_deg=way * swept_deg,
        power_mw=power_mw,
        time_s=spliced_s,
        recorded_s=time_s,
        noise_mw=float(noise_mw),
    )


@dataclass(frozen=True, eq=False)
class Tilts:
    """Two or more tilts of a horn, the lowest first, and what it received at each."""

    horn: Antenna
    tilts_deg: Floats
    parts: Sequence[Part]
    setting_deg: float  # the standard uncertainty with which each tilt was set
    revisited: bool = False  # so that each visit had an error of its own

    @cached_property
    def cone_gain_db(self) -> float:
        """The mean gain of the aimed horn that the sum stands for."""
        middle_deg = float(self.tilts_deg.mean())
        return self.horn.cone_gain_db(middle_deg, middle_deg)

    @cached_property
    def weights(self) -> Floats:
        """Of each tilt's spectrum in the sum."""
        aimed_deg = 360 * from_db(self.cone_gain_db - self.horn.gain_dbi)
        return self._end.weights[:, 0] * aimed_deg

    @cached_property
    def _end(self) -> ScanEnd:
        return end_of(self.horn, _AZIMUTHS_DEG, tuple(self.tilts_deg.tolist()), None)

    def less(self, spectrum_mw: Floats, shares: Floats) -> "Tilts":
        """Return these tilts, each less its share of a spectrum."""
        pairs = zip(self.parts, shares, strict=True)
        scans = (less_spectrum(part.scan, share * spectrum_mw) for part, share in pairs)
        return replace(self, parts=[part_of(scan) for scan in scans])

    def lobes_mw(self, azimuth_deg: float) -> Floats:
        """Return each tilt's mean power over a beamwidth round that azimuth."""
        return np.array([lobe_by_turn_mw(p.turns, round(azimuth_deg)).mean() for p in self.parts])

    def reduce(self, reference_dbm: float) -> Link:
        """Return the link. `reference_dbm` has `cone_gain_db` as the horn's gain."""
        spectra_mw = np.array([part.turns.by_azimuth(part.turns.mean_mw) for part in self.parts])
        noise_mw = np.array([part.scan.noise_mw for part in self.parts])
        found = Arrivals(self._end, spectra_mw)
        order = np.argsort(-self.lobes_mw(found.azimuth_deg))
        strongest, *others = (self.parts[n] for n in order)
        off_axis_deg = found.elevation_deg - self.tilts_deg[order[0]]
        wobble_db = self.horn.pointing_uncertainty_db(off_axis_deg, self.setting_deg)
        scan = replace(strongest.scan, wobble_db=wobble_db * self.revisited)
        link = reduce_turns(
            replace(scan, noise_mw=float(self.weights @ noise_mw) * found.scale),
            self._turns(self.weights * found.scale, spectra_mw),
            reference_dbm,
            [strongest._replace(scan=scan), *others],
        )
        if not link.heard:
            return link
        lost = {"tone-lost", "signal-interrupted"} & set(link.flags)
        return replace(
            link,
            arrival_elevation_deg=found.elevation_deg,
            elevation_source="tilts",
            elevation_uncertainty_db=found.unseen_uncertainty_db,
            pointing_uncertainty_db=found.setting_uncertainty_db(self.setting_deg),
        ).with_findings(
            *found.edge_findings(), *(() if lost else found.silent_tilts(noise_mw.max()))
        )

    def _turns(self, weights: Floats, spectra_mw: Floats) -> Turns:
        """Return turns, in the order recorded, whose mean and its scatter are those of the sum."""
        counts = np.array([len(part.places) for part in self.parts])
        count = int(counts.sum())
        scales = weights * np.sqrt(count * (count - 1) / counts / np.maximum(counts - 1, 1))
        deviations_mw = [
            scale * (part.turns.by_azimuth(part.turns.power_mw) - spectrum_mw)
            for scale, part, spectrum_mw in zip(scales, self.parts, spectra_mw, strict=True)
        ]
        order = np.concatenate([part.places for part in self.parts]).argsort()
        power_mw = np.concatenate(deviations_mw)[order] + weights @ spectra_mw
        # The step that gives these turns the noise's true scatter.
        steps_deg = np.array([part.turns.step_deg for part in self.parts])
        step_deg = count * float((weights / weights.sum()) ** 2 @ (steps_deg / counts))
        damaged = sum(part.turns.damaged for part in self.parts)
        return Turns(power_mw, 0, 1, np.arange(count), damaged, step_deg)
