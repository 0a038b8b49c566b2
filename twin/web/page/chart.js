// One chart through time: lines with their bands, a sensor's readings, and a readout. Charts of a group share a cursor.

import { colour, drawMarks, FONT } from "./chart-marks.js";
import { element } from "./dom.js";
import { DAY, number, range } from "./format.js";

const HEIGHT = 180;
const LEAST_DRAG = 8; // pixels
const darkMode = matchMedia("(prefers-color-scheme: dark)");

export class Chart {
  /** Each line has a `colour`, which names one in theme.css, and may be `dashed` and have a `label`. `rules` are drawn
   * across, each with its `value` and `label`. `zoom` is called with the ends of a span that is dragged over. */
  constructor(parent, { title, unit, format, lines, rules = [], leastSpan = 0, zoom }) {
    Object.assign(this, { parent, unit, format, lines, rules, leastSpan, zoom, marks: {} });
    this.readout = element("output");
    this.remark = element("p.note");
    const area = element("div.plot", {
      tabindex: 0,
      role: "img",
      "aria-label": `Chart of ${title}. The arrow keys read out its values.`,
      onkeydown: (event) => this.#moveCursor(event),
      onblur: () => this.#setCursors(null),
    });
    const labelled = lines.filter((line) => line.label && !line.dashed);
    const key = labelled.map((line) => element(`span.mark.line.${line.colour}`, line.label));
    const caption = element("figcaption", element("b", title), element("span.muted", unit.sign), key);
    this.figure = element("figure", caption, this.readout, area, this.remark);
    parent.append(this.figure);
    this.plot = new uPlot(this.#options(area.clientWidth), [[], ...Array(3 * lines.length + 2).fill([])], area);
    this.watcher = new ResizeObserver(() => {
      if (area.clientWidth) this.plot.setSize({ width: area.clientWidth, height: HEIGHT });
    });
    this.watcher.observe(area);
    darkMode.addEventListener("change", this.#redraw);
  }

  /** `bands` has a {value, lo, hi} of arrays for each line. `marks` may give the `window` of time, `now`, the readings
   * that were `measured` and `set_aside`, `spans` to shade, and `samples` with their `end`, `length` and `value`. */
  show(times, bands, marks = {}) {
    const convert = (values = []) => times.map((_, index) => this.unit.convert(values[index]));
    const columns = [...bands.flatMap(({ value, lo, hi }) => [hi, lo, value]), marks.measured, marks.set_aside];
    this.marks = marks;
    this.plot.setData([times, ...columns.map(convert)]);
  }

  remove() {
    darkMode.removeEventListener("change", this.#redraw);
    this.watcher.disconnect();
    this.plot.destroy();
    this.figure.remove();
  }

  #redraw = () => this.plot.redraw();

  #options(width) {
    const axis = { font: FONT, stroke: () => colour("muted"), ticks: { show: false }, gap: 4 };
    const grid = { stroke: () => colour("grid"), width: 1 };
    const edge = { width: 0, points: { show: false } };
    const ink = () => colour("text", "a0");
    const drag = { x: Boolean(this.zoom), y: false, setScale: false };
    const sync = { key: this.parent.id, filters: { pub: (type) => type === "mousemove" || type === "mouseleave" } };
    return {
      width,
      height: HEIGHT,
      padding: [8, 20, 0, 0],
      legend: { show: false },
      cursor: { y: false, drag, sync, points: { show: false }, bind: { dblclick: () => null } },
      tzDate: (time) => uPlot.tzDate(new Date(1000 * time), this.format.plant.timezone),
      scales: {
        x: {
          range: (_, first, last) => this.marks.window ?? (first === last ? [first - DAY, last + DAY] : [first, last]),
        },
        y: { range: (_, low, high) => this.#valueRange(low, high) },
      },
      axes: [
        { ...axis, grid, size: 24, space: 58, values: (_, ticks) => ticks.map(this.#tickLabel) },
        { ...axis, grid, size: 50, space: 28, values: (_, ticks) => ticks.map((tick) => tick.toLocaleString("en-US")) },
      ],
      series: [
        {},
        ...this.lines.flatMap((line) => [
          edge,
          edge,
          { ...edge, width: 1.75, stroke: () => colour(line.colour), dash: line.dashed ? [6, 3] : [] },
        ]),
        { paths: () => null, points: { show: true, size: 2.6, width: 0, stroke: ink, fill: ink } },
        { paths: () => null, points: { show: false }, auto: false }, // `drawMarks` draws what was set aside
      ],
      bands: this.lines.map((line, n) => ({ series: [3 * n + 1, 3 * n + 2], fill: () => colour(line.colour, "2e") })),
      hooks: {
        draw: [() => this.plot && drawMarks(this)],
        setCursor: [this.#read],
        setData: [this.#read],
        setSelect: [this.#dragged],
      },
    };
  }

  #dragged = (plot) => {
    const { left, width } = plot.select;
    if (width > LEAST_DRAG) this.zoom(plot.posToVal(left, "x"), plot.posToVal(left + width, "x"));
    for (const each of uPlot.sync(this.parent.id).plots) each.setSelect({ width: 0, height: 0 }, false);
  };

  /** A steady value must look steady, so the axis spans at least a share of it. A rule or a reading that was set aside
   * widens it only if it is near. */
  #valueRange(low, high) {
    if (low == null) return [0, 1];
    const others = [...this.rules, ...(this.marks.set_aside ?? []).map((value) => ({ value }))];
    const shown = (found) => found.filter(({ value }) => value != null).map(({ value }) => this.unit.convert(value));
    const near = [...shown(this.marks.samples ?? []), ...shown(others).filter((one) => one >= 0 && one < 3 * high)];
    [low, high] = [Math.min(low, ...near), Math.max(high, ...near)];
    const margin = Math.max(0.06 * (high - low), (this.leastSpan * high - (high - low)) / 2, 0.01);
    return [low < 0 ? low - margin : Math.max(0, low - margin), high + margin];
  }

  #tickLabel = (time) =>
    this.format.isMidnight(time) ? this.format.date(time) : this.format.clock(time).replace(/:00(?=\s)/, "");

  get #index() {
    const times = this.plot.data[0];
    const resting = times.findLastIndex((time) => time <= (this.marks.now ?? Infinity));
    const { left, idx } = this.plot.cursor; // which may still point into the data that were there before
    return left >= 0 && times[idx] !== undefined ? idx : Math.max(resting, 0);
  }

  #read = () => {
    if (!this.plot?.data[0].length) return this.readout.replaceChildren();
    const [time, ...row] = this.plot.data.map((values) => values[this.#index]);
    const all = this.lines.map((line, n) => ({ line, hi: row[3 * n], lo: row[3 * n + 1], value: row[3 * n + 2] }));
    const known = all.filter((band) => band.value != null && !(band.line.dashed && time === this.marks.now));
    const parts = known.map((band) => element(`b.${band.line.colour}`, number(band.value)));
    if (known.length === 1) parts.push(element("span", `(${range(known[0])})`));
    if (row.at(-2) != null) parts.push(element("span", `sensor ${number(row.at(-2))}`));
    if (row.at(-1) != null) parts.push(element("span.watch", `set aside ${number(row.at(-1))}`));
    this.readout.setAttribute("aria-live", this.figure.contains(document.activeElement) ? "polite" : "off");
    this.readout.replaceChildren(element("span", this.format.moment(time)), ...parts);
  };

  #moveCursor(event) {
    const times = this.plot.data[0];
    const stride = event.shiftKey ? 12 : 1;
    const move = { ArrowLeft: -stride, ArrowRight: stride, Home: -Infinity, End: Infinity }[event.key];
    if (!move || !times.length) return;
    event.preventDefault();
    this.#setCursors(times[Math.min(Math.max(this.#index + move, 0), times.length - 1)]);
  }

  #setCursors(time) {
    for (const plot of uPlot.sync(this.parent.id).plots)
      plot.setCursor({ left: time === null ? -10 : Math.max(0, plot.valToPos(time, "x")), top: 10 });
  }
}
