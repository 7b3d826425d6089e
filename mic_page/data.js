// The tables that the page holds. Each part of one is packed, and is unpacked when first needed.
import { bytesOf, folded } from "dom.js";

async function unpack(script) {
  const packed = new Blob([bytesOf(script.textContent)]).stream();
  return await new Response(packed.pipeThrough(new DecompressionStream("gzip"))).json();
}

class Column {
  /** `texts` are its distinct cells, `codes` each row's among them, and `keys` what to sort by. */
  constructor(parts) {
    Object.assign(this, parts);
  }

  at(row) {
    return this.texts[this.codes[row]];
  }

  /** For each of `texts`, where it has the folded `query`, or -1. */
  places(query) {
    this.folded ??= this.texts.map(folded);
    return this.folded.map((text) => text.indexOf(query));
  }

  sortKeys() {
    if (!this.keys) {
      const compare = new Intl.Collator("en", { numeric: true }).compare, ranks = [];
      const order = [...this.texts.keys()].sort((a, b) => compare(this.texts[a], this.texts[b]));
      order.forEach((code, rank) => ranks[code] = rank);
      this.keys = this.codes.map((code) => ranks[code]);
    }
    return this.keys;
  }
}

class Table {
  #parts = {};

  constructor(element, { columns, extra }) {
    this.element = element;
    this.name = element.dataset.name;
    this.columns = columns.map((parts) => new Column(parts));
    this.rows = [...columns[0].codes.keys()];
    this.extra = extra;
  }

  column(heading) {
    return this.columns.find((column) => column.heading === heading);
  }

  /** The rows that have this text in any of these columns. */
  where(text, ...columns) {
    const codes = columns.map((column) => column.texts.indexOf(text));
    return this.rows.filter((row) => columns.some((column, i) => column.codes[row] === codes[i]));
  }

  has(part) {
    return Boolean(scriptOf(this.element, part));
  }

  /** Its "csv", a line for the headings and for each row; or its "pictures". */
  part(name) {
    return this.#parts[name] ??= unpack(scriptOf(this.element, name));
  }
}

function scriptOf(element, part) {
  return element.querySelector(`script[data-part="${part}"]`);
}

const loaded = new Map();

export function tableIn(element) {
  if (!loaded.has(element)) {
    loaded.set(element, unpack(scriptOf(element, "cells")).then((x) => new Table(element, x)));
  }
  return loaded.get(element);
}

/** The tables of these names; null for one that the page lacks. */
export function tablesNamed(...names) {
  const elements = names.map((name) => document.querySelector(`.table[data-name="${name}"]`));
  return Promise.all(elements.map((element) => element && tableIn(element)));
}
