// The audit: the measures that would save energy, and the curve of ammonium against energy.

import { byId, element, fill, table } from "./dom.js";

const TRADES = {
  do_setpoint: ["Lower DO", "var(--twin)"],
  ammonium_control: ["Ammonium control", "var(--scenario)"],
  air_cap: ["A cap on the air", "var(--good)"],
  least_airflow: ["Lower least airflow", "var(--forecast)"],
};
const [WIDTH, HEIGHT, LEFT, BOTTOM, MARGIN] = [420, 250, 44, 42, 12];

const figure = (value) => value.toLocaleString("en-GB", { maximumSignificantDigits: 2 });
const cell = (band) => [element("b", figure(band.value)), element("small", `${figure(band.lo)} to ${figure(band.hi)}`)];
const list = (heading, items) => items.length && [element("h3", heading), element("ul", items)];

export function showAudit({ format }, audit) {
  if (!audit) return fill(byId("audit-body"), element("p.muted", "There is no audit yet. The twin makes one a day."));
  const columns = [
    ["percent", "Saves, %"],
    ["kwh_per_year", "kWh a year"],
    ["cost_per_year", `${audit.currency} a year`],
  ].filter(([key]) => audit.measures[0]?.[key]);
  const rows = audit.measures.map((measure, place) => [
    [
      element("b", `${place + 1}. ${measure.title}. `),
      `${measure.change} ${measure.effect}`,
      element("p.note", `To try it: ${measure.how_to_try}`),
    ],
    ...columns.map(([key]) => cell(measure[key])),
  ]);
  const seen = audit.findings.map((note) => element("li", note.message));
  const lacking = audit.not_found.map((note) => element("li", element("b", `${note.subject}. `), note.message));
  const curve = audit.trade_off.length && element("div", element("h3", "Ammonium against energy"), chart(audit.trade_off));
  fill(
    byId("audit-body"),
    element(audit.withheld ? "p.notice" : "p.lead", audit.summary),
    rows.length && table(["Each measure, taken alone", ...columns.map(([, label]) => label)], rows),
    element(curve ? "div.sides" : "div", curve, element("div", list("Also seen", seen), list("No saving here", lacking))),
    element("p.note", `From ${audit.days} days of record up to ${format.moment(audit.time)}.`),
  );
}

function shape(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children.flat(Infinity));
  return made;
}

/** Round values that cover zero and all the given ones, and the place of a value between two ends. */
function axis(values, first, last) {
  const [least, most] = [Math.min(0, ...values), Math.max(0.1, ...values)];
  const size = 10 ** Math.floor(Math.log10((most - least) / 2));
  const gap = [1, 2, 5, 10].map((times) => times * size).find((each) => (most - least) / each <= 6);
  const [low, high] = [Math.floor(least / gap), Math.ceil(most / gap)];
  const ticks = Array.from({ length: high - low + 1 }, (_, place) => (low + place) * gap);
  return { ticks, at: (value) => first + ((last - first) * (value / gap - low)) / (high - low) };
}

function chart(trades) {
  const [rise, saving] = [(trade) => trade.effluent.nh4_mean.value, (trade) => trade.percent.value];
  const x = axis(trades.map(rise), LEFT, WIDTH - MARGIN);
  const y = axis(trades.map(saving), HEIGHT - BOTTOM, MARGIN);
  const text = (words, more) => shape("text", { fill: "var(--muted)", "font-size": 12, "text-anchor": "middle", ...more }, words);
  const rule = (x1, y1, x2, y2) => shape("line", { x1, y1, x2, y2, stroke: "var(--grid)" });
  const kinds = [...new Set(trades.map((trade) => trade.kind))].map((kind) => {
    const [label, stroke] = TRADES[kind] ?? [kind, "var(--baseline)"];
    return { label, stroke, own: trades.filter((trade) => trade.kind === kind) };
  });
  const drawn = shape(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": "Energy saved against the rise of ammonium" },
    x.ticks.map((tick) => [
      rule(x.at(tick), MARGIN, x.at(tick), HEIGHT - BOTTOM),
      text(figure(tick), { x: x.at(tick), y: HEIGHT - BOTTOM + 16 }),
    ]),
    y.ticks.map((tick) => [
      rule(LEFT, y.at(tick), WIDTH - MARGIN, y.at(tick)),
      text(figure(tick), { x: LEFT - 6, y: y.at(tick) + 4, "text-anchor": "end" }),
    ]),
    text("More ammonium in the effluent, mg/L", { x: (LEFT + WIDTH) / 2, y: HEIGHT - 6 }),
    text("Energy saved, %", { transform: `translate(12 ${(HEIGHT - BOTTOM) / 2}) rotate(-90)` }),
    kinds.map(({ label, stroke, own }, place) => {
      const points = own.map((trade) => [x.at(rise(trade)), y.at(saving(trade)), trade.keeps_limits]);
      const line = [[x.at(0), y.at(0)], ...points].map(([across, up]) => `${across},${up}`).join(" ");
      const key = { x: WIDTH - MARGIN - 4, y: HEIGHT - BOTTOM - 8 - 15 * place, "text-anchor": "end", fill: stroke };
      return [
        shape("polyline", { points: line, fill: "none", stroke, "stroke-width": 2 }),
        points.map(([cx, cy, isSafe]) => shape("circle", { cx, cy, r: 4, stroke, fill: isSafe ? stroke : "var(--card)" })),
        text(label, key),
      ];
    }),
  );
  return [drawn, element("p.note", "Each point is one setting. A hollow one goes too far for the effluent or the sludge.")];
}
