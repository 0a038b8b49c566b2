// The plant as its file describes it, with the latest values. drawing.css lays it out as a row, or as a column.

import { linkTo } from "./address.js";
import { byId, element, fill } from "./dom.js";
import { percent } from "./format.js";
import { valueOf } from "./trust.js";
import { capital, listed, placeInWords, quantityOf } from "./words.js";

const LABELS = {
  do: "DO",
  nh4: "NH₄-N",
  no3: "NO₃-N",
  tn: "Total N",
  tp: "Total P",
  cod: "COD",
  tss: "Solids",
  airflow: "Air",
  power: "Power",
  alpha: "Alpha",
  flow: "Flow",
  temperature: "Temp.",
};
const EFFLUENT = ["effluent.tss", "effluent.nh4", "effluent.no3", "effluent.tn", "effluent.tp"];
const ZONE_QUANTITIES = {
  diffusers: ["do", "nh4", "airflow", "alpha"],
  surface: ["do", "nh4", "power", "alpha"],
  mixed: ["do", "nh4", "no3", "tss"],
};

export class Drawing {
  slots = [];

  constructor({ plant, format }, values) {
    Object.assign(this, { plant, format });
    const { zones, lanes } = plant;
    const inLane = (lane) => zones.filter((zone) => zone.lane === lane);
    const firstInLane = lanes.length ? zones.findIndex((zone) => zone.lane) : zones.length;
    const [before, after] = [zones.slice(0, firstInLane), zones.slice(firstInLane).filter((zone) => !zone.lane)];
    const width = Math.max(0, ...lanes.map((lane) => inLane(lane).length));
    const rows = [
      [before, 1],
      [after, 1 + before.length + width],
      ...lanes.map((lane) => [inLane(lane), 1 + before.length]),
    ];
    const positions = new Map(rows.flatMap(([row, first]) => row.map((zone, n) => [zone.name, first + n])));
    const last = 1 + before.length + width + after.length;

    const trains = lanes.map((lane) => this.#lane(lane, inLane(lane), width));
    const effluent = EFFLUENT.filter((name) => name in values);
    const stops = [
      at(0, this.#stop("end", "Influent", ["influent.flow", "influent.nh4", "influent.cod", "plant.temperature"])),
      before.map((zone) => at(positions.get(zone.name), this.#zone(zone))),
      width && at(1 + before.length, element("div.stop.lanes", trains), width),
      after.map((zone) => at(positions.get(zone.name), this.#zone(zone))),
      at(last, this.#stop("clarifier", "Clarifier", effluent, "effluent")),
    ];
    const shared = plant.recycles.filter((recycle) => !lanes.some((lane) => isWithin(recycle, inLane(lane))));
    const sludge = "clarifier.return_flow";
    const pipes = [
      ...recyclePipes(shared, positions),
      { name: "Return sludge", from: last, to: 1, flow: sludge in plant.tags && sludge, kind: "sludge" },
    ];
    byId("drawing").append(this.#train(last + 1, [this.#blowers(positions), stops], pipes));
  }

  show(state) {
    for (const update of this.slots) update(state);
  }

  /** An element that `contents` fills anew from each state. */
  #slot(description, contents) {
    const slot = element(description);
    this.slots.push((state) => fill(slot, contents(state)));
    return slot;
  }

  #value = (variable) => this.#slot("span", (state) => valueOf(variable, state, this.format));

  #train(length, stops, pipes) {
    const drawn = pipes.map(({ name, from, to, flow, kind }, level) => {
      const kinds = [from > to ? "back" : "forward", flow && Math.abs(from - to) === 1 && "short", kind];
      const place = { "--first": Math.min(from, to), "--last": Math.max(from, to), "--level": level };
      const label = element("p", capital(placeInWords(name)), flow && this.#value(flow));
      return element(`div.pipe.${kinds.filter(Boolean).join(".")}`, place, label);
    });
    return element("div.train", { "--stops": length, "--pipes": Math.max(pipes.length, 1) }, stops, drawn);
  }

  #lane(name, zones, width) {
    const positions = new Map(zones.map((zone, position) => [zone.name, position]));
    const recycles = this.plant.recycles.filter((recycle) => isWithin(recycle, zones));
    const stops = zones.map((zone, position) => at(position, this.#zone(zone)));
    const isOut = (state) => state.values[`${name}.in_service`] < 0.5;
    const head = element(
      "p",
      element("b", `Lane ${name}`),
      this.#value(`${name}.flow`),
      zones.some((zone) => zone.aerator === "diffusers") && this.#value(`${name}.airflow`),
      this.#slot("span", (state) => isOut(state) && element("span.pill.watch", "Out of service")),
    );
    const lane = element("div.lane", head, this.#train(width, stops, recyclePipes(recycles, positions)));
    this.slots.push((state) => lane.classList.toggle("out", isOut(state)));
    return lane;
  }

  #stop(kind, title, variables, subtitle) {
    const rows = variables.map((name) =>
      element("div", element("dt", LABELS[quantityOf(name)]), element("dd", this.#value(name))),
    );
    return element(`div.stop.${kind}`, element("h3", title, element("small", subtitle)), element("dl", rows));
  }

  #zone({ name, volume, aerator, ditch, feed }) {
    const quantities = [...ZONE_QUANTITIES[aerator ?? "mixed"], ...(ditch && aerator ? ["no3"] : [])];
    const opens = { href: linkTo("charts", { show: `Zone ${name}` }), title: `Charts of ${name}` };
    const pair = this.plant.pairs.find((each) => each.zones.includes(name));
    const kinds = [aerator ? `aerated.${aerator}` : "mixed", ditch && "ditch", pair?.zones[1] === name && "paired"];
    const stop = this.#stop(
      kinds.filter(Boolean).join("."),
      element("a", opens, name),
      quantities.map((quantity) => `${name}.${quantity}`),
      this.format.unit("volume").text(volume),
    );
    if (feed) stop.append(element("p.role", `takes ${percent(feed)} of the feed`));
    for (const dosing of this.plant.dosing.filter(({ zone }) => zone === name))
      stop.append(element("p.role", `${dosing.name} `, this.#value(`${dosing.name}.dose`)));
    if (pair) stop.append(this.#slot("p.role", (state) => roleInPair(pair, name, state)));
    return stop;
  }

  #blowers(positions) {
    const aerated = this.plant.zones.filter((zone) => zone.aerator);
    if (!aerated.length) return null;
    const spanned = aerated.map((zone) => positions.get(zone.name));
    const air = aerated.some((zone) => zone.aerator === "diffusers") && this.#value("plant.airflow");
    const label = element("p", element("b", this.format.machines), air, this.#value("blowers.power"));
    return element("div.blowers", { "--first": Math.min(...spanned), "--last": Math.max(...spanned) }, label);
  }
}

function at(position, stop, width = 1) {
  stop.style.setProperty("--position", position);
  stop.style.setProperty("--tracks", 2 * width);
  return stop;
}

const isWithin = ({ from, to }, zones) => [from, to].every((name) => zones.some((zone) => zone.name === name));

/** The shortest first, so that it lies nearest to the tanks. */
const recyclePipes = (recycles, positions) =>
  recycles
    .map(({ name, from, to }) => ({ name, from: positions.get(from), to: positions.get(to), flow: `${name}.flow` }))
    .sort((one, other) => Math.abs(one.from - one.to) - Math.abs(other.from - other.to));

function roleInPair({ name, zones }, zone, { values }) {
  const roles = ["inlet", "outlet"].filter((weir) => zones[Math.round(values[`${name}.${weir}`]) - 1] === zone);
  return roles.length ? `has the ${listed(roles)} now` : "is closed now";
}
