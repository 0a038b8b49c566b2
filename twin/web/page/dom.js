// Builds elements. A string always becomes text, never markup.

export const byId = (id) => document.getElementById(id);

/** `element("p.note", {title: "…"}, "text", child)`. The attributes may be left out, and so may any child. */
export function element(description, ...contents) {
  const [tag, ...classes] = description.split(".");
  const made = document.createElement(tag);
  if (classes.length) made.classList.add(...classes);
  if (contents[0]?.constructor === Object) {
    for (const [name, value] of Object.entries(contents.shift())) {
      if (name.startsWith("on")) made.addEventListener(name.slice(2), value);
      else if (name.startsWith("--")) made.style.setProperty(name, value);
      else made.setAttribute(name, value);
    }
  }
  made.append(...present(contents));
  return made;
}

/** Leaves what has not changed alone, so that a selection survives and a screen reader does not repeat it. */
export function fill(parent, ...contents) {
  const fresh = parent.cloneNode();
  fresh.append(...present(contents));
  const opened = [...parent.querySelectorAll("details[open]")].map((details) => details.dataset.name);
  for (const details of fresh.querySelectorAll("details")) details.open = opened.includes(details.dataset.name);
  if (fresh.isEqualNode(parent)) return;
  const scrolled = parent.querySelector(".scrolls")?.scrollLeft;
  parent.replaceChildren(...fresh.childNodes);
  if (scrolled) parent.querySelector(".scrolls")?.scrollTo(scrolled, 0);
}

/** `level` is "ok", "watch", "act" or "unknown". */
export const notice = (level, headline, ...detail) => element(`p.notice.${level}`, element("b", headline), " ", detail);

export const tile = (label, figure, ...small) => element("p", label, element("b", figure), element("small", small));

export const bullets = (items) =>
  items.length > 0 &&
  element(
    "ul",
    items.map((item) => element("li", item)),
  );

export const options = (entries) => entries.map(([value, label]) => element("option", { value }, label));

/** Nothing if it would be empty. It stays open while `fill` renews it. */
export const folded = (summary, ...contents) =>
  present(contents).length > 0 &&
  element("details", { "data-name": summary.replace(/\d/g, "") }, element("summary", summary), contents);

/** The first cell of each row is its heading. */
export function table(headings, rows, kind = "figures") {
  const head = element(
    "tr",
    headings.map((text) => element("th", { scope: "col" }, text)),
  );
  const body = rows.map(([first, ...cells]) =>
    element(
      "tr",
      element("th", { scope: "row" }, first),
      cells.map((cell) => element("td", cell)),
    ),
  );
  return element("div.scrolls", element(`table.${kind}`, element("thead", head), element("tbody", body)));
}

const present = (contents) => contents.flat(Infinity).filter(Boolean);
