"""A test plant, stepped beside a twin as a `VirtualPlant` is. It takes one chain of zones, each on a DO loop.

plant = asm3_plant("lagoa", upsets=[Upset(start, depth=0.7)])  # from simulators.asm3.fleet
record = plant.run(14 * 96)                                    # readings and truth
tomorrow = plant.held_at(1.0).run(96).truth                    # of a copy, under another setpoint
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import deepcopy
from typing import NamedTuple, Self

import numpy as np

from connectors.errors import InputError
from simulators.asm3 import basin, biology
from simulators.asm3.basin import CLARIFIER_TANKS, TANKS_A_ZONE, Basin, Drive, State
from simulators.asm3.clarifier import LAYERS, Layers, blanket
from simulators.virtual import blowers
from simulators.virtual.hidden import Hidden, true_plant
from simulators.virtual.plant import Record, Sample
from simulators.virtual.sensors import SensorFault, Sensors
from simulators.virtual.surroundings import Storm, Surroundings
from twin.plant.clock import DAY, HOUR, local_seconds
from twin.plant.control import OxygenControl
from twin.plant.schema import Plant
from twin.plant.variables import suggestion
from twin.process.aeration import saturation, transfer_of
from twin.process.composition import tkn
from twin.process.wiring import kinetics_of

RUN_IN = 60 * DAY  # three or four sludge ages
SEED_SLUDGE = {biology.INERT_SOLIDS: 1500.0, biology.HETEROTROPHS: 1200.0, biology.NITRIFIERS: 80.0}  # g COD/m3
ALPHA_ALONG_A_ZONE = np.linspace(0.92, 1.08, TANKS_A_ZONE)  # surfactants are eaten on the way
WASHOUT_HOURS = 12  # the time constant with which a toxic substance leaves the tanks
THETA = 1.024  # of kLa, for each °C
WORKING_AREA = 0.9  # of a clarifier's; currents waste the rest
_PUMPS = ("clarifier.return_flow", "clarifier.waste_flow")
_ANALYSES = {
    "do": np.eye(biology.COMPONENTS)[biology.OXYGEN],
    "nh4": np.eye(biology.COMPONENTS)[biology.AMMONIUM],
    "no3": np.eye(biology.COMPONENTS)[biology.NITRATE],
    "tin": np.eye(biology.COMPONENTS)[[biology.AMMONIUM, biology.NITRATE]].sum(axis=0),
    "tn": biology.NITROGEN * (np.arange(biology.COMPONENTS) != biology.NITROGEN_GAS),
    "cod": np.maximum(biology.COD, 0.0),
    "tss": biology.SOLIDS,
}


class Upset(NamedTuple):
    """Something toxic slows the nitrifiers. It acts within the hour, lasts for `hours`, and then washes out."""

    start: float  # s since 1970
    depth: float = 1.0  # the share of their growth that is lost
    hours: float = 48.0

    def activity(self, times: np.ndarray) -> np.ndarray:
        since = np.maximum(times - self.start, 0) / HOUR
        return 1 - self.depth * np.minimum(since, 1) * np.exp(-np.maximum(since - self.hours, 0) / WASHOUT_HOURS)


class Asm3Plant:
    """`hidden` sets its influent, alpha, wastage and blowers apart from the plant file, as for a virtual plant.

    With `svi`, the sludge's at any times, the clarifier has a blanket and can overflow.
    """

    def __init__(
        self,
        plant: Plant,
        start: float,
        hidden: Hidden | None = None,
        *,
        nitrifiers_k_oxygen: float = biology.NITRIFIERS_K_OXYGEN,
        upsets: Sequence[Upset] = (),
        storms: Sequence[Storm] = (),
        faults: Iterable[SensorFault] = (),
        svi: Callable[[np.ndarray], np.ndarray] | None = None,
    ) -> None:
        self.plant, self.upsets, self._hidden = plant, list(upsets), hidden or Hidden()
        self._svi, self._schedules = svi, {}
        for zone in plant.aerated_zones:
            if not isinstance(zone.control, OxygenControl) or not zone.diffusers:
                raise InputError(f'{zone.name}: a test plant needs diffusers and a control of the kind "do"')
            self._schedules[f"{zone.name}.do_setpoint"] = zone.control.setpoint
        true = true_plant(plant, self._hidden)
        self._true = plant.model_copy(update={key: getattr(true, key) for key in ("influent", "clarifier", "blowers")})
        self._outside = Surroundings(self._true, self._hidden, start, storms, None)
        self._sensors, self._held = Sensors(self._hidden.seed, faults), dict[str, float]()
        self._basin = _basin_of(self._true, nitrifiers_k_oxygen, has_layers=svi is not None)
        water = np.zeros((len(self._basin.volumes), biology.COMPONENTS))
        water[:-CLARIFIER_TANKS, list(SEED_SLUDGE)] = list(SEED_SLUDGE.values())
        empty = np.zeros(len(plant.zones)), np.zeros(LAYERS), np.zeros(biology.COMPONENTS)
        self._state = State(water, self._basin.rated_air.copy(), *empty)
        self.time = int(start // plant.step * plant.step) - RUN_IN  # the end of the latest step
        self._advance(RUN_IN // plant.step)

    def set(self, name: str, value: float) -> None:
        """From the next step on, hold a zone's do_setpoint, or the clarifier's return_flow or waste_flow."""
        if name in _PUMPS:
            returned, wasted = (value if name == pump else self.pumped(pump) for pump in _PUMPS)
            self._basin = self._basin._replace(return_flow=float(returned), waste_flow=float(wasted))
        elif name in self._schedules:
            self._held[name] = value
        else:
            raise InputError(f"{name!r} cannot be set; {suggestion(name, [*self._schedules, *_PUMPS])}")

    def pumped(self, name: str) -> float:
        """The clarifier's true return_flow or waste_flow, m3/h."""
        return (self._basin.return_flow, self._basin.waste_flow)[_PUMPS.index(name)]

    def held_at(self, do: float | Mapping[str, float]) -> Self:
        """A copy that holds this DO in every aerated zone, or these by zone."""
        other = deepcopy(self)
        by_zone = do if isinstance(do, Mapping) else {zone.name: do for zone in self.plant.aerated_zones}
        for zone, setpoint in by_zone.items():
            other.set(f"{zone}.do_setpoint", setpoint)
        return other

    def step(self) -> Sample:
        return next(self.run(1).samples())

    def run(self, steps: int) -> Record:
        times, truth = self._advance(steps)
        if unknown := [name for name in self.plant.signals if name not in truth]:
            raise InputError(f"a test plant has no sensor for {', '.join(unknown)}")
        return Record(times, {name: self._sensors.read(name, times, truth[name]) for name in self.plant.signals}, truth)

    def _advance(self, steps: int) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        step = self.plant.step
        times = self.time + step * np.arange(1, steps + 1)
        middles, self.time = times - step / 2, int(times[-1])
        temperature, alphas = self._outside.water_temperature(middles), self._outside.alphas(middles)
        drive = self._drive(middles, temperature, alphas)
        waters, solids, airflows, uptakes = basin.run(self._basin, self._state, drive, round(step / basin.TICK))

        truth = self._of_the_plant(middles, drive.flow, airflows.sum(axis=1)) | {"plant.temperature": temperature}
        if self._svi:
            truth |= {"clarifier.blanket": blanket(self._basin.layers, solids), "clarifier.svi": drive.svi}
        places = {"influent": drive.influent, "effluent": waters[:, -1]}
        for position, zone in enumerate(self.plant.zones):
            places[zone.name] = waters[:, (position + 1) * TANKS_A_ZONE - 1]
            truth[f"{zone.name}.our"] = uptakes[:, position]
            if zone.diffusers:
                tables = {"airflow": airflows, "alpha": alphas, "do_setpoint": drive.setpoints}
                truth |= {f"{zone.name}.{quantity}": table[:, position] for quantity, table in tables.items()}
        for place, water in places.items():
            truth |= {f"{place}.{name}": np.maximum(water @ weights, 0.0) for name, weights in _ANALYSES.items()}
        return times, truth

    def _drive(self, times: np.ndarray, temperature: np.ndarray, alphas: np.ndarray) -> Drive:
        plant, (water, flow) = self._true, self._outside.influent(times)
        constants = biology.rate_constants(temperature)
        for upset in self.upsets:
            constants[:, biology.NITRIFICATION] *= upset.activity(times)
        klas, saturations, setpoints = np.zeros((3, len(times), len(plant.zones)))
        minutes = local_seconds(times, plant.timezone) % DAY / 60
        for position, zone in enumerate(plant.zones):
            if zone.diffusers:
                transfer = transfer_of(zone.diffusers, zone.volume, plant.elevation, plant.aeration)
                klas[:, position] = alphas[:, position] * transfer.clean_kla * THETA ** (temperature - 20)
                saturations[:, position], name = saturation(transfer, temperature), f"{zone.name}.do_setpoint"
                setpoints[:, position] = self._held.get(name, self._schedules[name].at(minutes))
        influent = biology.from_asm1(water, tkn(water, kinetics_of(plant)))
        svi = self._svi(times) if self._svi else np.zeros(len(times))
        return Drive(flow, influent, constants, np.kron(klas, ALPHA_ALONG_A_ZONE), saturations, setpoints, svi)

    def _of_the_plant(self, times: np.ndarray, flow: np.ndarray, airflow: np.ndarray) -> dict[str, np.ndarray]:
        plant, cleanness, air = self._true, self._outside.cleanness(times), self._outside.air_temperature(times)
        pumps = {f"{recycle.name}.flow": recycle.flow for recycle in plant.recycles}
        pumps |= {pump: self.pumped(pump) for pump in _PUMPS}
        return {name: np.full(len(times), pumped) for name, pumped in pumps.items()} | {
            "influent.flow": flow,
            "effluent.flow": np.maximum(flow - self._basin.waste_flow, 0.0),
            "plant.airflow": airflow,
            "ambient.temperature": air,
            "ambient.rain": self._outside.rainfall(times),
            "blowers.power": blowers.power(plant, self._hidden.blowers, airflow, cleanness, air),
            "blowers.pressure": blowers.pressure(plant, airflow, cleanness),
        }


