"""The truth of a simulated link. It comes from the simulator's rays, and from no recording."""

import os

from hornsounder.core.setup import Setup
from hornsounder.errors import InputError
from hornsounder.instruments.loading import load_description
from hornsounder.rig.staging import Staging
from hornsounder.simulation.rig import build_world, options_from_url, stage
from hornsounder.simulation.served_station import tell
from hornsounder_sim.channel import Truth as Truth


def simulated_truth(
    simulator: str | os.PathLike[str], setup: Setup, *, bench: str | None = None
) -> Truth:
    """Return what a perfect measurement of a simulated link would give.

    Args:
        simulator: The sim:// URL of a rig or a bench, or the bench file of a running
            `sounder sim --bench`. For a served rig, `sounder sim --json` gives the URL as `world`.
        setup: Where both ends stood, such as a link's `setup`.
        bench: The sim:// URL of the bench whose receiver hung on that rig. The horn is then the
            bench's, which matters to the azimuth gain unless the rig is ideal.

    Raises:
        InputError: It names no simulator, or an option is not valid.
        RigError: The served bench is no longer running.

    Example:
        >>> hs.simulated_truth("sim://?seed=3", hs.Setup(distance_m=50)).path_gain_db
    """
    url = os.fspath(simulator)
    if not url.startswith("sim://"):
        address = None if "://" in url else load_description(url).simulator
        if address is None:
            raise InputError(
                "Only a simulator has a truth. Give a sim:// URL, such as the `world` that "
                "'sounder sim --json' prints, or the file that 'sounder sim --bench' prints."
            )
        url = tell(address, Staging()).world
    options = options_from_url(url)
    stage(world := build_world(options), options, setup)
    if bench is not None:
        from hornsounder.simulation.spinning_station import bench_url_on

        turning, world = world, build_world(options_from_url(bench_url_on(options, bench)))
        world.follow(turning)
    return world.truth
