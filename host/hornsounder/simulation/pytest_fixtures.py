"""Fixtures for other people's tests. pytest loads this in every run, so it imports little."""

import argparse
import contextlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

import pytest

if TYPE_CHECKING:
    from hornsounder.simulation.served_bench import ServedBench
    from hornsounder.simulation.serving import ServedRig


@pytest.fixture
def sounder_bench() -> Iterator[Callable[..., "ServedBench"]]:
    """A function that serves a simulated bench until the test ends.

    Its keywords are the options of `sounder sim`, as in `sounder_bench(seed=3, freq_ghz=140)`. The
    bench has a `path` to its bench file, its instruments' `resources`, and `truth(setup)`.
    """
    from hornsounder.simulation.served_bench import serve_bench

    with contextlib.ExitStack() as stack:
        yield lambda **options: stack.enter_context(serve_bench(_parsed(options)))


@pytest.fixture
def sounder_rig() -> Iterator[Callable[..., "ServedRig"]]:
    """A function that serves a simulated spinning rig until the test ends.

    Its keywords are the options of `sounder sim`, as in `sounder_rig(seed=3, ideal=True)`. The rig
    has a `url` and `truth(setup)`, and follows each link's set-up.
    """
    from hornsounder.simulation.serving import serve_rig

    with contextlib.ExitStack() as stack:
        yield lambda **options: stack.enter_context(serve_rig(_parsed(options)))


def _parsed(options: dict[str, Any]) -> argparse.Namespace:
    from hornsounder.simulation.rig import options_from_url

    given = {name: value for name, value in options.items() if value is not None}
    return options_from_url(f"sim://?{urlencode(given, doseq=True)}")
