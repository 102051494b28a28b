"""Known levels into the receiver's port, through one pad after another."""

import functools
import math
import statistics
from collections.abc import Callable, Iterable, Sequence

import msgspec
import numpy as np

from hornsounder.calibration.passband import EDGE_DB, FLAT_HZ, fit_passband
from hornsounder.calibration.readings import Noise, Passband, Point, Run
from hornsounder.calibration.record import GainState
from hornsounder.chamber.bench import Bench
from hornsounder.chamber.receiver_readings import still
from hornsounder.chamber.reference import Reference, Setting
from hornsounder.chamber.steps.sweep_plan import (
    ABOVE_NOISE_DB,
    check_reach,
    nominal_states,
    plan,
    repeats,
    tuning_step_hz,
)
from hornsounder.errors import InputError
from hornsounder.formats.storage import now_utc
from hornsounder.instruments.bench_file import Pad
from hornsounder.instruments.engineer import CheckError, Request, loose_cable
from hornsounder.rig.driver import Rig

_FIRST_SAMPLES, _MOST_SAMPLES, _NOISE_SAMPLES = 250, 3000, 20_000
_GOAL_DB, _FINE_GOAL_DB = 0.015, 0.004
_UNIT_SPREAD_DB = 15.0  # no working receiver is further than this from the data sheet
_FLAT = 0.4  # of the nominal slope: well into compression
_WARMING_C = 2.0
_SPOT_POINTS = 5
_FURTHEST_HZ = 30_000
_LINEAR_DB = 5.0  # this far under its top, a receiver is taken to be free of compression
_BOUGHT_HINT = (
    " Check range_dbm and detector_mv_per_db too, and that the output is linear in decibels and "
    "not in watts."
)


class _Response(msgspec.Struct, frozen=True):
    """The receiver's answer to one setting."""

    setting: Setting
    codes: list[tuple[int, float, float]]  # gain state, mean code, and its standard error
    temperature_c: float | None
    offset_hz: float
    shift_db: float  # of the level, since the connection was first made


