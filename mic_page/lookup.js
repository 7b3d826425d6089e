// The search, and the views of a user, a topic, a thread and a pair. Each view has an address.
import { tablesNamed } from "data.js";
import { button, counted, folded, link, make } from "dom.js";
import { evidence } from "evidence.js";
import { sortable } from "tables.js";

const MATCHES = 12;
const LISTS = { user: "users", topic: "topics", thread: "threads" };

const name = (text) => make("bdi", {}, text);

/** Whole names first, then beginnings, then the rest; each in the list's order, the busiest first. */
function search(lists, query) {
  const ranks = [[], [], []];
  for (const table of lists) {
    const column = table.columns[0], places = column.places(query);
    for (const row of table.rows) {
      const code = column.codes[row];
      if (places[code] < 0) continue;
      ranks[column.folded[code] === query ? 0 : places[code] ? 2 : 1].push([table, row]);
    }
  }
  return ranks.flat();
}

function match([table, row]) {
  const column = table.columns[0], events = table.column("events").sortKeys()[row];
  const about = make("span", { class: "aside" }, ` ${column.of}, ${counted(events, "event")}`);
  return make("li", {}, link(column.of, column.at(row)), about);
}

/** The rows of `table` that have `text` in one of the columns at `positions`, under a `title`. */
function listed(title, table, text, positions, otherwise) {
  const columns = table ? positions.map((i) => table.columns[i]) : [];
  const rows = table ? table.where(text, ...columns) : [];
  if (!rows.length && !otherwise) return [];
  const hidden = columns.length === 1 ? columns : [];
  return [
    make("h4", {}, title),
    rows.length ? sortable(table, rows, hidden) : make("p", {}, otherwise),
  ];
}

/** A row's cells from the `first` on, as a line of text. */
function facts(table, row, first) {
  const parts = table.columns.slice(first).filter((column) => column.at(row)).map((column) => [
    `${column.heading}: `,
    make("strong", {}, column.of ? link(column.of, column.at(row)) : name(column.at(row))),
  ]);
  return make("p", {}, parts.flatMap((part, i) => i ? [" · ", ...part] : part));
}

function inNetwork(detail) {
  const send = () => document.dispatchEvent(new CustomEvent("focus-network", { detail }));
  return document.getElementById("network") && button("Show in the network", send);
}

async function pairView(table, row, tag = "h3") {
  const [source, target] = [0, 1].map((i) => link("user", table.columns[i].at(row)));
  const joint = table.name === "together" ? " and " : " → ";
  const hint = "A response is a step up at 0 that leaves the grey of the decoys. A conversation " +
    "or a shared feed is a hump on both sides.";
  return [
    make(tag, {}, source, joint, target),
    facts(table, row, 2),
    await evidence(table, row),
    make("p", { class: "aside" }, hint),
  ];
}

const VIEWS = {
  async user(text) {
    const names = ["edges", "together", "timing-pairs", "who-answered-pairs"];
    const [edges, together, close, answers] = await tablesNamed(...names);
    const [best] = edges ? edges.where(text, edges.columns[0], edges.columns[1]) : [];
    const none = "No such edge is supported.";
    return [
      inNetwork({ user: text }),
      ...listed(["Whom ", name(text), " responds to"], edges, text, [1], none),
      ...listed(["Who responds to ", name(text)], edges, text, [0], none),
      ...best === undefined ? [] : await pairView(edges, best, "h4"),
      ...listed("Acts together with", together, text, [0, 1]),
      ...listed("Takes up the same items within seconds as", close, text, [0, 1]),
      ...listed("Probably answered (an estimate, and no test)", answers, text, [1]),
    ];
  },

  async topic(text, row) {
    const [links, rivals, users] = await tablesNamed("links", "topic-rivals", "users");
    const on = users.rows.filter((user) => users.extra.topics[user].includes(row));
    const none = "No such link is supported.";
    return [
      inNetwork({ topic: row }),
      ...listed(["Topics that ", name(text), " follows"], links, text, [1], none),
      ...listed(["Topics that follow ", name(text)], links, text, [0], none),
      ...listed("Rivals", rivals, text, [0, 1]),
      make("h4", {}, "Users who have a tenth or more of their events on it"),
      on.length ? sortable(users, on) : make("p", {}, "None."),
    ];
  },

  async thread(_, row) {
    const [threads, users] = await tablesNamed("threads", "users");
    const busiest = threads.extra.users[row].map(([user, events]) =>
      make("li", {}, link("user", users.columns[0].at(user)), `: ${counted(events, "event")}`)
    );
    return [make("h4", {}, "Its busiest users"), make("ul", { class: "matches" }, busiest)];
  },
};

/** An address that a mail program has cut short may not decode. */
function decoded(part) {
  try {
    return decodeURIComponent(part);
  } catch {
    return part;
  }
}

async function viewAt(hash) {
  const [kind, first, second] = hash.slice(1).split("/").map(decoded);
  const pair = kind === "edges" || kind === "together";
  if (!pair && !Object.hasOwn(LISTS, kind)) return null;
  const [table] = await tablesNamed(pair ? kind : LISTS[kind]);
  const rows = table ? table.where(first, table.columns[0]) : [];
  const row = rows.find((row) => !pair || table.columns[1].at(row) === second);
  if (row === undefined) return [make("p", {}, "The report has nothing under that name.")];
  if (pair) return await pairView(table, row);
  return [make("h3", {}, name(first)), facts(table, row, 1), ...await VIEWS[kind](first, row)];
}

export async function lookup(element) {
  const lists = (await tablesNamed(...Object.values(LISTS))).filter((table) => table);
  const kinds = lists.map((table) => table.columns[0].of);
  const prompt = `Search for a ${new Intl.ListFormat("en", { type: "disjunction" }).format(kinds)}`;
  const input = make("input", { type: "search", placeholder: prompt, "aria-label": prompt });
  const matches = make("ul", { class: "matches", "aria-live": "polite" });
  const view = make("div", { class: "view" });

  input.addEventListener("input", () => {
    const query = folded(input.value.trim()), found = query ? search(lists, query) : [];
    matches.replaceChildren(...found.slice(0, MATCHES).map(match));
    const more = found.length - MATCHES;
    const rest = more > 0
      ? `and ${more.toLocaleString("en")} more`
      : query && !found.length && "No match.";
    if (rest) matches.append(make("li", { class: "aside" }, rest));
  });
  input.addEventListener("keydown", (event) => {
    if (event.key === "Enter") matches.querySelector("a")?.click();
  });

  async function follow() {
    const hash = location.hash, parts = await viewAt(hash);
    if (!parts || hash !== location.hash) return;
    matches.replaceChildren();
    view.replaceChildren(...parts.filter((part) => part));
    element.scrollIntoView();
  }
  addEventListener("hashchange", follow);
  document.addEventListener("click", (event) => {
    if (event.target.closest("a")?.href === location.href) follow(); // the address stays the same
  });
  element.append(input, matches, view);
  await follow();
}
