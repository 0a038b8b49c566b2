// Where the energy goes, and where it can be saved.

import { showAudit } from "./audit.js";
import { byId, element, fill, table, tile } from "./dom.js";
import { showEnergy } from "./energy.js";
import { Fouling } from "./fouling.js";
import { showLanes } from "./lanes.js";
import { valueOf } from "./trust.js";
import { titleOf } from "./words.js";

const SLOW_EVERY_MS = 10_000; // fouling and the lanes read weeks of steps

export class EnergyView {
  slowAt = -Infinity;

  constructor(site) {
    Object.assign(this, { site, fouling: new Fouling(site) });
  }

  show({ state, audit }) {
    showAudit(this.site, audit);
    showBlowers(this.site, state);
  }

  async load({ state, freshness }) {
    const { api } = this.site;
    showEnergy(this.site, await api.get("/energy"), state, freshness);
    if (performance.now() - this.slowAt < SLOW_EVERY_MS) return;
    showLanes(this.site, await api.get("/lanes"));
    this.fouling.show(await api.get("/fouling"));
    this.slowAt = performance.now();
  }
}

function showBlowers({ plant, format }, state) {
  if (!plant.zones.some((zone) => zone.aerator === "diffusers")) return;
  const value = (name) => valueOf(name, state, format);
  const house = ["plant.airflow", "blowers.power", "blowers.pressure", "blowers.needed_pressure"];
  if (state.values["blowers.blow_off"] > 1) house.push("blowers.blow_off");
  const tiles = house.filter((name) => name in state.values).map((name) => tile(titleOf(name), value(name)));
  const rows = plant.machines.map((name) => [
    name,
    ...["running", "airflow", "power"].map((own) => value(`${name}.${own}`)),
  ]);
  fill(
    byId("blowers"),
    element("h2", "The blower house"),
    element("div.tiles", tiles),
    rows.length
      ? table(["Machine", "Running", "Air", "Power"], rows)
      : element("p.note", "The plant file lists no machines, so the twin takes the blowers as one."),
    element("p", element("a", { href: "#charts?show=Blowers" }, "Charts of the blowers")),
  );
}
