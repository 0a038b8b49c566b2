"""The whole plant file."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Self
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field, model_validator

from connectors.files.settings import FileSettings
from connectors.influxdb.settings import InfluxDbSettings
from connectors.mqtt.settings import MqttSettings
from connectors.opcua.settings import OpcUaSettings
from connectors.settings import Section
from connectors.weather.settings import WeatherSettings
from twin.plant import solids, units, variables
from twin.plant.advice import AdviceSettings
from twin.plant.consistency import check_consistency
from twin.plant.dosing import Dosing
from twin.plant.economics import Energy
from twin.plant.equipment import Aeration, Blowers, Clarifier, Influent, Recycle, Zone
from twin.plant.kinetics import KineticsSection
from twin.plant.layout import Lane, Layout, Pair, refuse_other_processes
from twin.plant.opcua_server import OpcUaServerSettings
from twin.plant.permit import Limits, Permit
from twin.plant.quantities import Name, quantity
from twin.plant.service import ServiceSettings
from twin.plant.signals import LabSignal, Signal
from twin.plant.variables import suggestion
from twin.plant.web import WebSettings

FORMAT = 1
MAX_ZONES = 64
MAX_RECYCLES = 32


def _check_format(number: int) -> int:
    if number != FORMAT:
        raise ValueError(f"this aerotwin reads format {FORMAT}; a later format needs a later aerotwin")
    return number


def _check_timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r} is not an IANA time zone; {suggestion(name, available_timezones())}") from None
    return name


def _check_step(seconds: float) -> int:
    minutes = round(seconds / 60)
    if abs(seconds - 60 * minutes) > 1e-6 or 60 % minutes:
        raise ValueError('it must be whole minutes that divide an hour, such as "15 min"')
    return 60 * minutes


class Plant(Section):
    """A plant file, checked, with every quantity in the twin's own unit."""

    format: Annotated[int, AfterValidator(_check_format)] = FORMAT
    """The version of the file's format."""
    name: Name
    """The plant's name in topics, tags and file names."""
    timezone: Annotated[str, AfterValidator(_check_timezone)] = "UTC"
    """The plant's time zone, such as `"Europe/Amsterdam"`. Schedules, tariffs and times without an offset are in it."""
    elevation: Annotated[float, quantity(units.LENGTH, -500, 5500)] = 0.0
    """The height above the sea. It sets the air pressure, and with it oxygen saturation and blower power."""
    step: Annotated[int, quantity(units.DURATION, 60, 3600), AfterValidator(_check_step)] = 900  # s
    """The time between two estimates. It must be whole minutes that divide an hour."""

    influent: Influent
    """The typical sewage where it enters the first zone. The twin starts from these values, and corrects them from the
    sensors. If the file has grit removal, a primary clarifier or sludge treatment, give the raw sewage."""
    lanes: dict[Name, Lane] = Field(default_factory=dict)
    """Parallel lanes. Each has a table with its name, such as `[lanes.a]`."""
    zones: Annotated[tuple[Zone, ...], Field(min_length=1, max_length=MAX_ZONES)]
    """The basins, in the order in which the water passes them. The influent and the return sludge enter the first, and
    the last feeds the clarifier."""
    pairs: tuple[Pair, ...] = ()
    """Two joined tanks whose inlet and outlet change places."""
    recycles: Annotated[tuple[Recycle, ...], Field(max_length=MAX_RECYCLES)] = ()
    """Pumps that move mixed liquor from one zone to another."""
    dosing: Annotated[tuple[Dosing, ...], Field(max_length=MAX_ZONES)] = ()
    """Pumps that add a chemical at the inlet of a zone."""
    clarifier: Clarifier
    """All secondary clarifiers together."""
    blowers: Blowers = Field(default_factory=Blowers)
    """The blowers, and the header that they blow into."""
    aeration: Aeration = Field(default_factory=Aeration)
    """The constants of [oxygen transfer](science.md#oxygen-transfer). Few plants need to change them."""
    kinetics: KineticsSection = Field(default_factory=KineticsSection)
    """The parameters of the biology. A key that you leave out has its value from the [set](#kinetic-sets)."""

    grit: solids.Grit | None = None
    """Grit removal. This table and the five after it describe [the whole plant](studies.md#the-whole-plant)."""
    primary_clarifier: solids.PrimaryClarifier | None = None
    """All primary clarifiers together."""
    primary_thickener: solids.Thickener | None = None
    """The thickener of the primary sludge."""
    waste_thickener: solids.Thickener | None = None
    """The thickener of the waste activated sludge."""
    digester: solids.Digester | None = None
    """All anaerobic digesters together, as one stirred tank."""
    dewatering: solids.Dewatering | None = None
    """The presses or centrifuges for the sludge that leaves the plant."""

    energy: Energy = Field(default_factory=Energy)
    """What electricity costs and emits. Without a price or a factor, the twin leaves out the figures that need it."""
    limits: Limits = Permit()
    """The permit. Each key is a variable of the effluent, such as `"effluent.nh4"`. Its value is a daily mean, a table
    with the keys below, or a list of such tables."""
    advice: AdviceSettings = Field(default_factory=AdviceSettings)
    """The bounds within which the twin may advise."""

    signals: dict[str, Signal] = Field(default_factory=dict)
    """The sensors and meters. Each key is a [variable](variables.md) in quotes, and its value is a table with the keys
    below."""
    lab: dict[str, LabSignal] = Field(default_factory=dict)
    """The laboratory's results, written like `[signals]`. A variable may have both a probe and a laboratory result."""
    files: FileSettings = Field(default_factory=FileSettings)
    """How [data files](data-files.md) are laid out. The twin works out what you leave out, and asks if a file is
    unclear."""
    service: ServiceSettings = Field(default={}, validate_default=True)
    """How the live twin [runs](operations.md)."""
    mqtt: MqttSettings | None = None
    """The [connection](connections.md) to an MQTT broker."""
    opcua: OpcUaSettings | None = None
    """The [connection](connections.md) to the plant's OPC UA server."""
    opcua_server: OpcUaServerSettings | None = None
    """The twin's own OPC UA server, from which a PLC can read [setpoints](setpoints.md)."""
    influxdb: InfluxDbSettings | None = None
    """The [connection](connections.md) to InfluxDB, which gets the results."""
    weather: WeatherSettings | None = None
    """The service that gives [rain forecasts](rain-and-n2o.md). Without this table, nothing is fetched."""
    web: WebSettings | None = None
    """The twin's [web page](web.md)."""

    @property
    def zone_names(self) -> list[str]:
        return [zone.name for zone in self.zones]

    @property
    def aerated_zones(self) -> list[Zone]:
        return [zone for zone in self.zones if zone.aerator]

    @property
    def diffused_zones(self) -> list[Zone]:
        return [zone for zone in self.zones if zone.diffusers]

    @property
    def intermittent_zones(self) -> list[Zone]:
        """Those whose air goes on and off, by their control, by a signal or with a pair's phase."""
        switched = {name for pair in self.pairs if not pair.air_while_fed for name in pair.zones}
        switched |= {name for name in self.zone_names if f"{name}.running" in self.signals}
        return [zone for zone in self.aerated_zones if zone.switches_itself or zone.name in switched]

    @property
    def anaerobic_zones(self) -> list[Zone]:
        """Those that begin a path unaerated, and to which no recycle brings nitrate from an aerated zone."""
        aerated = {zone.name for zone in self.aerated_zones}
        fed = {each.target for each in self.recycles if each.source in aerated and (each.flow or each.control)}
        return [path[0] for path in self.layout.paths if path[0].name not in aerated | fed]

    @property
    def has_phosphorus(self) -> bool:
        """Phosphorus is modelled where the plant file speaks of it, and costs nothing elsewhere."""
        named = *self.signals, *self.lab, *(limit.variable for limit in self.limits), *self.limits.prices
        return (
            (self.influent.tp, self.influent.po4) != (None, None)
            or any(each.is_metal for each in self.dosing)
            or any(variables.quantity_of(name) in variables.PHOSPHORUS_QUANTITIES for name in named)
        )

    @property
    def knows_settling(self) -> bool:
        """Without an SVI or a measured blanket, the blanket and the clarifier's capacity would be mere guesses."""
        measured = {"clarifier.svi", "clarifier.blanket"} & {*self.signals, *self.lab}
        return bool(measured) or self.clarifier.svi is not None

    @property
    def layout(self) -> Layout:
        return Layout.of(self.zones)

    @property
    def lane_names(self) -> list[str]:
        return list(dict.fromkeys(zone.lane for zone in self.zones if zone.lane))

    @property
    def lane_shares(self) -> dict[str, float]:
        """Each lane's share of the influent and the return sludge, while all are in service."""
        return self.layout.shares(self.lanes)

    def lane_zones(self, lane: str) -> list[Zone]:
        return [zone for zone in self.zones if zone.lane == lane]

    def lane_of(self, recycle: Recycle) -> str | None:
        """None for a recycle that serves all lanes."""
        ends = (zone for zone in self.zones if zone.name in (recycle.source, recycle.target))
        return next((zone.lane for zone in ends if zone.lane), None)

    @property
    def shared_air_meters(self) -> dict[str, list[Zone]]:
        """Each measured airflow of several zones, with those zones. The lanes' come before the whole plant's."""
        places = {lane: self.lane_zones(lane) for lane in self.lane_names} | {"plant": list(self.zones)}
        meters = {f"{place}.airflow": [zone for zone in zones if zone.diffusers] for place, zones in places.items()}
        return {meter: zones for meter, zones in meters.items() if meter in self.signals}

    def ammonium_probe(self, zone: Zone, among: Iterable[Zone]) -> str:
        """The ammonium that a zone's air would follow: the last that is measured in its lane, or else the last."""
        on_its_way = [f"{each.name}.nh4" for each in among if None in (zone.lane, each.lane) or each.lane == zone.lane]
        return ([name for name in on_its_way if name in self.signals] or on_its_way)[-1]

    def probe_at(self, zone: Zone, quantity: str | None) -> float | None:
        """Where along a zone this is measured, as a share of the way. None where the plant file does not say."""
        signal = self.signals.get(f"{zone.name}.{quantity}")
        return zone.probe_at if signal is None or signal.at is None else signal.at

    def own_meter(self, zone: Zone) -> str:
        """The signal for a zone's air or power. Where its surface aerators are the only ones, the plant's will do."""
        is_all = zone.aerators and zone.supply not in self.signals and len(self.aerated_zones) == 1
        return "blowers.power" if is_all else zone.supply

    def supply_meters(self, zone: Zone) -> list[str]:
        """The signals that show this zone's own air or power, apart from the other zones'."""
        own = [self.own_meter(zone), f"{zone.name}.running"] if zone.aerators else [zone.supply]
        for meter, zones in self.shared_air_meters.items():
            if zone in zones and (
                f"{zone.name}.valve" in self.signals or (meter != "plant.airflow" and len(zones) == 1)
            ):
                own.append(meter)
        return [name for name in own if name in self.signals]

    @property
    def tags(self) -> dict[str, str]:
        """For each measured variable, its column or tag in files. Of several that are combined, the first."""
        return {variable: signal.all_tags(variable)[0] for variable, signal in self.signals.items()}

    @property
    def flow_meter(self) -> str:
        """The signal that gives the flow through the plant: the inflow, or else the outflow."""
        only_outflow = "effluent.flow" in self.signals and "influent.flow" not in self.signals
        return "effluent.flow" if only_outflow else "influent.flow"

    @property
    def machine_signals(self) -> list[str]:
        """Those of single blowers. The blower house reads them, and the filter never sees them."""
        return [name for name in self.blowers.variables if name in self.signals]

    @property
    def measurable(self) -> list[str]:
        """Every variable that a signal may name."""
        places: dict[str, tuple[str, ...]] = dict(variables.FIXED_PLACES)
        places |= {zone.name: zone.quantities for zone in self.zones}
        places |= dict.fromkeys(self.lane_names, variables.LANE_QUANTITIES)
        places |= dict.fromkeys(self.blowers.names, variables.MACHINE_QUANTITIES)
        places |= {pair.name: variables.PAIR_QUANTITIES for pair in self.pairs}
        places |= {recycle.name: variables.RECYCLE_QUANTITIES for recycle in self.recycles}
        places |= {each.name: variables.DOSING_QUANTITIES for each in self.dosing}
        if self.has_phosphorus:
            for place in ("influent", "effluent", *self.zone_names):
                places[place] += variables.PHOSPHORUS_QUANTITIES
        return [f"{place}.{quantity}" for place, quantities in places.items() for quantity in quantities]

    @model_validator(mode="before")
    @classmethod
    def _is_a_process_that_the_twin_models(cls, document: object) -> object:
        if isinstance(document, Mapping):
            refuse_other_processes(document)
        return document

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        check_consistency(self)
        return self
