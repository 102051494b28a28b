"""The flags of spin links, each with its verdict and its usual remedy."""

from hornsounder.core.verdict import Flags
from hornsounder.kinds.stepped import flags as stepped

FLAGS: Flags = {
    "lag-unknown": (
        "check",
        "Give it with --lag-ms: half the length of a running average, plus any delay.",
    ),
    "angle-unknown": (
        "check",
        "For the angle, record a stronger signal at 120 RPM or more, while the horn turns one way "
        "and then back.",
    ),
    "receiver-averaging": ("check", "Shorten the receiver's averaging, or turn more slowly."),
    "readings-slipped": (
        "check",
        "Lower the receiver's rate, or close other programs, so that it loses no readings.",
    ),
    "off-tune": ("redo", "Let the source warm up, or widen the receiver's filter; record again."),
    "elevation-edge": stepped.FLAGS["elevation-edge"],
    "steep-departure": (
        "check",
        "State the edge that it came over. If that is steep, move the transmitter back from it.",
    ),
    "slide-unseen": (
        "good",
        "If the antenna was not slid, correct the link with --moved-m 0.",
    ),
    "tilts-missing": ("check", "Record again: the power at those tilts is not in the link."),
    "interferer": (
        "check",
        "If that is our own transmitter, switch it off and record the noise again. If not, "
        "later links must be clearly above it.",
    ),
}
