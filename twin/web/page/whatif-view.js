// The what-if form. An answer stands only as long as the form says what was asked.

import { address } from "./address.js";
import { whyNoAdvice } from "./advice.js";
import { failureInWords } from "./api.js";
import { ChangeRow } from "./change-row.js";
import { Comparison } from "./comparison.js";
import { byId, element, fill, options } from "./dom.js";
import { DAY, HOUR } from "./format.js";

/** Each with its horizon, and its changes: a setting, a way, and an amount. */
const EXAMPLES = {
  "Lower the DO": ["24 h", ["plant.do_setpoint", "down", 25]],
  "A storm": ["24 h", ["influent.flow", "up", 80], ["influent.load", "up", 10]],
  Rain: ["24 h", ["ambient.rain", "rain"]],
  "A heavier load": ["24 h", ["influent.load", "up", 30]],
  "A floating header": ["24 h", ["blowers.pressure", "fixed"]],
  "More wasting": ["60 d", ["clarifier.waste_flow", "up", 20]],
};

const lengthOf = (horizon) => parseInt(horizon) * (horizon.endsWith("h") ? HOUR : DAY);

export class WhatIfView {
  rows = new Set();
  asked = 0;

  constructor(site) {
    Object.assign(this, site, { comparison: new Comparison(site) });
    byId("add-change").addEventListener("click", () => {
      const used = [...this.rows].map((row) => row.offer);
      const unused = this.offers.find((offer) => !offer.why_not && !used.includes(offer));
      this.#addRow((unused ?? this.offers[0]).label).what.focus();
    });
    byId("whatif-form").addEventListener("input", () => this.#edited());
    byId("whatif-form").addEventListener("submit", (event) => {
      event.preventDefault();
      this.#simulate();
    });
  }

  show(now) {
    this.state = now.state;
    for (const row of this.rows) row.show(now.state);
    const advice = address().show === "advice" && !whyNoAdvice(now, this.format) && now.advice;
    byId("whatif-form").parentElement.hidden = Boolean(advice) || !this.offers;
    if (advice?.time === this.advised) return;
    this.advised = advice?.time;
    this.#edited();
    if (advice) this.comparison.show("The advice with its full schedule, beside no change", advice);
  }

  async load(now) {
    if (this.offers) return;
    const { horizons, changes } = await this.api.get("/offers");
    this.offers = changes;
    const inWords = (horizon) => horizon.replace(/h$/, "hours").replace(/d$/, "days");
    fill(byId("horizon"), options(horizons.map((horizon) => [horizon, inWords(horizon)])));
    const example = ([label, given]) => element("button", { type: "button", onclick: () => this.#try(given) }, label);
    fill(byId("examples"), element("span.muted", "Try:"), Object.entries(EXAMPLES).map(example));
    this.#fillIn(Object.values(EXAMPLES)[0]);
    this.show(now);
  }

  #fillIn([horizon, ...changes]) {
    this.rows.clear();
    byId("changes").replaceChildren();
    byId("horizon").value = horizon;
    if (!byId("horizon").value) byId("horizon").selectedIndex = byId("horizon").length - 1;
    for (const [name, way, amount] of changes)
      this.#addRow(this.offers.find((offer) => offer.name === name && offer.ways.includes(way)).label, way, amount);
  }

  #try(example) {
    this.#fillIn(example);
    this.#simulate();
  }

  #addRow(...given) {
    const remove = (row) => {
      this.rows.delete(row);
      row.line.remove();
      this.#edited();
      byId("add-change").focus();
    };
    const row = new ChangeRow(this.format, this.offers, remove, given);
    row.show(this.state);
    this.rows.add(row);
    byId("changes").append(row.line);
    this.#edited();
    return row;
  }

  /** Also drops the answer that is still on its way. */
  #edited() {
    this.comparison.hide();
    fill(byId("whatif-status"));
    return ++this.asked;
  }

  async #simulate() {
    const [asked, horizon, set, said] = [this.#edited(), byId("horizon").value, {}, []];
    const say = (text, kind) => asked === this.asked && fill(byId("whatif-status"), element(`span.${kind}`, text));
    for (const row of this.rows) {
      const { value, words, objection } = row.read(lengthOf(horizon));
      if (objection) return say(objection, "act");
      if (row.offer.name in set) return say(`${row.offer.label} is changed twice; remove one.`, "act");
      set[row.offer.name] = value;
      said.push(words);
    }
    if (!said.length) return say("Add a change first.", "act");
    say("Simulating…", "muted");
    try {
      const answer = await this.api.post("/whatif", { horizon, set });
      if (asked === this.asked) this.comparison.show(said.join(". "), answer);
      say("Done; the answer is below.", "muted");
    } catch (error) {
      say(failureInWords(error), "act");
    }
  }
}
