"""What the operator is told of a spinning horn's link: what to do, and how far it has come."""

from dataclasses import dataclass

from hornsounder.campaign.kinds import Progress
from hornsounder.instruments.engineer import Request
from hornsounder.kinds.spin.planning import LinkPlan
from hornsounder.rig.messages import Status


@dataclass(frozen=True, kw_only=True)
class SpinProgress(Progress):
    """`slid_share` is where along its slide the portable antenna should be now, from 0 to 1.

    It is None for a link that stands still, and while the horn spins up.
    """

    rpm: float
    slid_share: float | None = None
    reversing: bool = False  # the slide waits meanwhile


def progress_of(
    plan: LinkPlan, status: Status, rate_hz: int, *, sweep: int, link_id: int | None, lost: int
) -> SpinProgress:
    """Return the progress at a status. `sweep` counts the tilts that were set by hand before."""
    turns, sweeps = plan.board.turns or 0, len(plan.tilts_by_hand_deg or [None])
    done, rpm, moved_cm = sweep * turns + status.turns, abs(status.rpm), 100 * plan.setup.moved_m
    share = None
    if status.state == "recording":
        doing = "Reversing" if status.reversing else "Recording"
        text = f"{doing}: turn {done} of {sweeps * turns}, {rpm:.0f} RPM"
        if moved_cm:
            by_time = status.sampled / rate_hz / plan.sweep_s  # which a reversal would count in
            share = min(1.0, status.turns / turns if plan.board.both_ways else by_time)
            how = "hold the antenna at" if status.reversing else "slide to"
            text += f", {how} {share * moved_cm:.0f} of {moved_cm:.0f} cm"
        text += f", {lost} samples lost" * bool(lost)
    else:
        text = f"Spinning up: {rpm:.0f} RPM"
        text += ", hold the antenna at the start of its slide" * bool(moved_cm)
    return SpinProgress(
        text=text,
        done=done,
        total=sweeps * turns,
        link_id=link_id,
        samples_lost=lost,
        rpm=rpm,
        slid_share=share,
        reversing=status.reversing,
    )


def slide_instruction(plan: LinkPlan) -> str:
    """Return what the operator is to do with the portable antenna."""
    again = " at each tilt" * (len(plan.tilts_by_hand_deg or ()) > 1)
    return (
        f"Once the horn is at speed, slide the portable antenna {100 * plan.setup.moved_m:.0f} cm "
        f"in {plan.sweep_s:.3g} s{again}: evenly, on a slant, up and across the path, without "
        "turning it."
    ) + " Hold it still while the horn reverses, half way." * bool(plan.board.both_ways)


def tilt_request(plan: LinkPlan, sweep: int) -> Request:
    """Return the prompt for one of the tilts that are set by hand."""
    tilts_deg = plan.tilts_by_hand_deg or []
    slide = "Put the portable antenna at the start of its slide. " * bool(plan.setup.moved_m)
    return Request(
        f"Tilt the horn to {tilt_text(tilts_deg[sweep])}. {slide}Then stand clear: it will spin.",
        "tilt",
        {"tilt_deg": tilts_deg[sweep]},
        place=f"{sweep + 1} of {len(tilts_deg)}",
    )


def tilt_back_request(tilt_deg: float) -> Request:
    """Return the prompt to put the horn where later recordings take it to be."""
    text = f"Tilt the horn back to {tilt_text(tilt_deg)}, where later recordings take it to be."
    return Request(text, "tilt", {"tilt_deg": tilt_deg})


def tilt_text(tilt_deg: float) -> str:
    """Return a tilt with its way in words, since a sign is easily missed."""
    way = "upward" if tilt_deg > 0 else "downward" if tilt_deg else "level"
    return f"{tilt_deg:zg}° ({way})"
