// A small drawing of one quantity against another.

import { element } from "./dom.js";

const [WIDTH, HEIGHT, LEFT, BOTTOM, MARGIN] = [420, 250, 44, 42, 12];

/** Each line has a `label`, a `colour` of theme.css, and `points` of [x, y]. Its `dots` are [x, y, isFilled]. */
export function plot({ title, across, up, lines }) {
  const all = lines.flatMap((line) => [...line.points, ...(line.dots ?? [])]);
  const x = axis(
    all.map((point) => point[0]),
    LEFT,
    WIDTH - MARGIN,
  );
  const y = axis(
    all.map((point) => point[1]),
    HEIGHT - BOTTOM,
    MARGIN,
  );
  const text = (words, place) => shape("text", { "text-anchor": "middle", ...place }, words.toLocaleString("en-US"));
  const rule = (x1, y1, x2, y2) => shape("line", { x1, y1, x2, y2 });
  const drawn = shape(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, role: "img", "aria-label": title },
    x.ticks.map((tick) => [
      rule(x.at(tick), MARGIN, x.at(tick), HEIGHT - BOTTOM),
      text(tick, { x: x.at(tick), y: HEIGHT - BOTTOM + 16 }),
    ]),
    y.ticks.map((tick) => [
      rule(LEFT, y.at(tick), WIDTH - MARGIN, y.at(tick)),
      text(tick, { x: LEFT - 6, y: y.at(tick) + 4, "text-anchor": "end" }),
    ]),
    text(across, { x: (LEFT + WIDTH) / 2, y: HEIGHT - 6 }),
    text(up, { transform: `translate(12 ${(HEIGHT - BOTTOM) / 2}) rotate(-90)` }),
    lines.map(({ colour, points, dots = [] }) => {
      const stroke = `var(--${colour})`;
      const dot = ([one, other, isFilled]) => ({
        cx: x.at(one),
        cy: y.at(other),
        fill: isFilled ? stroke : "var(--card)",
      });
      return [
        shape("polyline", { points: points.map(([one, other]) => `${x.at(one)},${y.at(other)}`).join(" "), stroke }),
        dots.map((each) => shape("circle", { ...dot(each), r: 4.5, stroke })),
      ];
    }),
  );
  const key = lines.map(({ colour, label }) => element(`span.mark.line.${colour}`, label));
  return element("figure.xy", element("figcaption", element("b", title)), element("p.key", key), drawn);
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
  const gap = [0.5, 1, 2, 5, 10].map((times) => times * size).find((each) => (most - least) / each <= 6);
  const [low, high] = [Math.floor(least / gap), Math.ceil(most / gap)];
  const ticks = Array.from({ length: high - low + 1 }, (_, place) => (low + place) * gap);
  return { ticks, at: (value) => first + ((last - first) * (value / gap - low)) / (high - low) };
}
