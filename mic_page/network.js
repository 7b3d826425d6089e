// The supported pairs as a network, which Cytoscape.js lays out and draws.
import { tablesNamed } from "data.js";
import { address, button, counted, link, make } from "dom.js";

const MOST_USERS = 350, MOST_LINES = 1500; // more cannot be read, and take long to lay out
const KINDS = {
  oneWay: { text: "one-way edges", colour: "#0072b2", style: "solid" },
  conversation: { text: "two-way edges", colour: "#d55e00", style: "solid" },
  together: { text: "act together", colour: "#777777", style: "dotted" },
  cluster: { text: "clusters", colour: "#009e73", style: "dashed" },
};
// A few steps in each frame, so that the page answers meanwhile.
const LAYOUT = { name: "cose", animate: true, refresh: 8, numIter: 250, coolingFactor: 0.98 };
const arrows = (...ends) =>
  Object.fromEntries(ends.map((end) => [`${end}-arrow-shape`, "triangle"]));
const STYLE = [
  {
    selector: "node",
    style: {
      width: "data(size)",
      height: "data(size)",
      "background-color": "#3d4755",
      "text-outline-color": "white",
    },
  },
  {
    selector: "edge",
    style: { width: 1.2, opacity: 0.8, "curve-style": "bezier", "arrow-scale": 0.7 },
  },
  ...Object.entries(KINDS).map(([kind, { colour, style }]) => ({
    selector: `edge.${kind}`,
    style: {
      "line-color": colour,
      "line-style": style,
      "source-arrow-color": colour,
      "target-arrow-color": colour,
    },
  })),
  { selector: "edge.oneWay", style: arrows("target") },
  { selector: "edge.conversation", style: arrows("source", "target") },
  { selector: "node.focus", style: { "background-color": "#e69f00", "font-weight": "bold" } },
  { selector: "edge:selected", style: { width: 4, opacity: 1 } },
];

/** A line for each pair, with its users as rows of `users`; the edges come first, the best of them first. */
function linesOf(users, ...tables) {
  const rowOf = new Map(users.rows.map((row) => [users.columns[0].at(row), row])), lines = [];
  for (const table of tables.filter((table) => table)) {
    const seen = new Set();
    for (const row of table.rows) {
      const [source, target] = [0, 1].map((i) => rowOf.get(table.columns[i].at(row)));
      const directed = table.extra.mutual?.[row] ? "conversation" : "oneWay";
      const kind = { edges: directed, together: "together" }[table.name] ?? "cluster";
      if (!seen.has(`${target} ${source}`)) {
        lines.push({ source, target, kind, q: table.extra.q[row] });
      }
      seen.add(`${source} ${target}`);
    }
  }
  return lines;
}

/** As many of `lines` as can be drawn, taken from each kind in turn; and their users. */
function drawable(lines) {
  const turns = {}, nodes = new Set(), kept = [];
  const ranked = lines.map((line) => [turns[line.kind] = (turns[line.kind] ?? 0) + 1, line]);
  for (const [, line] of ranked.sort((a, b) => a[0] - b[0])) {
    const added = !nodes.has(line.source) + !nodes.has(line.target);
    if (nodes.size + added > MOST_USERS || kept.length === MOST_LINES) continue;
    nodes.add(line.source).add(line.target);
    kept.push(line);
  }
  return [kept, [...nodes]];
}

/** Name the users at one size on screen, the best connected first, wherever there is room. */
function nameUsers(view) {
  const zoom = view.zoom(), taken = [];
  const rank = (node) => node.hasClass("focus") ? Infinity : node.degree();
  for (const node of view.nodes().toArray().sort((a, b) => rank(b) - rank(a))) {
    const { x, y } = node.renderedPosition(), half = 3.3 * node.data("label").length + 6;
    const free = taken.every((box) =>
      Math.abs(box.x - x) > box.half + half || Math.abs(box.y - y) > 26
    );
    if (free) taken.push({ x, y, half });
    node.style({
      label: free ? node.data("label") : "",
      "font-size": 11 / zoom,
      "text-outline-width": 1.5 / zoom,
      "z-index": Number(free),
    });
  }
}

/** The lines of a user, and then those among the users that these reach. */
function around(lines, user) {
  const own = lines.filter((line) => line.source === user || line.target === user);
  const near = new Set(own.flatMap((line) => [line.source, line.target]));
  return [...new Set([...own, ...lines.filter((x) => near.has(x.source) && near.has(x.target))])];
}

function menu(text, options) {
  const select = make(
    "select",
    {},
    options.map(([value, text]) => make("option", { value }, text)),
  );
  return [select, make("label", {}, `${text} `, select)];
}

function tickBox(kind) {
  const { text, colour, style } = KINDS[kind];
  const swatch = make("span", {
    class: "swatch",
    style: `border-top-style: ${style}; color: ${colour}`,
  });
  return make(
    "label",
    {},
    make("input", { type: "checkbox", checked: "", value: kind }),
    swatch,
    text,
  );
}

