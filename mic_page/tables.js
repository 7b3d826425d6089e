// A table that can be sorted, filtered, paged through and downloaded.
import { address, button, counted, folded, link, make, save } from "dom.js";

const PAGE = 15;
const LONG_WORD = /\S{16}/;
const SHORT = 7; // letters that stay on one line, as in "< 0.001"

function cell(column, row) {
  const text = column.at(row);
  const content = text && (column.of ? link(column.of, text) : make("bdi", {}, text));
  const kind = LONG_WORD.test(text) ? "long" : text.length <= SHORT ? "short" : "";
  const span = make("span", kind ? { class: kind } : {}, content);
  return make("td", { "data-label": column.heading }, span);
}

function matching(table, rows, query) {
  if (!query) return rows;
  const places = table.columns.map((column) => column.places(query));
  return rows.filter((row) => table.columns.some((x, i) => places[i][x.codes[row]] >= 0));
}

/** Blanks come last, either way. */
function sorted(rows, keys, sign) {
  return rows.toSorted((a, b) =>
    (keys[a] === null) - (keys[b] === null) || sign * (keys[a] - keys[b])
  );
}

async function download(table, rows) {
  const lines = await table.part("csv");
  const text = lines[0] + rows.map((row) => lines[row + 1]).join("");
  save(`${table.name}.csv`, "\ufeff" + text, "text/csv");
}

/** Of these `rows` of a table, without the columns that are `hidden`. */
export function sortable(table, rows = table.rows, hidden = []) {
  const columns = table.columns.filter((column) => !hidden.includes(column));
  const pictured = table.has("pictures"), size = rows.length <= PAGE + 5 ? rows.length : PAGE;
  const state = { order: rows, shown: rows, first: 0 };
  const body = make("tbody"), count = make("span", { role: "status" });
  const filter = make("input", { type: "search", placeholder: "Filter", "aria-label": "Filter" });
  const turn = (step) => () => show(state.first + step);
  const back = button("Previous", turn(-size)), on = button("Next", turn(size));

  function line(row) {
    const cells = columns.map((column) => cell(column, row));
    if (pictured) {
      const href = address(table.name, table.columns[0].at(row), table.columns[1].at(row));
      cells.push(make("td", { "data-label": "picture" }, make("a", { href }, "evidence")));
    }
    return make("tr", {}, cells);
  }

  function show(first) {
    const total = state.shown.length, last = Math.min(first + size, total);
    state.first = first;
    body.replaceChildren(...state.shown.slice(first, last).map(line));
    const range = total > size
      ? `${(first + 1).toLocaleString("en")}–${last.toLocaleString("en")} of `
      : "";
    count.textContent = range + counted(total, "row");
    [back.disabled, on.disabled] = [first === 0, last === total];
  }

  function refresh() {
    state.shown = matching(table, state.order, folded(filter.value.trim()));
    show(0);
  }

  function heading(column) {
    const th = make("th", { scope: "col" });
    th.append(button(column.heading, () => {
      const was = th.getAttribute("aria-sort");
      for (const other of th.parentNode.children) other.removeAttribute("aria-sort");
      th.setAttribute("aria-sort", was === "ascending" ? "descending" : "ascending");
      state.order = sorted(rows, column.sortKeys(), was === "ascending" ? -1 : 1);
      refresh();
    }, { class: "plain" }));
    return th;
  }

  filter.addEventListener("input", refresh);
  show(0);
  const head = make("thead", {}, make("tr", {}, columns.map(heading), pictured && make("th")));
  const paged = rows.length > size, csv = () => download(table, state.shown);
  return make(
    "div",
    { class: "sortable" },
    make("table", columns.length + pictured > 3 ? { class: "wide" } : {}, head, body),
    make(
      "div",
      { class: "controls" },
      rows.length > 5 && [filter, count],
      paged && [back, on],
      button("Download CSV", csv, { class: "plain" }),
    ),
  );
}
