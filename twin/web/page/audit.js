// The audit: the measures that would save, and the curve of ammonium against energy.

import { bullets, byId, element, fill, folded } from "./dom.js";
import { plot } from "./plot.js";

const COLOURS = ["twin", "scenario", "ok", "forecast", "baseline"];

const figure = (value) => value.toLocaleString("en-US", { maximumSignificantDigits: 2 }).replace("-", "−");

export function showAudit({ format }, audit) {
  const show = (...contents) => fill(byId("audit"), element("h2", "Where the plant can save"), contents);
  if (audit === undefined) return show(element("p.muted", "The twin is weighing the measures…"));
  if (!audit?.summary)
    return show(element("p.muted", audit?.reason ?? "There is no audit yet. The twin makes one a day."));
  const seen = bullets(audit.findings.map((note) => note.message));
  const reasons = [...new Set(audit.not_found.map((note) => note.message))];
  const titles = (reason) => audit.not_found.filter((note) => note.message === reason).map((note) => note.subject);
  const lacking = bullets(reasons.map((reason) => [element("b", `${titles(reason).join("; ")}. `), reason]));
  const notes = element(
    "div.stack",
    seen && [element("h3", "Also seen"), seen],
    folded("Where no saving is claimed", lacking),
  );
  const alone = audit.measures.length > 1 && " Each measure's figures are for taking it alone.";
  show(
    element(audit.measures.length ? "p.lead" : "p.notice.unknown", audit.summary),
    audit.measures.map((each, n) => measure(each, n + 1, audit.currency)),
    audit.trade_off.length ? element("div.sides", curve(audit), notes) : notes,
    element("p.note", `From ${audit.days} days of record up to ${format.moment(audit.time)}.`, alone),
  );
}

function measure(found, place, currency) {
  const chemicals = Object.entries(found.chemical ?? {}).map(([name, { percent }]) => [percent, `% of the ${name}`]);
  const energy = [
    [found.percent, "% of the energy"],
    [found.kwh_per_year, "kWh a year"],
  ];
  const isOfEnergy = !chemicals.length || Math.abs(found.percent.value) >= 0.5;
  const amounts = [...chemicals, ...(isOfEnergy ? energy : []), [found.cost_per_year, `${currency} a year`]]
    .filter(([band]) => band)
    .map(([{ value, lo, hi }, unit]) =>
      element(
        "p",
        element("b", figure(value)),
        unit,
        figure(lo) !== figure(hi) && element("small", `${figure(lo)} to ${figure(hi)}`),
      ),
    );
  const how = folded("How to try it", element("p", found.how_to_try));
  how.dataset.name = found.kind;
  const words = element(
    "div",
    element("h3", `${place}. ${found.title}`),
    element("p", `${found.change} ${found.effect}`),
    how,
  );
  return element("div.measure", words, element("div.tiles", amounts));
}

function curve({ trade_off: trades, measures, not_found: lacking }) {
  const lines = [...new Set(trades.map((trade) => trade.kind))].map((kind, n) => {
    const { title, subject } = [...measures, ...lacking].find((each) => each.kind === kind);
    const own = trades.filter((trade) => trade.kind === kind);
    const dots = own.map((trade) => [trade.effluent.nh4_mean.value, trade.percent.value, trade.keeps_limits]);
    return { label: title ?? subject, colour: COLOURS[n % COLOURS.length], dots, points: [[0, 0], ...dots] };
  });
  const axes = { across: "More ammonium in the effluent, mg/L", up: "Energy saved, %" };
  return element(
    "div",
    plot({ title: "Ammonium against energy", ...axes, lines }),
    element("p.note", "Each dot is one setting. A hollow one goes too far for the effluent or the sludge."),
  );
}
