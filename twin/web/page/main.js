// Builds the page for one plant, and keeps the open view up to date. It polls, so it finds a restarted daemon by itself.

import { address } from "./address.js";
import { plantApi, plantNames, Refusal } from "./api.js";
import { ChartsView } from "./charts-view.js";
import { byId, element, fill } from "./dom.js";
import { EnergyView } from "./energy-view.js";
import { Format } from "./format.js";
import { freshnessOf, showFreshness } from "./freshness.js";
import { LabView } from "./lab-view.js";
import { NowView } from "./now-view.js";
import { SensorsView } from "./sensors-view.js";
import { SludgeView } from "./sludge-view.js";
import { WhatIfView } from "./whatif-view.js";
import { learnWords, sentence } from "./words.js";

/** A view's `show(now)` draws what is known. Its `load(now)`, if it has one, fetches more for a new step or address. */
const VIEWS = {
  now: NowView,
  charts: ChartsView,
  sludge: SludgeView,
  energy: EnergyView,
  whatif: WhatIfView,
  lab: LabView,
  sensors: SensorsView,
};
const STATE_EVERY_MS = 2000;
const SLOW_EVERY_MS = 20_000;

class Page {
  views = {};
  /** What the views are given: the `state` and its `freshness`, and the `advice` and the `audit` once they have come. */
  now = {};

  constructor(plant, api) {
    learnWords(plant);
    this.site = { plant, api, format: new Format(plant) };
    document.title = `${plant.name} · aerotwin`;
    fill(byId("version"), plant.version);
    addEventListener("hashchange", () => this.show());
    document.addEventListener("visibilitychange", () => this.show()); // a phone may wake up hours later
  }

  async update() {
    const { api, plant } = this.site;
    try {
      const [described, state] = await Promise.all([api.description(), api.get("/state")]);
      if (JSON.stringify(described) !== JSON.stringify(plant)) return location.reload(); // a new plant file or release
      Object.assign(this.now, { state, heardAt: Date.now(), failure: null });
      if (state.time) this.asking ??= ["advice", "audit"].map((name) => this.#keepAsking(name));
    } catch (error) {
      this.now.failure = error;
    }
    this.show();
  }

  show() {
    const { now, site } = this;
    const name = Object.hasOwn(VIEWS, address().view) ? address().view : "now";
    now.freshness = freshnessOf(now, site.format);
    showFreshness(now, site.format, name, this.trouble);
    for (const other of Object.keys(VIEWS)) byId(`${other}-view`).hidden = other !== name || !now.state?.time;
    for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${name}` ? "page" : null;
    if (name !== this.open) scrollTo(0, 0);
    this.open = name;
    if (!now.state?.time) return;
    const view = (this.views[name] ??= new VIEWS[name](site));
    view.show?.(now);
    this.#load(view);
  }

  async #load(view) {
    const wanted = JSON.stringify([location.hash, this.now.state.values]); // late readings change a step's values
    if (wanted === this.loaded || this.isLoading || this.now.failure) return;
    [this.isLoading, this.trouble] = [true, null];
    try {
      await view.load?.(this.now);
      this.loaded = wanted;
    } catch (error) {
      this.trouble = error instanceof Refusal ? error.message : "the twin does not answer";
      return console.error(error);
    } finally {
      this.isLoading = false;
      showFreshness(this.now, this.site.format, this.open, this.trouble);
    }
    if (JSON.parse(wanted)[0] !== location.hash) this.show();
  }

  /** The twin renews it some time after a step, so it is asked for after each, and now and then between. */
  #keepAsking(name) {
    let [step, askedAt] = [null, 0];
    repeat(STATE_EVERY_MS, async () => {
      if (step === this.now.state.time && Date.now() - askedAt < SLOW_EVERY_MS) return;
      [step, askedAt] = [this.now.state.time, Date.now()];
      try {
        this.now[name] = await this.site.api.slow(`/${name}`);
      } catch (error) {
        if (error instanceof Refusal) this.now[name] ??= { withheld: true, reason: sentence(error.message) };
      }
      this.show();
    });
  }
}

async function open() {
  const names = await plantNames();
  const wanted = new URLSearchParams(location.search).get("plant");
  const name = names.includes(wanted) ? wanted : names[0];
  const api = plantApi(name);
  const page = new Page(await api.description(), api);
  const choice = byId("plant-choice");
  choice.replaceChildren(...names.map((each) => element("option", each)));
  Object.assign(choice, { value: name, hidden: names.length === 1 });
  choice.addEventListener("change", () => (location.search = new URLSearchParams({ plant: choice.value })));
  fill(byId("plant-name"), choice.hidden && name);
  return page;
}

/** A hidden tab asks for nothing, and catches up as soon as it is shown. */
async function repeat(every, work) {
  for (;;) {
    await work().catch(console.error);
    await new Promise((resume) => setTimeout(resume, every));
    if (document.hidden)
      await new Promise((resume) => document.addEventListener("visibilitychange", resume, { once: true }));
  }
}

let page;
repeat(STATE_EVERY_MS, async () => {
  page ??= await open().catch((failure) => showFreshness({ freshness: freshnessOf({ failure }) }));
  await page?.update();
});
