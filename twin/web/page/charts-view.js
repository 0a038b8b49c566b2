// Charts to work with. What they show and for which time is in the address.

import { address, isoTime, linkTo } from "./address.js";
import { bullets, byId, element, fill, folded, options } from "./dom.js";
import { DAY, duration, HOUR, seconds } from "./format.js";
import { groupFor, groupsOf } from "./groups.js";
import { Trends } from "./trends.js";
import { alarmInWords } from "./words.js";

const SPANS = [1, 3, 7, 30];
const USUAL_SPAN = 3;
const [SHORTEST, LONGEST] = [2 * HOUR, 365 * DAY];

export class ChartsView {
  constructor(site) {
    Object.assign(this, site);
    this.trends = new Trends(site, byId("trends"), (from, to) => this.#goTo(from, to));
    const move = (shift, times) => {
      const [from, to] = this.window;
      const [middle, half] = [(from + to) / 2 + shift * (to - from), (times * (to - from)) / 2];
      this.#goTo(middle - half, middle + half);
    };
    const moves = { earlier: [-0.5, 1], later: [0.5, 1], "zoom-in": [0, 0.5], "zoom-out": [0, 2] };
    for (const [id, how] of Object.entries(moves)) byId(id).addEventListener("click", () => move(...how));
    byId("places").addEventListener("change", ({ target }) => {
      location.hash = this.#link({ show: target.value, of: null });
    });
    byId("day").addEventListener("change", ({ target }) => {
      if (!(target.value >= "1980")) return; // the year is still being typed
      const midnight = this.format.timeOf(`${target.value}T00:00`);
      this.#goTo(midnight, midnight + DAY);
    });
  }

  show({ state }) {
    const { show, of, from, to, days } = address();
    this.groups ??= groupsOf(this.plant, state.values);
    const group = this.groups.has(show) ? show : groupFor(of ?? "", this.groups, this.plant);
    this.variables = [...new Set([of, ...this.groups.get(group)])].filter(Boolean);
    fill(byId("places"), options([...this.groups.keys()].map((name) => [name, name])));
    if (group !== this.group) byId("places").value = this.group = group;

    const isFixed = seconds(from) < seconds(to);
    const span = !isFixed && (SPANS.includes(Number(days)) ? Number(days) : USUAL_SPAN);
    const now = seconds(state.time);
    this.window = isFixed ? [from, to].map(seconds) : [now - span * DAY, now + DAY];
    const choice = (each) => ({
      href: this.#link({ days: each, from: null, to: null }),
      "aria-current": each === span,
    });
    fill(
      byId("spans"),
      SPANS.map((each) => element("a.button", choice(each), each === 1 ? "1 day" : `${each} days`)),
    );
    if (document.activeElement !== byId("day"))
      byId("day").value = this.format.localTime(isFixed ? this.window[0] : now).slice(0, 10);
  }

  async load({ state }) {
    const { query, faults } = await this.trends.show(state, this.variables, this.window);
    byId("download").href = this.api.url("/series", { ...query, format: "csv" });
    const alarms = faults.filter(({ signal }) => query.variables.includes(signal) || !signal.includes("."));
    const inWords = (fault) => {
      const length = fault.end ? `for ${duration(seconds(fault.end) - seconds(fault.start))}` : "until now";
      return `${alarmInWords(fault)}, from ${this.format.moment(fault.start)} ${length}.`;
    };
    fill(byId("chart-alarms"), folded(`Alarms in this period: ${alarms.length}`, bullets(alarms.map(inWords))));
  }

  #link = (changes) => linkTo("charts", { ...address(), view: null, ...changes });

  #goTo(from, to) {
    const [middle, half] = [(from + to) / 2, Math.min(Math.max(to - from, SHORTEST), LONGEST) / 2];
    location.hash = this.#link({ days: null, from: isoTime(middle - half), to: isoTime(middle + half) });
  }
}
