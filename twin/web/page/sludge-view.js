// The sludge's age, how much to waste, and what the clarifier can take.

import { whyNoAdvice } from "./advice.js";
import { bullets, byId, element, fill, folded, tile } from "./dom.js";
import { DAY, range, seconds } from "./format.js";
import { sludgeVariables, solidsOf } from "./groups.js";
import { plot } from "./plot.js";
import { Trends } from "./trends.js";
import { bandOf, valueOf } from "./trust.js";
import { titleOf } from "./words.js";

const DAYS = 14;
const AGES = ["plant.aerated_sludge_age", "plant.least_sludge_age", "plant.sludge_age"];
const OF_CLARIFIER = ["influent.flow", "clarifier.capacity", "clarifier.blanket", "clarifier.svi"];
const LEVELS = { ok: "ok", near: "watch", overloaded: "act" };
const US_FLUX = 4.9156; // lb/(ft² d) in a kg/(m² h)

export class SludgeView {
  constructor(site) {
    Object.assign(this, site, { trends: new Trends(site, byId("sludge-trends")) });
  }

  show(now) {
    const [obstacle, wasting] = [whyNoAdvice(now, this.format), now.advice?.wasting];
    const none = obstacle ?? (!wasting && "The twin has no advice on wasting.");
    fill(
      byId("sludge-state"),
      element("h2", "The sludge"),
      this.#tiles(now.state, [...AGES, solidsOf(this.plant)]),
      element("h3", "How much to waste"),
      element(none || wasting.withheld ? "p.muted" : "p.lead", none || wasting.summary),
      !none && folded("Cautions", bullets(wasting.warnings ?? [])),
    );
  }

  async load({ state }) {
    const now = seconds(state.time);
    const point = await this.api.get("/state-point");
    const unknown =
      "The twin does not know how this sludge settles, so it gives no blanket and no capacity. " +
      "It needs the laboratory's SVI, or a measured blanket.";
    fill(
      byId("clarifier"),
      element("h2", "The clarifier"),
      this.plant.clarifier.knows_settling ? this.#tiles(state, OF_CLARIFIER) : element("p.muted", unknown),
      point && [element(`p.notice.${LEVELS[point.verdict]}`, point.message), this.#statePoint(point)],
    );
    await this.trends.show(state, sludgeVariables(this.plant), [now - DAYS * DAY, now + DAY]);
  }

  #tiles(state, variables) {
    const spread = (name) => !(name in state.measured) && range(this.format.unitOf(name).band(bandOf(name, state)));
    const known = variables.filter((name) => name in state.values);
    const tiles = known.map((name) => tile(titleOf(name), valueOf(name, state, this.format), spread(name)));
    return element("div.tiles", tiles);
  }

  #statePoint({ solids, flux, mlss, state_flux: here, applied_flux: applied, return_solids: returned }) {
    const [factor, unit] = this.plant.unit_system === "US" ? [US_FLUX, "lb/(ft² d)"] : [1, "kg/(m² h)"];
    const shown = (...points) => points.map(([x, y, ...rest]) => [x, factor * y, ...rest]);
    const lines = [
      { label: "what can settle", colour: "twin", points: shown(...solids.map((each, n) => [each, flux[n]])) },
      { label: "return flow", colour: "scenario", points: shown([0, applied], [returned, 0]) },
      { label: "inflow", colour: "baseline", points: shown([0, 0], [mlss, here]), dots: shown([mlss, here, true]) },
    ];
    return [
      plot({ title: "State point", across: "Solids, g/L", up: `Flux of solids, ${unit}`, lines }),
      element(
        "p.note",
        "The clarifier keeps up while the dot, and the return flow's line right of it, are under the curve.",
      ),
    ];
  }
}
