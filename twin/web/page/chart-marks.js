// What a chart shows besides its lines: alarms, the present, limits, samples, and readings that were set aside.

export const FONT = '11px -apple-system, "Segoe UI", Roboto, "Liberation Sans", sans-serif';

/** One of theme.css. */
export const colour = (name, opacity = "") =>
  getComputedStyle(document.body).getPropertyValue(`--${name}`).trim() + opacity;

export function drawMarks({ plot, unit, rules, marks }) {
  const { ctx, bbox, data } = plot;
  const scale = devicePixelRatio;
  const x = (time) => plot.valToPos(time, "x", true);
  const y = (value) => plot.valToPos(unit.convert(value), "y", true);
  const box = (fill, ...place) => Object.assign(ctx, { fillStyle: fill }).fillRect(...place);
  const write = (name, text, left, top) =>
    Object.assign(ctx, { fillStyle: colour(name) }).fillText(text, left + 4 * scale, top + 3 * scale);
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  Object.assign(ctx, { font: FONT.replace("11", 11 * scale), textAlign: "left", textBaseline: "top" });
  for (const { start, end, label, tone } of (marks.spans ?? []).filter((span) => span.end >= span.start)) {
    const left = Math.max(x(start), bbox.left);
    box(colour(tone, "26"), left, bbox.top, Math.max(x(end) - left, 2 * scale), bbox.height);
    if (x(end) - left > ctx.measureText(label).width) write(tone, label, left, bbox.top);
  }
  if (marks.now) box(colour("muted"), x(marks.now), bbox.top, scale, bbox.height);
  rules.forEach(({ value, label }, n) => {
    box(colour("act"), bbox.left, y(value), bbox.width, scale);
    write(
      "act",
      label,
      bbox.left + (n * bbox.width) / rules.length,
      Math.min(y(value), bbox.top + bbox.height - 16 * scale),
    );
  });
  for (const { end, length, value } of marks.samples ?? []) {
    box(colour("scenario"), x(end - length), y(value) - scale, x(end) - x(end - length), 2 * scale);
    box(colour("scenario"), x(end - length / 2) - 3.5 * scale, y(value) - 3.5 * scale, 7 * scale, 7 * scale);
  }
  Object.assign(ctx, { fillStyle: colour("watch"), textAlign: "center", textBaseline: "middle" });
  const inSight = (top) => Math.min(Math.max(top, bbox.top + 3 * scale), bbox.top + bbox.height - 3 * scale);
  marks.set_aside?.forEach((value, n) => value != null && ctx.fillText("×", x(data[0][n]), inSight(y(value))));
  ctx.restore();
}
