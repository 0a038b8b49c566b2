"""The forms of a what-if answer and of advice, as they go out in JSON. docs/whatif.md and advice.md explain them."""

from typing import Literal, NotRequired, TypedDict


class Interval(TypedDict):
    """The members' mean, and their central 90 %."""

    value: float
    lo: float
    hi: float


class Curve(TypedDict):
    value: list[float]
    lo: list[float]
    hi: list[float]


class Figures(TypedDict):
    """Over the horizon. Beside these stands the chance of breaking each limit, under that limit's `key`."""

    energy_kwh: Interval
    power_peak_kw: Interval
    air_nm3: Interval
    cost: NotRequired[Interval]
    demand_charge: NotRequired[Interval]
    discharge_cost: NotRequired[Interval]
    co2_kg: NotRequired[Interval]
    n2o_kg: NotRequired[Interval]
    co2e_kg: NotRequired[Interval]
    carbon_cost: NotRequired[Interval]
    primary_energy_kwh: NotRequired[Interval]
    effluent_nh4_mean: Interval
    effluent_nh4_peak: Interval
    effluent_tn_mean: Interval
    effluent_tn_peak: Interval
    effluent_po4_mean: NotRequired[Interval]
    effluent_tp_mean: NotRequired[Interval]
    mlss: Interval
    sludge_age: Interval
    effluent_tss_peak: Interval
    blanket_peak: NotRequired[Interval]
    chemical_cost: NotRequired[Interval]
    means: dict[str, Interval]


class LimitInForce(TypedDict):
    variable: str
    on: str
    value: float
    unit: Literal["mg/L", "kg/d"]
    key: str
    text: str
    so_far: NotRequired[float | None]  # of a calendar mean
    allowance: NotRequired[float]


class Series(TypedDict):
    time: list[str]
    baseline: dict[str, Curve]
    scenario: dict[str, Curve]


class Comparison(TypedDict):
    currency: str | None
    limits: list[LimitInForce]
    baseline: Figures
    scenario: Figures
    change: Figures
    change_percent: dict[str, Interval]
    series: Series


class Answer(Comparison):
    id: NotRequired[object]
    time: str
    horizon_h: float
    warnings: list[str]


class Saving(TypedDict):
    """Over 24 hours, against the plant as it is run. `percent` is of the cost, or of the energy without a tariff."""

    energy_kwh: Interval
    percent: Interval
    cost: NotRequired[Interval]
    demand_charge: NotRequired[Interval]
    discharge_cost: NotRequired[Interval]
    co2_kg: NotRequired[Interval]
    co2e_kg: NotRequired[Interval]
    carbon_cost: NotRequired[Interval]
    chemical_cost: NotRequired[Interval]


Entry = TypedDict("Entry", {"from": str, "do_setpoint": dict[str, float], "untried": list[str]})
"""Of a schedule. It holds until the next."""


ByZone = dict[str, dict[str, float]]
"""Settings in mg/L, by zone and then by quantity."""


class Instruction(TypedDict):
    setting: str  # such as "aerobic1.do_setpoint"
    tag: str | None
    present: float
    advised: float


class FirstStep(TypedDict):
    do_setpoint: dict[str, float]
    set: dict[str, float]
    saving: Saving
    chance_of_keeping_limits: float
    watch: str


BlockerKind = Literal["least_airflow", "turndown", "min_do"]


class Blocker(TypedDict):
    kind: BlockerKind
    zones: list[str]
    hours: float
    saving: Saving  # more, were it lifted
    message: str


Limited = Literal["nitrification", "clarifier", "cost", "nothing"]


class Wasting(TypedDict):
    """Flows are means over the day, in m3/h. While it is withheld, it has no figures."""

    withheld: bool
    reason: str | None
    summary: str
    waste_flow: float | None
    sludge_age: float | None
    present_flow: float | None
    target_flow: float | None
    limited_by: Limited | None
    coldest: float | None
    storm_flow: float | None
    sludge_kg_per_day: float | None
    warnings: list[str]


class Advice(Comparison):
    summary: str
    lines: list[str]
    notes: list[str]
    time: str
    until: str
    expires: str
    withheld: bool
    reason: str | None
    keeps_limits: bool
    worthwhile: bool
    chance_of_keeping_limits: float | None
    chance_with_no_change: float | None
    limit_is_assumed: bool
    saving: Saving
    saving_in_doubt: str | None
    first_step: FirstStep | None
    schedule: list[Entry]
    as_run: list[Entry]
    thresholds: ByZone
    ammonium_control: ByZone
    dose: NotRequired[dict[str, float]]  # L/h, by dosing
    recycle_flow: NotRequired[dict[str, float]]  # m3/h, by recycle
    instruction: list[Instruction]
    present: dict[str, float]
    bounds: dict[str, list[float]]
    swing_zones: list[str]
    not_for_control: str | None
    set: dict[str, dict[str, float] | float]
    blockers: list[Blocker]
    wasting: NotRequired[Wasting]
    warnings: list[str]
