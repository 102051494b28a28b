"""The flags that only stepped links raise, each with its verdict and its usual remedy."""

from hornsounder.core.verdict import Flags

FLAGS: Flags = {
    "scan-incomplete": ("redo", "Run the same command again: the scan resumes."),
    "bad-reference": ("redo", "Check the connection and the aim, and measure it again."),
    "drift": ("check", "Let the equipment warm up, keep people still, and scan again."),
    "dropout": (
        "check",
        "Check the transmitter's supply, keep the path clear, and scan again.",
    ),
    "second-tone": ("check", "Move to a quiet frequency, or lock both ends to one reference."),
    "tone-hidden": ("redo", "Tune the SDR further off the tone, and record again."),
    "spur": ("check", "Run 'sounder doctor' with the transmitter off: it should find no signal."),
    "receiver-setting": ("check", "Check the receiver's tuning, rate and gain."),
    "chain-error": ("check", "Check the attenuator, the cables and the bench file."),
    "elevation-edge": ("check", "Scan more elevations, past the one where the power peaks."),
    "azimuth-edge": ("check", "Scan the directions that were left out."),
    "narrow-lobes": ("check", "Check the beamwidths, and the unit of the angles."),
    "noise-unknown": ("check", "If that is the noise, give its level, as --noise-dbm."),
    "repeats-differ": ("check", "If these are two scans, tell them apart with --by."),
    "unchanging": ("redo", "Check that the driver takes a new reading, and that the horn turns."),
    "directional": ("good", "For the omnidirectional path gain, scan with a positioner."),
    "no-readings": ("redo", "Fill in its rows, with -inf where nothing was detected."),
}