def _basin_of(plant: Plant, nitrifiers_k_oxygen: float, has_layers: bool) -> Basin:
    clarifier, grids = plant.clarifier, [zone.diffusers for zone in plant.zones]
    clear_water = clarifier.area * clarifier.depth / 2  # above the feed well
    volumes = np.repeat([zone.volume / TANKS_A_ZONE for zone in plant.zones], TANKS_A_ZONE)
    volumes = np.append(volumes, [clear_water / CLARIFIER_TANKS] * CLARIFIER_TANKS)
    recycles = np.zeros((len(volumes), len(volumes)))
    for recycle in plant.recycles:
        source, target = (plant.zone_names.index(zone) * TANKS_A_ZONE for zone in (recycle.source, recycle.target))
        recycles[source + TANKS_A_ZONE - 1, target] += recycle.flow
    return Basin(
        volumes=volumes,
        recycles=recycles,
        return_flow=float(clarifier.return_flow),
        waste_flow=float(clarifier.waste_flow),
        rated_air=np.array([grid.rated_airflow if grid else 0.0 for grid in grids]),
        least_air=np.array([grid.min_airflow if grid else 0.0 for grid in grids]),
        most_air=np.array([(grid.max_airflow or 3 * grid.rated_airflow) if grid else 0.0 for grid in grids]),
        blowers=(float(plant.blowers.min_airflow), float(plant.blowers.max_airflow or np.inf)),
        nitrifiers_k_oxygen=float(nitrifiers_k_oxygen),
        layers=Layers(WORKING_AREA * clarifier.area * has_layers, float(clarifier.depth)),
    )
