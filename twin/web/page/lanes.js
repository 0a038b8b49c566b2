// The lanes side by side, and what the worst one costs.

import { byId, element, fill, table } from "./dom.js";
import { duration, HOUR, number, percent, range, Unit } from "./format.js";

export function showLanes({ format }, found) {
  if (!found) return;
  const [air, mass, flow] = ["air", "mass", "flow"].map(format.unit);
  const perMass = (unit) => new Unit({ unit: `${unit.sign} per ${mass.sign}`, factor: unit.factor / mass.factor });
  const figures = [
    ["air_per_kg", "Air for its load", perMass(air)],
    ["kwh_per_kg", "Energy for its load", perMass(Unit.plain("kWh"))],
    ["alpha", "Alpha", Unit.plain("")],
  ].filter(([key]) => Object.values(found.lanes).some((lane) => lane?.[key]));
  const rows = Object.entries(found.lanes).map(([name, lane]) => [
    `Lane ${name}`,
    lane ? number(flow.convert(lane.flow)) : "–",
    ...figures.map(([key, , unit]) => (lane?.[key] ? cell(unit.band(lane[key])) : "–")),
  ]);
  const headings = [["", "Flow", flow], ...figures].map(([, label, unit]) => [label, element("small", unit.sign)]);
  const note =
    `Means of ${duration(HOUR * found.hours)} in the last week with these lanes in service. ` +
    "The load is the influent's COD and 4.57 times its TKN, by the lane's share of the flow.";
  const verdict = found.worst ? inWords(found.worst, format) : `There is no verdict. ${found.reason}`;
  const contents = [element("p.lead", verdict), table(["", ...headings], rows), element("p.note", note)];
  fill(byId("lanes"), element("h2", "The lanes compared"), contents);
}

const cell = (band) => [element("b", number(band.value)), element("small", range(band))];

function inWords({ lane, best, share_wasted: share, is_clear: isClear, yearly_cost: cost }, format) {
  if (share < 0.02) return "The lanes take the same energy for their load.";
  if (!isClear)
    return [
      element("b", "No lane is clearly worse."),
      ` Lane ${lane} seems to waste ${percent(share)} beside lane ${best}, about ${format.inWords(cost)} a year.`,
      " But an uneven split of the flow could explain that.",
    ];
  return [
    element("b", `Lane ${lane} takes the most for its load.`),
    ` If it did as well as lane ${best}, it would take ${percent(share)} less: about ${format.inWords(cost)} a year.`,
  ];
}
