"""A stop in words, the same at the terminal and on the page."""

from hornsounder.core.link import Link
from hornsounder.core.setup import Setup, past_corner
from hornsounder.core.wording import runs
from hornsounder.field.recorders import LinkPlan

_PATHS = {"los": "line of sight", "blocked": "blocked"}
_PLANES = {"V": "vertical", "H": "horizontal"}
_SETTINGS = {
    "tx_attenuation_db": "The attenuator is now {:g} dB.",
    "rx_tilt_deg": "The horn's tilt is now {:g}°.",
    "heading_deg": "The rig's heading is now {:g}°.",
    "path": "The path is now {}.",
}


def setting_text(name: str, value: float | str) -> str:
    return _SETTINGS[name].format(_PATHS.get(value) if isinstance(value, str) else value)


def links_text(links: list[Link]) -> str:
    """Return "link 3", or "links 3, 5-7"."""
    ids = {link.id or 0 for link in links}
    return f"link{'s' * (len(ids) > 1)} {runs(ids, '-', len(ids))}"


def corrected_text(links: list[Link]) -> str | None:
    """Return a sentence that names the earlier links to which a setting went, if any."""
    return f"Corrected to match: {links_text(links)}." if links else None


def place_text(setup: Setup) -> str:
    parts = [f"{setup.distance_m:.1f} m"]
    if past_corner(setup):
        parts.append(f"{setup.distance_m - (setup.corner_distance_m or 0):.0f} m round the corner")
    elif setup.bearing_deg is not None:
        parts.append(f"bearing {setup.bearing_deg:.0f}°")
    parts.append(f"elevation {setup.elevation_deg:z.1f}°")
    return ", ".join(parts + ([_PATHS[setup.path]] if setup.path else []))


def settings_text(setup: Setup, plan: LinkPlan | None = None) -> str:
    tilts_deg = plan.tilts_deg if plan else [setup.rx_tilt_deg]
    tilts = f"horn tilt {tilts_deg[0]:g}°"
    if len(tilts_deg) > 1:
        tilts = f"{len(tilts_deg)} tilts from {tilts_deg[0]:z.0f}° to {tilts_deg[-1]:z.0f}°"
    parts = [f"attenuator {setup.tx_attenuation_db:g} dB", tilts]
    if plan and plan.tilts_by_hand_deg:
        parts[-1] += " by hand"
    if plan and plan.setup.moved_m:
        parts.append(f"slide {100 * plan.setup.moved_m:.0f} cm in {plan.sweep_s:.3g} s")
    if setup.polarisation:
        parts.append(f"polarisation {setup.polarisation}")
    return ", ".join(parts)


def turns_text(was: str | None, wanted: str | None) -> list[str]:
    """Return a sentence for each antenna that must be turned, to go from one polarisation on."""
    ends = zip(("transmit", "receive"), was or "??", wanted or "", strict=False)
    return [
        f"{'Turn' if was else 'Set'} the {end} antenna to {_PLANES[new]} polarisation."
        for end, old, new in ends
        if old != new
    ]


def slide_text(plan: LinkPlan | None) -> str:
    """Return what the person at the portable antenna should know before the recording."""
    if plan is None or not plan.setup.moved_m:
        return ""
    again = " at each tilt" * (len(plan.tilts_by_hand_deg or ()) > 1)
    return (
        f"Hold the antenna at the start of its slide. When this page says so, slide it{again}: "
        "evenly, on a slant, up and across the path, without turning it."
    )


def heights_text(setup: Setup) -> str:
    transmitter = f"transmitter ({setup.tx_antenna}) {setup.tx_height_m:g} m high"
    return f"{transmitter}, receiver {setup.rx_height_m:g} m"


def tags_text(tags: dict[str, str]) -> str:
    return ", ".join(f"{name}: {value}" for name, value in tags.items())
