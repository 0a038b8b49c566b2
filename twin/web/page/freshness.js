// Whether what the page shows is of the present: the mark in the header, and the notices under it.

import { Refusal } from "./api.js";
import { byId, element, fill, notice } from "./dom.js";
import { duration } from "./format.js";
import { sentence } from "./words.js";

const UNHEARD_AFTER_MS = 15_000;

/** `kind` is "live"; "past" for data that are sound, but of another time; or "stale". */
export function freshnessOf({ state, heardAt, failure }, format) {
  const time = state?.time && format.inFull(state.time);
  const stale = (label, why) => {
    const detail = time ? `The last values are of ${time}. Do not act on them.` : "";
    return { kind: "stale", label, why: sentence(why), detail };
  };
  if (failure instanceof Refusal) return stale("Stale", `The twin answers: ${failure.message}`);
  if (failure || Date.now() - heardAt > UNHEARD_AFTER_MS) return stale("No answer", "The twin does not answer");
  if (state?.problem) return stale("Stale", `The twin is not keeping up: ${state.problem}`);
  if (!time)
    return { kind: "past", label: "Starting", why: "Waiting for the first step.", detail: "It needs readings." };
  if (state.stale) return stale(state.behind_s > 0 ? `${duration(state.behind_s)} behind` : "Stale", state.stale);
  const past = (label, detail) => ({ kind: "past", label, why: "This is not the present.", detail });
  if (!state.live) return past("Recorded", "The page shows the end of a record.");
  if (state.behind_s > 0)
    return past(`${duration(state.behind_s)} behind`, "The twin is catching up, or is fed recorded or simulated data.");
  if (state.behind_s < 0)
    return past("Ahead of the clock", "The readings are dated in the future, as in a fast simulation.");
  return { kind: "live", label: "Live" };
}

/** A call to act stays in sight in every view. `trouble` is why the open view could not be loaded. */
export function showFreshness({ freshness, state }, format, view, trouble) {
  const { kind, label, why, detail } = freshness;
  const mustAct = state?.plant_status?.level === "act" && view !== "now";
  byId("condition").className = `pill ${{ live: "ok", past: "unknown", stale: "act" }[kind]}`;
  fill(byId("condition"), label);
  byId("step-time").dateTime = state?.time ?? "";
  fill(byId("step-time"), state?.time && format.inFull(state.time));
  fill(
    byId("notices"),
    why && notice(kind === "stale" ? "act" : "unknown", why, detail),
    mustAct && callToAct(state.plant_status.messages[0]),
    trouble && kind !== "stale" && notice("watch", "This view could not be brought up to date.", sentence(trouble)),
  );
  document.body.dataset.freshness = kind;
}

function callToAct(message) {
  const [first, ...rest] = message.split(/(?<=\.) /);
  return notice("act", first, [...rest, ""].join(" "), element("a", { href: "#now" }, "More"));
}
