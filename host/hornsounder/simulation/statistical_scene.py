"""A scene whose rays come from the statistical spatial channel model."""

import numpy as np

from hornsounder.kinds.wideband.maths.channel_model import draw_channels, scenario_model
from hornsounder_sim.channel import Ray
from hornsounder_sim.scenes import Place


class StatisticalScene:
    """Each place has a channel of its own, which is the same whenever the place is visited."""

    def __init__(self, scenario: str, seed: int) -> None:
        self._scenario, self._seed = scenario, seed
        self._in_sight = scenario.startswith("los")

    def rays(self, place: Place, rng: np.random.Generator) -> list[Ray]:
        where = [round(1000 * place.distance_m), round(1000 * (place.bearing_deg % 360))]
        own = np.random.default_rng([self._seed, 14, *where])
        model = scenario_model(self._scenario, place.freq_ghz)
        drawn = draw_channels(model, 1, own, max(place.distance_m, 1.0))
        azimuth_deg, tx_azimuth_deg = drawn.azimuth_deg, drawn.tx_azimuth_deg
        if self._in_sight:  # the model's directions have no zero, so the first ray sets it
            azimuth_deg, tx_azimuth_deg = (a - a[0] for a in (azimuth_deg, tx_azimuth_deg))
        return [
            Ray(
                gain=10 ** (drawn.path_gain_db[n] / 10),
                azimuth_deg=(place.bearing_deg + azimuth_deg[n]) % 360,
                elevation_deg=drawn.elevation_deg[n],
                delay_ns=drawn.delay_ns[n],
                phase_deg=drawn.phase_deg[n],
                tx_azimuth_deg=tx_azimuth_deg[n] % 360,
                tx_elevation_deg=drawn.tx_elevation_deg[n],
            )
            for n in range(len(drawn.channel))
        ]
