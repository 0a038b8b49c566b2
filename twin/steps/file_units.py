"""A unit that a file states is converted or refused."""

from dataclasses import replace

import numpy as np

from connectors.errors import InputError
from connectors.files.merging import Series
from twin.plant import stated_units
from twin.plant.clock import HOUR
from twin.plant.signals import Signal
from twin.plant.units import Conversion
from twin.plant.variables import DIMENSIONS, quantity_of
from twin.steps.counters import LONGEST_INTERVAL
from twin.steps.making import channels_of, variable_of

FEWEST_RISES = 8  # for a note on values without a unit
MOST_RESETS = 0.1  # of the changes and standstills of a running total


def in_signal_unit(table: str, channel: str, signal: Signal, series: Series, notes: list[str]) -> np.ndarray:
    """The values as the signal's instrument would give them. `notes` is given what the user should know of that."""
    variable = variable_of(channel)
    tag, quantity = channels_of(variable, signal)[channel], quantity_of(variable)
    if signal.counter and len(series.times) > 1 and np.median(np.diff(series.times)) > LONGEST_INTERVAL:
        notes.append(f"{variable} is a counter, and gives no rate from readings that are over two hours apart.")
    if ion := stated_units.ion_in_name(tag):
        unit = series.unit or signal.declared_unit(variable)
        series = (
            replace(series, unit=f"{unit} {ion}") if stated_units.basis_of(f"{unit} {ion}", quantity) != 1 else series
        )
    try:
        values, note = _converted(variable, signal, series)
    except InputError as error:
        raise InputError(
            f"{table}.{variable}.unit: the plant file has {signal.declared_unit(variable) or 'none'}, "
            f"but the data gives {tag!r} in {series.unit}; {error}"
        ) from None
    if note:
        notes.append(f"{variable} {note}.")
    elif stated_units.amount_unit(quantity) and not signal.counter and is_running_total(values, FEWEST_RISES):
        notes.append(f"{variable} hardly ever falls. If {tag!r} is a running total, give it counter = true.")
    return values


def is_running_total(values: np.ndarray, fewest_rises: int = 1) -> bool:
    """It rises or stands, and seldom falls. When it does, it starts anew."""
    good = values[np.isfinite(values)]
    first, last = good[:-1], good[1:]
    falls = (last < first) & (first > 0)
    return bool(
        ((last > first) & (first > 0)).sum() >= fewest_rises
        and falls.sum() <= MOST_RESETS * (first > 0).sum()
        and (last[falls] < first[falls] / 2).sum() >= falls.sum() / 2
    )


def _converted(variable: str, signal: Signal, series: Series) -> tuple[np.ndarray, str | None]:
    if not series.unit:
        return series.values, None
    quantity, own = quantity_of(variable), signal.unit_conversion(variable)
    try:
        written = signal.stated_conversion(variable, series.unit)
    except InputError:
        return _as_rate(quantity, signal, series, own)
    if written is None:
        note = f"is read as the plant file has it, although the data says {series.unit!r}"
        return series.values, None if stated_units.says_nothing(series.unit) else note
    if np.allclose(written, own):
        is_plain_air = quantity == "airflow" and series.unit.lower().startswith(("m", "cf", "ft"))
        note = f"is in {series.unit}, which is taken to mean {signal.declared_unit(variable)}"
        return series.values, note if is_plain_air else None
    basis = stated_units.basis_of(series.unit, quantity)
    is_only_an_ion = np.allclose(written, (own.factor * basis, own.offset))
    # A dashboard writes 1.01 MW for a meter in kW.
    if signal.scale != 1 or not (signal.unit is None or is_only_an_ion or series.unit_is_in_cells):
        raise InputError("correct the one that is wrong")
    note = f"is read in {series.unit}, as the data says" + (f"; {basis:.3f} of that mass counts" if basis != 1 else "")
    return (series.values * written.factor + written.offset - own.offset) / own.factor, note


def _as_rate(quantity: str, signal: Signal, series: Series, own: Conversion) -> tuple[np.ndarray, str]:
    """Amounts, such as the kWh of each quarter of an hour."""
    unit = series.unit or ""
    unit = stated_units.as_standard_air(unit, signal.unit) if quantity == "airflow" else unit
    if not stated_units.is_amount(unit, quantity):
        kind = f"a running total of {quantity}" if signal.counter else DIMENSIONS[quantity].name
        raise InputError(
            f"the twin knows no such unit of {kind}. Export it in another, or give the signal its unit and a scale"
        )
    if is_running_total(series.values):
        raise InputError(f'it is a running total and no rate, so give it unit = "{unit}", counter = true')
    gaps = np.diff(series.times)
    beat = float(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else 0.0
    if not beat or np.mean(np.abs(gaps - beat) <= beat / 10) < 0.5:
        raise InputError("that is an amount, and its times do not show in how long. Export a rate or a running total")
    note = f"is given as the {unit} of each {beat / 60:g} min, and is converted to a rate"
    return series.values * (stated_units.hourly_conversion_from(unit, quantity).factor * HOUR / beat / own.factor), note