export async function network(element) {
  const names = ["users", "topics", "edges", "together", "timing-pairs"];
  const [users, topics, ...pairs] = await tablesNamed(...names);
  const { fdr } = JSON.parse(element.dataset.settings), lines = linesOf(users, ...pairs);
  const nameOf = (row) => users.columns[0].at(row), events = users.column("events").sortKeys();
  const levels = [fdr, ...[0.05, 0.02, 0.01, 0.005, 0.001].filter((level) => level < fdr)];
  const [level, levelMenu] = menu("q-value up to", levels.map((q) => [q, String(q)]));
  const choices = topics.rows.map((row) => [row, topics.columns[0].at(row)]);
  const [topic, topicMenu] = menu("topic", [["", "all"], ...choices]);
  const boxes = Object.keys(KINDS).filter((kind) => lines.some((x) => x.kind === kind)).map(
    tickBox,
  );
  const canvas = make("div", { class: "canvas" }),
    status = make("p", { class: "aside", role: "status" });
  const picked = make("p", {}, "Click a user or a line. Zoom in for more names.");
  let view, layout, focus = null, naming;

  function chosen() {
    const kinds = boxes.map((box) => box.firstChild).filter((x) => x.checked).map((x) => x.value);
    const on = (row) => !topic.value || users.extra.topics[row].includes(Number(topic.value));
    const found = lines.filter((line) =>
      line.q <= Number(level.value) && kinds.includes(line.kind) && on(line.source) &&
      on(line.target)
    );
    return focus === null ? found : around(found, focus);
  }

  function tapped({ target }) {
    if (target.isNode()) {
      const row = Number(target.id());
      picked.replaceChildren(
        link("user", nameOf(row)),
        " ",
        button("Show their neighbours", () => draw(row)),
      );
      return;
    }
    const { source, target: other, kind } = target.data("line"), ends = [source, other].map(nameOf);
    const href = address(kind === "together" ? "together" : "edges", ...ends);
    const joint = { oneWay: " → ", conversation: " ↔ " }[kind] ?? " and ";
    const more = kind === "cluster" ? [] : [": see the ", make("a", { href }, "evidence")];
    picked.replaceChildren(link("user", ends[0]), joint, link("user", ends[1]), ...more);
  }

  async function draw(user = focus) {
    focus = user;
    const { default: cytoscape } = await import("cytoscape.js");
    view ??= cytoscape({ container: canvas, style: STYLE, minZoom: 0.3, maxZoom: 6 })
      .on("tap", "*", tapped).on("zoom dragfree", relabel);
    const found = chosen(), [kept, nodes] = drawable(found);
    const most = Math.max(...nodes.map((row) => events[row]));
    const room = Math.sqrt(view.width() * view.height() / nodes.length);
    layout?.stop();
    status.textContent = "Laying out…";
    status.toggleAttribute("data-drawn", false);
    view.elements().remove();
    view.add(nodes.map((row) => ({
      data: {
        id: row,
        label: users.extra.short[row],
        size: Math.min(room / 3, 24) * (0.35 + 0.65 * Math.sqrt(events[row] / most)),
      },
      classes: row === focus ? "focus" : "",
    })));
    view.add(kept.map((line) => ({
      data: { source: line.source, target: line.target, line },
      classes: line.kind,
    })));
    const spread = Math.min(1, Math.sqrt(nodes.length / 30));
    const boundingBox = { x1: 0, y1: 0, w: spread * view.width(), h: spread * view.height() };
    view.layout({ name: "circle" }).run();
    const own = layout = view.layout({ ...LAYOUT, boundingBox });
    await Promise.all([own.promiseOn("layoutstop"), own.run()]);
    if (own !== layout) return;
    fit();
    const part = kept.length < found.length
      ? ` These are the best supported of ${
        found.length.toLocaleString("en")
      }: filter, or look up a user, to see others.`
      : "";
    status.textContent = `${counted(kept.length, "pair")} among ${
      counted(nodes.length, "user")
    }.${part}`;
    status.toggleAttribute("data-drawn", true);
    whole.hidden = focus === null;
  }

  function relabel() {
    clearTimeout(naming);
    naming = setTimeout(() => view.batch(() => nameUsers(view)), 80);
  }

  function fit() {
    view.fit(undefined, 40);
    if (view.zoom() > 1.2) view.zoom(1.2).center();
    relabel();
  }

  const middle = () => ({ x: view.width() / 2, y: view.height() / 2 });
  const zoom = (factor) => () =>
    view.zoom({ level: view.zoom() * factor, renderedPosition: middle() });
  const whole = button("Show everybody", () => draw(null), { hidden: "" });
  element.append(
    make(
      "div",
      { class: "controls", onchange: () => draw() },
      levelMenu,
      choices.length > 1 && topicMenu,
      boxes,
    ),
    canvas,
    make(
      "div",
      { class: "controls" },
      button("Zoom in", zoom(1.5)),
      button("Zoom out", zoom(1 / 1.5)),
      button("Fit", fit),
      whole,
    ),
    picked,
    status,
  );

  const watch = new IntersectionObserver((entries) => {
    if (!entries.some((entry) => entry.isIntersecting)) return;
    watch.disconnect();
    draw();
  });
  watch.observe(canvas);
  document.addEventListener("focus-network", ({ detail }) => {
    watch.disconnect();
    topic.value = detail.topic ?? "";
    element.scrollIntoView();
    draw(users.where(detail.user, users.columns[0])[0] ?? null);
  });
}
