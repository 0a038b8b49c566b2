"""The kinds of measure. To add one, write a function that yields its options, and list it here."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from twin.audit.bench import Bench, Option
from twin.audit.measures import air, diffusers, dosing, house, oxygen, sludge


class Kind(NamedTuple):
    """`options` yields the mildest first. It yields none where the plant lacks the equipment, or raises NoMeasure."""

    name: str
    title: str
    options: Callable[[Bench], Iterable[Option]]
    how_to_try: str
    rivals: tuple[str, ...] = ()  # kinds that move the same thing, and so cannot be taken with it
    least_percent: float = 1.0  # a smaller saving is not worth a trial, and no meter would show it
    is_of_air: bool = True  # so that its trials are points on the curve of ammonium against energy


KINDS = (
    Kind(
        "do_setpoint",
        "Lower DO setpoints",
        oxygen.lower_setpoints,
        "Lower them by 0.3 mg/L a week, and watch ammonium and the sludge's settling.",
        rivals=("ammonium_control",),
    ),
    Kind(
        "ammonium_control",
        "Let ammonium set the DO",
        oxygen.ammonium_control,
        "Start with one lane or one zone, and check the ammonium probe against a sample each week.",
        rivals=("do_setpoint",),
    ),
    Kind(
        "air_cap",
        "Cap the peak air",
        air.caps,
        "Lower the cap by 5 % a week, and let high ammonium or a storm lift it.",
        least_percent=3.0,  # any plant could shave a little off its peaks, and that is no waste
    ),
    Kind(
        "least_airflow",
        "Lower the least airflow",
        air.least_airflows,
        "Ask the maker what the equipment allows. Lower it in steps, and check that no sludge settles in the tank.",
    ),
    Kind(
        "header_pressure",
        "Let the header's pressure float",
        house.floating_header,
        "Lower the setpoint by 1 kPa (0.15 psi) a day until the widest valve is 70 to 90 % open. Mind the surge limit.",
    ),
    Kind(
        "blower_order",
        "Start the best blowers first",
        house.better_order,
        "Change the duty for a week, and compare the kWh for the same air. Still turn every machine each week.",
    ),
    Kind(
        "cleaning",
        "Clean the diffusers",
        diffusers.cleaning,
        "Flex or clean one grid first, and see whether its air falls.",
        rivals=("lane",),
    ),
    Kind(
        "lane",
        "Mend a lane's diffusers",
        diffusers.worse_lanes,
        "First check that lane's air meter, DO probes and share of the flow. Then look at its bubbles for leaks.",
        rivals=("cleaning",),
    ),
    Kind(
        "sludge_age",
        "Keep a younger sludge",
        sludge.younger_sludge,
        "Waste a tenth more each week, and watch ammonium and the air. Stop if the air does not fall within a month.",
    ),
    Kind(
        "metal",
        "Dose less metal",
        dosing.less_metal,
        "Cut the dose by a tenth each week, and watch the effluent's phosphorus. The whole effect takes days to show.",
        is_of_air=False,
    ),
    Kind(
        "carbon",
        "Dose less carbon",
        dosing.less_carbon,
        "Cut the dose by a tenth every few days, and watch the effluent's nitrate.",
        rivals=("recycle",),
        is_of_air=False,
    ),
    Kind(
        "recycle",
        "Change the nitrate recycle",
        dosing.better_recycle,
        "Ask the maker what the pump allows. Change the flow by a tenth a day, and watch the effluent's nitrate.",
        rivals=("carbon",),
        is_of_air=False,
    ),
)
