// Which variables are charted together.

import { placeOf, quantityOf } from "./words.js";

const MOST_CHARTS = 20;
const at = (place, ...quantities) => quantities.map((quantity) => `${place}.${quantity}`);

/** By name, for the plant's variables in `values`. */
export function groupsOf(plant, values) {
  const signals = Object.keys(plant.tags);
  const sensed = (...quantities) => signals.filter((signal) => quantities.includes(quantityOf(signal)));
  const air = plant.zones.some((zone) => zone.aerator === "diffusers") ? ["plant.airflow"] : [];
  const limited = plant.limits.map((limit) => limit.variable);
  const doses = plant.dosing.map(({ name }) => `${name}.dose`);
  const ofZone = ({ name, aerator }) => [
    ...(aerator ? at(name, "do", aerator === "surface" ? "power" : "airflow", "alpha") : []),
    ...at(name, "nh4", "no3", aerator ? "our" : "tss"),
    ...signals.filter((signal) => placeOf(signal) === name),
  ];
  const machines = plant.machines.flatMap((name) => at(name, "power", "airflow"));
  const groups = [
    [
      "Whole plant",
      ["effluent.nh4", "effluent.tn", ...limited, "influent.flow", "influent.nh4", ...air, "blowers.power"],
    ],
    ["Effluent", [...limited, ...at("effluent", "nh4", "no3", "tn", "tss", "po4", "tp")]],
    ["Influent", [...at("influent", "flow", "nh4", "tkn", "cod", "tp"), "plant.temperature", "ambient.rain"]],
    ["Nitrification", [...sensed("nh4"), "effluent.nh4", ...sensed("no3"), ...air, ...sensed("do")]],
    ["Sludge", sludgeVariables(plant)],
    ["Blowers", air.length ? [...air, ...at("blowers", "power", "pressure"), ...machines, ...sensed("valve")] : []],
    ["Dosing", doses.length ? [...doses, ...at("effluent", "po4", "tp", "no3"), ...sensed("po4")] : []],
    ...plant.zones.map((zone) => [`Zone ${zone.name}`, ofZone(zone)]),
    ["Lanes", plant.lanes.flatMap((lane) => at(lane, "flow", "airflow"))],
    ["N₂O", sensed("n2o", "n2o_emission").length ? ["plant.n2o_emission", ...sensed("n2o", "n2o_emission")] : []],
    ["Laboratory", Object.keys(plant.lab)],
  ];
  const charted = groups.flatMap(([, variables]) => variables);
  groups.push(["Other sensors", signals.filter((signal) => !charted.includes(signal) && signal in values)]);
  const filled = groups.filter(([, variables]) => variables.length);
  return new Map(filled.map(([name, variables]) => [name, [...new Set(variables)].slice(0, MOST_CHARTS)]));
}

/** Of the zone where they are measured, or else of the last. */
export const solidsOf = ({ zones, tags, lab }) =>
  zones.map(({ name }) => `${name}.tss`).findLast((name) => name in tags || name in lab) ?? `${zones.at(-1).name}.tss`;

export const sludgeVariables = (plant) => [
  ...at("plant", "aerated_sludge_age", "sludge_age"),
  solidsOf(plant),
  ...(plant.clarifier.knows_settling ? at("clarifier", "blanket", "capacity", "svi") : []),
  ...at("clarifier", "waste_flow", "return_flow"),
  "effluent.tss",
];

/** The group that best shows a variable, or the subject of an alarm. */
export function groupFor(subject, groups, plant) {
  const place = placeOf(subject);
  const named = { nitrification: "Nitrification", clarifier: "Sludge", effluent: "Effluent", influent: "Influent" };
  const isOfBlowers = place === "blowers" || plant.machines.includes(place);
  const holding = [...groups].find(([, variables]) => variables.includes(subject))?.[0];
  const likely = [`Zone ${place}`, named[place], isOfBlowers && "Blowers", holding, "Whole plant"];
  return likely.find((name) => groups.has(name));
}
