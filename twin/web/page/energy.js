// Energy, cost and CO2 by day, and the energy for each unit of water and of nitrogen.

import { byId, element, fill, notice, table, tile } from "./dom.js";
import { duration, HOUR, number, range } from "./format.js";
import { doubtOf } from "./trust.js";
import { capital } from "./words.js";

export function showEnergy({ format }, energy, state, freshness) {
  const figure = (value) =>
    energy.estimated && Number.isFinite(value) ? element("span.estimated", number(value)) : number(value);
  const cell = (day, key, unit) => {
    if (!day.total)
      return day.so_far ? [element("b", figure(unit.convert(day.so_far[key]))), element("small", "so far")] : "–";
    const band = unit.band(day.total[key]);
    const isWhole = !(energy.estimated && day.so_far); // the range is only that of the hours to come
    return [element("b", figure(band.value)), isWhole && band.lo < band.hi && element("small", range(band))];
  };
  const days = ["yesterday", "today", "tomorrow"].filter((name) => name !== "yesterday" || energy[name].total);
  const headings = days.map((name) => {
    const date = format.calendarDay(energy[name].date);
    return freshness.kind === "live" ? [capital(name), element("small", date)] : date;
  });
  const rows = Object.entries(format.amounts)
    .filter(([key]) => key in energy.today.so_far)
    .map(([key, [label, unit]]) => [
      [label, element("small", unit.sign)],
      ...days.map((day) => cell(energy[day], key, unit)),
    ]);

  const [volume, mass] = [format.unit("volume"), format.unit("mass")];
  const { kwh_per_m3: water, kwh_per_kg_n: nitrogen, footprint } = energy.last_24_h;
  const period = format.isMidnight(state.time) ? "the whole day" : `midnight to ${format.clock(state.time)}`;
  const isRemovalKnown = !doubtOf(state, "influent.tkn", "effluent.tn");
  const tiles = [
    tile("kWh in the day", figure(energy.today.so_far.energy_kwh), period),
    tile(`kWh per ${volume.sign}`, figure(water && water * volume.factor), "last 24 h"),
    tile(`kWh per ${mass.sign} N removed`, figure(isRemovalKnown && nitrogen && nitrogen * mass.factor), "last 24 h"),
  ];
  const notes = [
    energy.estimated && "≈ No meter gave the power, so these figures are the twin's estimate.",
    !energy.tomorrow.total && "There is no forecast to complete the days with.",
    ...days
      .filter((day) => energy[day].hours_missing)
      .map((day) => `${format.calendarDay(energy[day].date)} lacks ${duration(HOUR * energy[day].hours_missing)}.`),
    !("cost" in energy.today.so_far) && "The plant file gives no price of power.",
    !("co2_kg" in energy.today.so_far) && "The plant file does not give the CO₂ of a kWh.",
  ];
  const doubt = energy.estimated && doubtOf(state, "blowers.power");
  fill(
    byId("energy-use"),
    element("h2", "Aeration energy"),
    doubt && notice("watch", "These figures are in doubt.", doubt),
    element("div.tiles", tiles),
    table(["", ...headings], rows),
    element("p.note", notes.filter(Boolean).join(" ")),
    footprint && inCarbon(footprint, mass),
  );
}

/** N2O that nobody measured is only a remark, and is in no total. */
function inCarbon(footprint, mass) {
  const [low, high] = [footprint.n2o_kg.lo, footprint.n2o_kg.hi].map(mass.roughly);
  if (footprint.n2o_basis === "ipcc")
    return element(
      "p.note",
      `N₂O is not measured here, and not counted. To judge by other plants, it equals ${low} to ${high} of CO₂ a day.`,
    );
  const banded = (label, band) =>
    band && tile(label, element("span.estimated", number(mass.convert(band.value))), range(mass.band(band)));
  const electricity = footprint.total_kg && tile("Electricity", number(mass.convert(footprint.electricity_kg)));
  return [
    element("h3", `The last 24 hours' footprint, in ${mass.sign} of CO₂`),
    element("div.tiles", electricity, banded("N₂O", footprint.n2o_kg), banded("In all", footprint.total_kg)),
    element("p.note", footprint.note),
  ];
}