class LevelSweep:
    def __init__(self, rig: Rig, bench: Bench, reference: Reference, ladder: list[Setting]) -> None:
        self._rig, self._bench, self._reference, self._ladder = rig, bench, reference, ladder
        self._options = bench.described.power
        self._nominal = nominal_states(bench.described, rig.identity.detector_mv_per_db)
        self.bought = rig.identity.detector_mv_per_db is not None
        self.hint = _BOUGHT_HINT * self.bought  # ends the remedy of a failure
        self._floor_code = None if self.bought else 0.0  # from which the nominal codes count
        if rig.identity.gain_states != len(self._nominal):
            raise InputError(f"The procedure is for a rig with {len(self._nominal)} gain states.")
        first = self._nominal[0]
        self._codes_per_db = (first.codes[1] - first.codes[0]) / (
            first.power_dbm[1] - first.power_dbm[0]
        )
        self._temperatures_c: list[float] = []
        self._settings: dict[Point, Setting] = {}
        self._across: list[_Response] = []
        self.plan = plan(bench.described, ladder, first)
        check_reach(self.plan, ladder, first)

    async def tables(self) -> Run:
        """Sweep from the weakest level up, so that a missing pad shows before it can do harm."""
        points: list[Point] = []
        for pad, settings in reversed(self.plan):
            self._wire(pad)
            points += await self._climb(pad, settings)
        noise = await self._bench.take("noise", list[Noise], self._noise)
        known_c = self._temperatures_c
        if (warming_c := np.ptp(known_c or [0.0])) > _WARMING_C:
            self.discard()
            raise CheckError(
                "not warmed up",
                f"The receiver's temperature moved by {warming_c:.1f} °C. Let it settle.",
            )
        return Run(now_utc(), _mean_c(known_c), points, noise)

    async def spot_check(self, temperature_c: float) -> Run:
        """Read a few levels through the first pad, with the receiver at another temperature."""
        pad, settings = self.plan[0]
        fitting = [s for s in settings if self.is_midway(0, s.cable_dbm - pad.loss_db)] or settings

        async def measure() -> Run:
            await self._shift_db(pad)
            await self.bring_to(temperature_c)
            chosen = fitting[:: max(1, len(fitting) // _SPOT_POINTS)][:_SPOT_POINTS]
            measured = [await self._measure(pad, s, range(len(self._nominal))) for s in chosen]
            points = [point for each in measured for point in _points(pad, each.setting, each)]
            points = [p for p in points if self.is_midway(p.state, p.level_dbm)]
            mean_c = _mean_c([each.temperature_c for each in measured])
            return Run(now_utc(), mean_c, points, await self._noise())

        return await self._bench.take(f"levels at {temperature_c:g} °C", Run, measure)

    async def bring_to(self, temperature_c: float) -> None:
        text = f"Bring the receiver alone to {temperature_c:.0f} °C, and let it settle."
        request = Request(text, "set_temperature", {"temperature_c": temperature_c})
        await self._bench.engineer.do(request)

    def passband(self, state: GainState) -> Passband:
        """Return the filter's response, read through the finished table of gain state 0."""
        return self._passband(lambda code: float(np.interp(code, state.codes, state.power_dbm)))

    def is_midway(self, state: int, level_dbm: float) -> bool:
        nominal = self._nominal[state]
        return nominal.noise_dbm + 20 < level_dbm < nominal.compression_dbm - 10

    def check_top(self, found: GainState) -> None:
        """Refuse a stated range that had the filter and the repeats read in compression."""
        stated_dbm = self._nominal[0].compression_dbm
        if self.bought and found.compression_dbm < stated_dbm - _LINEAR_DB:
            self.discard()
            raise CheckError(
                "wrong range",
                f"The detector compresses at {found.compression_dbm:.0f} dBm, not at "
                f"{stated_dbm:g}. Correct range_dbm in the bench file.",
            )

    def discard_point(self, point: Point) -> str:
        """Drop the readings behind one point, so that they are made again. Return its name."""
        setting = self._settings[point]
        self._reference.discard(setting)
        self._bench.entries.discard(f"pad {point.pad}", _name(setting))
        return f"{_name(setting)} through pad {point.pad}"

    def discard(self) -> None:
        """Drop every reading of the receiver."""
        for pad, _ in self.plan:
            self._bench.entries.discard(f"pad {pad.name}")

    def _wire(self, pad: Pad) -> None:
        allowed = [s for s in self._ladder if s.cable_dbm - pad.loss_db <= self._options.limit_dbm]
        text = (
            f"Connect the cable through pad {pad.name} ({pad.loss_db:g} dB) to the receiver's "
            "port, in place of the horn."
        )
        self._bench.wire(
            f"pad {pad.name}",
            Request(text, "cable_to_port", {"pad": pad.name}),
            most_dbm=allowed[-1].generator_dbm - allowed[-1].attenuation_db,
        )

    async def _climb(self, pad: Pad, settings: Sequence[Setting]) -> list[Point]:
        climbing: dict[int, list[Point]] = {state: [] for state in range(len(self._nominal))}
        points: list[Point] = []
        measured: dict[Setting, _Response] = {}
        for setting in settings:
            level_dbm = setting.cable_dbm - pad.loss_db
            self._bench.engineer.progress(f"Pad {pad.name}: {level_dbm:.0f} dBm at the port")
            if not (states := self._above_noise(level_dbm, climbing)):
                continue
            if setting not in measured:
                measured[setting] = await self._take(_name(setting), pad, setting, states)
            for point in _points(pad, setting, measured[setting]):
                self._settings[point] = setting
                points.append(point)
                climbing.setdefault(point.state, []).append(point)
                if self._saturated(climbing[point.state]):
                    del climbing[point.state]
            if not self._across:  # the first point has shown that the pad is in
                strongest = self._linear(pad, settings)[-1]
                measured[strongest] = await self._cross_filter(pad, strongest)
        await self._check_repeats(pad, measured)
        return points

    def _above_noise(self, level_dbm: float, states: Iterable[int]) -> list[int]:
        return [n for n in states if level_dbm >= self._nominal[n].noise_dbm + ABOVE_NOISE_DB]

    def _linear(self, pad: Pad, settings: Iterable[Setting]) -> list[Setting]:
        """Return the settings that gain state 0 takes without compression, from the weakest."""
        below_dbm = self._nominal[0].compression_dbm - _LINEAR_DB + pad.loss_db
        return sorted((s for s in settings if s.cable_dbm < below_dbm), key=lambda s: s.cable_dbm)

    def _saturated(self, points: Sequence[Point]) -> bool:
        last = points[-1]
        if len(points) < 2 or last.level_dbm < self._nominal[last.state].compression_dbm - 10:
            return False
        slope = (last.code - points[-2].code) / (last.level_dbm - points[-2].level_dbm)
        return slope < _FLAT * self._codes_per_db

    async def _cross_filter(self, pad: Pad, setting: Setting) -> _Response:
        """Step the tone out to each edge of the filter. Return the reading on the carrier."""
        states = self._above_noise(setting.cable_dbm - pad.loss_db, range(len(self._nominal)))
        across = self._across = [await self._take(_name(setting), pad, setting, states, 0.0)]
        step_hz = tuning_step_hz(self._bench.described)
        for side in (1, -1):
            for offset_hz in (side * np.arange(step_hz, _FURTHEST_HZ + 1, step_hz)).tolist():
                name = f"tone {offset_hz / 1000:+g} kHz off"
                self._bench.engineer.progress(f"Filter: {name}")
                across.append(await self._take(name, pad, setting, [0], offset_hz))
                codes = [each.codes[0][1] for each in across]
                if max(codes) - codes[-1] > EDGE_DB * self._codes_per_db:
                    break
        centre_hz = self._passband(lambda code: code / self._codes_per_db).centre_hz
        if abs(centre_hz) > FLAT_HZ:
            self.discard()
            centre_ghz = self._bench.described.freq_ghz + centre_hz / 1e9
            raise CheckError(
                "tone off the filter",
                f"The filter's centre is {abs(centre_hz) / 1000:.1f} kHz "
                f"{'above' if centre_hz > 0 else 'below'} the generator's tone, at "
                f"{centre_ghz:.7f} GHz; 5 kHz is allowed. Check freq_ghz and the generator's "
                "reference. If they are right, trim the receiver's reference.",
            )
        return across[0]

    def _passband(self, level_db: Callable[[float], float]) -> Passband:
        return fit_passband(
            {r.offset_hz: level_db(r.codes[0][1]) - r.shift_db for r in self._across}
        )

    async def _check_repeats(self, pad: Pad, measured: dict[Setting, _Response]) -> None:
        """Read a few levels again: a bad contact does not give the same reading twice."""
        sensitive = [setting for setting, each in measured.items() if each.codes[0][0] == 0]
        for setting in self._linear(pad, sensitive)[-repeats(self._bench.described) :]:
            first = measured[setting]
            again = await self._take(f"{_name(setting)} again", pad, setting, [0])
            moved_db = self._rise_db(first, again.codes[0][1]) - again.shift_db
            noise_db = math.hypot(again.codes[0][2], first.codes[0][2]) / self._codes_per_db
            if abs(moved_db) > self._reference.repeat_limit_db + 4 * noise_db:
                self._bench.entries.discard(f"pad {pad.name}")
                raise loose_cable(
                    f"Through pad {pad.name}, {setting.cable_dbm - pad.loss_db:.0f} dBm reads "
                    f"{moved_db:+.2f} dB differently the second time."
                )

    def _rise_db(self, first: _Response, code: float) -> float:
        return (code - first.codes[0][1]) / self._codes_per_db + first.shift_db

    async def _take(
        self,
        name: str,
        pad: Pad,
        setting: Setting,
        states: Sequence[int],
        offset_hz: float | None = None,
    ) -> _Response:
        measure = functools.partial(self._measure, pad, setting, states, offset_hz)
        measured = await self._bench.take(name, _Response, measure)
        if measured.temperature_c is not None:
            self._temperatures_c.append(measured.temperature_c)
        return measured

    async def _measure(
        self, pad: Pad, setting: Setting, states: Iterable[int], offset_hz: float | None = None
    ) -> _Response:
        """With an `offset_hz` the reading is of the filter, and is averaged for longer."""
        shift_db = await self._shift_db(pad)
        if self._floor_code is None:
            await self._bench.off()
            self._floor_code = (await self._mean_code(0, _GOAL_DB))[0]
        await self._bench.tone(setting.generator_dbm, setting.attenuation_db, offset_hz or 0.0)
        goal_db = _GOAL_DB if offset_hz is None else _FINE_GOAL_DB
        means = {state: await self._mean_code(state, goal_db) for state in states}
        codes = [(state, code, error) for state, (code, error, _) in means.items()]
        temperature_c = _mean_c([at_c for _, _, at_c in means.values()])
        measured = _Response(setting, codes, temperature_c, offset_hz or 0.0, shift_db)
        for point in [] if offset_hz else _points(pad, setting, measured):
            self._check_plausible(point)
        return measured

    async def _shift_db(self, pad: Pad) -> float:
        async def strongest_again() -> float:
            entered = self._bench.entries.through(f"pad {pad.name}").values()
            earlier = [msgspec.convert(value, _Response) for value in entered if "setting" in value]
            measured = {r.setting: r for r in earlier if not r.offset_hz and r.codes[0][0] == 0}
            first = measured[self._linear(pad, measured)[-1]]
            await self._bench.tone(first.setting.generator_dbm, first.setting.attenuation_db)
            code, _, now_c = await self._mean_code(0, _FINE_GOAL_DB)
            then_c = first.temperature_c
            if now_c is not None and then_c is not None and abs(now_c - then_c) > _WARMING_C:
                raise CheckError(
                    "not warmed up",
                    f"The receiver is at {now_c:.0f} °C, and the earlier readings were made at "
                    f"{then_c:.0f} °C. Bring it back to that.",
                )
            return self._rise_db(first, code)

        return await self._bench.shift_db(strongest_again)

    def _check_plausible(self, point: Point) -> None:
        nominal = self._nominal[point.state]
        expected = float(np.interp(point.level_dbm, nominal.power_dbm, nominal.codes))
        rise = point.code - (self._floor_code or 0.0)
        excess_db = (rise - expected) / self._codes_per_db
        if self.bought and rise < -_UNIT_SPREAD_DB / 2 * self._codes_per_db:
            self.discard()
            raise CheckError(
                "wrong slope",
                "The reading falls as the level rises. Change the sign of detector_mv_per_db in "
                "the board's settings, run 'sounder deploy', and start afresh.",
            )
        where = f"At {point.level_dbm:.0f} dBm the receiver reads {abs(excess_db):.0f} dB too"
        if excess_db > _UNIT_SPREAD_DB:
            remedy = f"Check that pad {point.pad} is in.{self.hint}"
            raise CheckError("level too high", f"{where} high. {remedy}")
        if excess_db < -_UNIT_SPREAD_DB:
            raise CheckError(
                "generator off",
                f"{where} low. Check that the generator's RF is on, that the cable reaches the "
                f"port, and that the tone is within 5 kHz of the receiver's frequency.{self.hint}",
            )

    async def _mean_code(self, state: int, goal_db: float) -> tuple[float, float, float | None]:
        """Return the mean code, its standard error, and the receiver's temperature."""
        measured = await still(self._rig, self._bench, state, _FIRST_SAMPLES)
        codes = measured.samples["code"]
        wanted = min(_MOST_SAMPLES, int((codes.std() / self._codes_per_db / goal_db) ** 2))
        if wanted > 1.5 * len(codes):
            measured = await still(self._rig, self._bench, state, wanted - len(codes))
            codes = np.r_[codes, measured.samples["code"]]
        error = float(codes.std()) / math.sqrt(len(codes))
        return round(float(codes.mean()), 3), round(error, 3), measured.status.temperature_c

    async def _noise(self) -> list[Noise]:
        await self._bench.off()
        self._bench.engineer.progress("Noise floor")
        noise = []
        for state in range(len(self._nominal)):
            measured = await still(self._rig, self._bench, state, _NOISE_SAMPLES)
            codes, counts = np.unique(measured.samples["code"], return_counts=True)
            noise.append(Noise(codes.tolist(), counts.tolist()))
        return noise


def _points(pad: Pad, setting: Setting, measured: _Response) -> list[Point]:
    level_dbm = round(setting.cable_dbm - pad.loss_db + measured.shift_db, 4)
    return [Point(state, pad.name, level_dbm, code, error) for state, code, error in measured.codes]


def _name(setting: Setting) -> str:
    less = f" less {setting.attenuation_db:g} dB" if setting.attenuation_db else ""
    return f"receiver with the generator at {setting.generator_dbm:g} dBm{less}"


def _mean_c(temperatures_c: Sequence[float | None]) -> float | None:
    known_c = [at_c for at_c in temperatures_c if at_c is not None]
    return round(statistics.fmean(known_c), 2) if known_c else None
