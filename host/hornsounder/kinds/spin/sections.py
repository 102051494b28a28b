"""The spinning horn's section: the elevation that its gain was taken at, and the site's noise."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from hornsounder.core.link import Link
from hornsounder.core.wording import counted, listed
from hornsounder.errors import DataError
from hornsounder.kinds.spin.reduction import by_bench, noise_source
from hornsounder.report.blocks import Block, Caution, Method, Table, Text, number, span
from hornsounder.report.study import Study

_SOURCES = {
    "line-of-sight": "that of the stated line of sight",
    "stated": "stated by the operator",
    "edge": "that of the edge which the wave came over",
    "tilts": "measured by the link's own tilts",
    "two-tilts": "found from recordings at two tilts",
    "assumed": "assumed to be that of the straight line",
}


def elevation(study: Study) -> Iterator[Block]:
    links = [link for link in study.links_of(study.table) if link.turns]
    if not links:
        raise DataError("No usable link is from the spinning horn.")
    own = [link for link in links if not by_bench(link)]
    if own:
        yield Method(_recording(study, own))
    if others := [link for link in links if by_bench(link)]:
        yield Method(f"{_recording(study, others)} {_bench(others)}")
    yield from _tilts(links)
    yield from _slides(links)
    known = {key: [link for link in links if link.elevation_source == key] for key in _SOURCES}
    known = {key: some for key, some in known.items() if some}
    if known:
        ways = listed(
            [f"{_SOURCES[k]} ({counted(len(some), 'link')})" for k, some in known.items()], 5
        )
        yield Method(
            f"The antennas' gains were removed at the arrival elevation, which was {ways}."
        )
        yield Table(
            "The elevation at which the horn's gain was removed. Its uncertainty is part of each "
            "link's. Path gain with nominal antenna gains, as Du et al. 2021 give it, is in the "
            "exports and can be fitted with --gain nominal.",
            [
                *("The elevation was", "Links", "Elevation", "Its uncertainty"),
                *("Sensitivity", "Path gain less nominal"),
            ],
            [[_SOURCES[key], f"{len(some):,}", *_ranges(some)] for key, some in known.items()],
        )
    if count := sum("elevation-unknown" in link.flags for link in links):
        yield Caution(
            f"The elevation is too uncertain on {counted(count, 'link')}. That error does not "
            "average away along a route: state the path or its elevation with 'sounder correct'."
        )
    for note, count in Counter(link.elevation_note for link in links).items():
        if note:
            yield Caution(f"{counted(count, 'link')}: {note}")
    yield from _site_noise(study, links)


def _range(values: Sequence[float | None], unit: str) -> str:
    known = [round(value, 1) for value in values if value is not None]
    return span(min(known), max(known), unit) if known else "–"


def _ranges(links: Sequence[Link]) -> list[str]:
    gains_db = np.array([(link.path_gain_db, link.path_gain_nominal_db) for link in links], float)
    above_db = gains_db[:, 0] - gains_db[:, 1]
    return [
        _range([link.arrival_elevation_deg for link in links], "°"),
        _range([link.elevation_uncertainty_db for link in links], "dB"),
        _range([link.elevation_sensitivity_db_per_deg for link in links], "dB per degree"),
        _range(above_db[np.isfinite(above_db)].tolist(), "dB"),
    ]


def _recording(study: Study, links: Sequence[Link]) -> str:
    records = [record for record, _ in study.calibrations(links).values()]
    antennas = sorted({link.setup.tx_antenna for link in links if link.setup})
    names = ["omnidirectional" if name == "omni" else f"“{name}”" for name in antennas]
    tone = "a continuous tone"
    if records:
        tone += f" of {_range([record.tx_power_dbm for record in records], 'dBm')}"
        tone += ", before any attenuator,"
    horn = f"a horn of {_range([link.rx_peak_gain_dbi for link in links], 'dBi')}"
    horn += f" and {_range([link.rx_beamwidth_deg for link in links], '°')} half-power width"
    speed = _range([link.rpm and round(link.rpm) for link in links], "revolutions a minute")
    return (
        f"The transmitter sent {tone} from its {listed(names)} "
        f"antenna{'s' * (len(names) > 1)}. The receiver was {horn} that turned in azimuth at "
        f"{speed}, for {_range([link.turns for link in links], 'turns')} on each link, and path "
        "gain is from the mean of its power over all directions, less the noise."
    )


def _bench(links: Sequence[Link]) -> str:
    receivers = listed(sorted({f"“{link.rig}”" for link in links}))
    referred = sum(link.figures["reference_id"] is not None for link in links)
    unknown = sum("angle-unknown" in link.flags for link in links)
    stated = "; for the rest, the stated power, gains and losses were trusted"
    return (
        f"For {counted(len(links), 'link')}, a separate receiver ({receivers}) read that power. "
        "The horn reversed half way, and the lag between the powers and the angles was found from "
        f"the link's own data{f', except on {unknown:,} with no angle' * bool(unknown)}. "
        f"A reference measurement calibrated {referred or 'none'} of them"
        f"{stated * (referred < len(links))}."
    )


def _tilts(links: Sequence[Link]) -> Iterator[Block]:
    joined = [link for link in links if link.figures.get("tilts", 1) > 1]
    if not joined:
        return
    tilts = _range([link.figures["tilts"] for link in joined], "tilts")
    yield Method(
        f"On {counted(len(joined), 'link')} the horn turned at {tilts} a beamwidth apart, whose "
        "powers were added with the overlap of their beams removed."
    )
    if count := sum("elevation-edge" in link.flags for link in joined):
        yield Caution(
            f"Much of the power is at the edge of the tilts on {counted(count, 'link')}, whose "
            "path gain may be too low. Record such stops with more tilts."
        )


def _slides(links: Sequence[Link]) -> Iterator[Block]:
    slides_m = [link.setup.moved_m for link in links if link.setup and link.setup.moved_m]
    if not slides_m:
        return
    yield Method(
        f"On {counted(len(slides_m), 'link')} the portable antenna was slid "
        f"{span(min(slides_m), max(slides_m), 'm')} on a slant during the recording, so that the "
        "path gain is the local mean. Those links give no temporal K-factor."
    )
    if count := sum("slide-unseen" in link.flags for link in links):
        yield Text(
            f"The slide left no fades in the turns of {counted(count, 'link')}, whose "
            "uncertainty is therefore that of a still link."
        )


def _site_noise(study: Study, links: Sequence[Link]) -> Iterator[Block]:
    served = [link for link in links if link.site_noise_id is not None]
    if not served:
        whose = " or the ".join(sorted({noise_source(link) for link in links}))
        yield Text(f"No link used a transmitter-off recording, so the noise is the {whose}.")
        return
    yield Method(
        f"For {counted(len(served), 'link')} the noise was recorded on site, transmitter off."
    )
    users: dict[tuple[str, int | None], list[Link]] = {}
    for link in served:
        users.setdefault((study.source_of(link), link.site_noise_id), []).append(link)
    yield Table(
        "Recordings with the transmitter off, which gave later links their noise.",
        ["Capture", "Links", "Interference (dBm)", "Strongest from (°)"],
        [
            [
                f"{source} {capture}".strip(),
                f"{len(some):,}",
                number(some[0].interferer_dbm),
                number(some[0].interferer_deg, 0),
            ]
            for (source, capture), some in users.items()
        ],
    )
