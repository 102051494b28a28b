"""A pan-tilt head behind Hamlib's rotctld. Moves take time, so a host that hurries is caught."""

import math

from hornsounder_sim.bench.site import Aim, Site


class Rotator:
    """Answers in the extended form, which a "+" asks for. P, p and S also have the plain one."""

    azimuth_limits_deg = (0.0, 360.0)
    elevation_limits_deg = (-60.0, 60.0)
    speed_deg_per_s = 30.0

    def __init__(self, site: Site, aim: Aim) -> None:
        self._site, self._aim = site, aim
        self._time_s = site.time_s
        self.target = Aim(aim.azimuth_deg, aim.elevation_deg)

    def answer(self, line: str) -> str | None:
        self.turn()
        aim = self._aim
        match line.split():
            case ["p"]:
                return f"{aim.azimuth_deg:.2f}\n{aim.elevation_deg:.2f}"
            case ["P", _, _] | ["S"]:
                return str(self.answer(f"+{line}")).rpartition("\n")[2]
            case ["+p"]:
                place = f"Azimuth: {aim.azimuth_deg:.2f}\nElevation: {aim.elevation_deg:.2f}"
                return f"get_pos:\n{place}\nRPRT 0"
            case ["+P", azimuth, elevation]:
                target = Aim(float(azimuth), float(elevation))
                (left, right), (low, high) = self.azimuth_limits_deg, self.elevation_limits_deg
                allowed = (
                    left <= target.azimuth_deg <= right and low <= target.elevation_deg <= high
                )
                self.target = target if allowed else self.target
                return f"set_pos: {azimuth} {elevation}\nRPRT {0 if allowed else -1}"
            case ["+S"]:
                self.target = Aim(aim.azimuth_deg, aim.elevation_deg)
                return "stop:\nRPRT 0"
            case ["+_"]:
                return "get_info:\nInfo: Simulated rotator\nRPRT 0"
            case ["+1"]:
                return "dump_caps:\nCan get Position:\tY\nCan Stop:\t\tY\nRPRT 0"
            case ["+C", *_]:
                return "set_conf:\nRPRT -11"
            case ["+\\dump_state"]:
                return (
                    "dump_state:\nrotctld Protocol Ver: 1\nRotor Model: 1\n"
                    "Minimum Azimuth: {:f}\nMaximum Azimuth: {:f}\n"
                    "Minimum Elevation: {:f}\nMaximum Elevation: {:f}\n"
                    "South Zero: 0\nrot_type=AzEl\ndone\nRPRT 0"
                ).format(*self.azimuth_limits_deg, *self.elevation_limits_deg)
        return None

    @property
    def left_s(self) -> float:
        """How much longer its move takes."""
        left_deg = (abs(deg - getattr(self._aim, name)) for name, deg in vars(self.target).items())
        return float(max(left_deg)) / self.speed_deg_per_s

    def put(self, azimuth_deg: float, elevation_deg: float | None) -> None:
        """Point the antenna at once, as a hand would."""
        aim = self._aim
        aim.azimuth_deg = azimuth_deg
        aim.elevation_deg = aim.elevation_deg if elevation_deg is None else elevation_deg
        self.target = Aim(aim.azimuth_deg, aim.elevation_deg)

    def turn(self) -> None:
        """Move as far as the time since the last call allows."""
        site = self._site
        reach_deg = self.speed_deg_per_s * (site.time_s - self._time_s)
        self._time_s = site.time_s
        if not site.due(site.faults.jam):
            for name, target_deg in vars(self.target).items():
                left_deg = target_deg - getattr(self._aim, name)
                left_deg = math.copysign(max(0.0, abs(left_deg) - reach_deg), left_deg)
                setattr(self._aim, name, target_deg - left_deg)
