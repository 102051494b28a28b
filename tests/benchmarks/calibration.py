"""Errors of steady links over 20 simulated rigs, and the time that one calibration takes."""

import asyncio
import tempfile
import time
from pathlib import Path

import numpy as np

from support.benches import calibrated, figures, servo_scores, steady_links
from support.detectors import calibrate, link_errors, with_detector


async def bought_errors(seed, folder):
    transport = with_detector(seed)
    return await link_errors(transport, await calibrate(transport), folder)


def measure():
    times_s = []
    for seed in range(20):
        started_s = time.perf_counter()
        calibrated(seed)
        times_s.append(time.perf_counter() - started_s)
    with tempfile.TemporaryDirectory() as folder:
        trials = [t for seed in range(20) for t in steady_links(seed, Path(folder, str(seed)))]
        bought = [asyncio.run(bought_errors(s, Path(folder, f"b{s}"))) for s in range(20)]
    bought_db, bought_deg, _ = np.abs(bought).max(axis=(0, 1))
    found = figures(trials)
    zeros, gains, tilts = zip(*(servo_scores(calibrated(s)[0], s) for s in range(20)), strict=True)
    held = [f"{np.mean(np.abs(scores) < 2):.0%}" for scores in (zeros, gains, tilts)]
    before = f"uncalibrated, {found['before_db']:.2f} dB"
    return [
        ("worst path gain error", f"{found['after_db']:.3f} dB", before, "0.1 dB"),
        ("worst angle error", f"{found['after_deg']:.2f}°", "", "0.2°"),
        ("95% intervals that hold the truth", f"{found['covered']:.1%}", "", "90%"),
        ("their width over the width needed", f"{found['too_wide']:.2f}", "", "3"),
        ("servo's zeros, gains and tilts held at 95%", ", ".join(held), "", "90%"),
        ("worst errors, bought detector", f"{bought_db:.3f} dB, {bought_deg:.2f}°", "", "0.1 dB"),
        ("one simulated calibration", f"{min(times_s):.1f} s", "", ""),
    ]
