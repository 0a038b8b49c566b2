// Builds the page for one plant, and keeps it up to date. It polls, so it finds a restarted daemon by itself.

import { showAdvice, showNoAdvice } from "./advice.js";
import { plantApi, plantNames, Refusal } from "./api.js";
import { showAudit } from "./audit.js";
import { Comparison } from "./comparison.js";
import { byId, element, fill } from "./dom.js";
import { Drawing } from "./drawing.js";
import { showEnergy } from "./energy.js";
import { Format } from "./format.js";
import { Fouling } from "./fouling.js";
import { showConnections, showSensors, showSkill } from "./health.js";
import { Lab } from "./lab.js";
import { showLanes } from "./lanes.js";
import { showCondition, showUnreachable } from "./notices.js";
import { Trends } from "./trends.js";
import { WhatIf } from "./whatif.js";

const STATE_EVERY_MS = 2000;
const ADVICE_EVERY_MS = 15_000;
const AUDIT_EVERY_MS = 60_000;
const FOULING_EVERY_MS = 10_000;

class Page {
  foulingAt = -Infinity;

  constructor(plant, api) {
    this.site = { plant, api, format: new Format(plant) };
    this.trends = new Trends(this.site);
    this.drawing = new Drawing(this.site, (zone) => {
      this.trends.showPlace(zone);
      byId("places").querySelector("[aria-pressed=true]").focus({ preventScroll: true });
      byId("trends").scrollIntoView();
    });
    this.fouling = new Fouling(this.site);
    this.lab = new Lab(this.site, () => (this.step = null));
    const comparison = new Comparison(this.site);
    this.whatIf = new WhatIf(this.site, comparison);
    byId("advice-compare").addEventListener("click", () => {
      fill(byId("whatif-status"));
      comparison.show("The advised schedule", this.advice);
      byId("comparison").focus();
    });
    document.title = `${plant.name} · aerotwin`;
    fill(byId("footer"), `aerotwin ${plant.version}. The twin only advises: it never writes to the plant.`);
  }

  async update() {
    const { api, plant } = this.site;
    const [described, state] = await Promise.all([api.get(), api.get("/state")]);
    if (JSON.stringify(described) !== JSON.stringify(plant)) return location.reload(); // a new plant file or release
    if (state.time) await this.#show(state);
    showCondition(this.site, state, this.forecast);
  }

  async #show(state) {
    const { api } = this.site;
    const isFirst = !this.state;
    this.state = state;
    document.querySelector("main").hidden = false;
    if (isFirst) repeat(() => this.#advise(), ADVICE_EVERY_MS);
    if (isFirst) repeat(() => api.audit().then((audit) => showAudit(this.site, audit), () => {}), AUDIT_EVERY_MS);
    this.drawing.show(state);
    this.whatIf.show(state);
    if (this.advice !== undefined) showAdvice(this.site, this.advice, state);
    showSensors(this.site, state);
    showConnections(this.site, state);

    const step = JSON.stringify([state.time, state.values, state.stale]); // late readings change a step's values
    if (step !== this.step) {
      const [forecast, energy, lab] = await Promise.all(["/forecast", "/energy", "/lab"].map(api.get));
      this.lab.show(state, lab.results);
      this.forecast = forecast;
      showSkill(this.site, forecast);
      showEnergy(this.site, energy, state);
      await this.trends.show(state, forecast, lab.results);
      this.step = step;
    }
    if (step !== this.foulingStep && performance.now() - this.foulingAt > FOULING_EVERY_MS) {
      this.fouling.show(await api.get("/fouling"), state);
      showLanes(this.site, await api.get("/lanes"));
      [this.foulingStep, this.foulingAt] = [step, performance.now()];
    }
  }

  async #advise() {
    try {
      this.advice = await this.site.api.advice();
    } catch (error) {
      if (error instanceof Refusal && !this.advice)
        showNoAdvice(`The twin has none: ${error.message.replace(/^advice: /, "")}.`);
      return;
    }
    showAdvice(this.site, this.advice, this.state);
  }
}

async function open() {
  const names = await plantNames();
  const wanted = new URLSearchParams(location.search).get("plant");
  const name = names.includes(wanted) ? wanted : names[0];
  const api = plantApi(name);
  const page = new Page(await api.get(), api);
  const choice = byId("plant-choice");
  choice.replaceChildren(...names.map((each) => element("option", each)));
  Object.assign(choice, { value: name, hidden: names.length === 1 });
  choice.addEventListener("change", () => (location.search = new URLSearchParams({ plant: choice.value })));
  fill(byId("plant-name"), choice.hidden && name);
  return page;
}

/** A hidden tab asks for nothing, and catches up as soon as it is shown. */
async function repeat(work, every) {
  for (;;) {
    await work();
    await new Promise((resume) => setTimeout(resume, every));
    if (document.hidden)
      await new Promise((resume) => document.addEventListener("visibilitychange", resume, { once: true }));
  }
}

let page;
repeat(async () => {
  try {
    page ??= await open();
    await page.update();
  } catch (error) {
    showUnreachable(error instanceof Refusal && error.message, page?.site, page?.state);
    if (!(error instanceof Refusal)) console.error(error);
  }
}, STATE_EVERY_MS);
