// The page is a complete report without any of this. The scripts only add to it.
import { tableIn } from "data.js";
import { button, bytesOf, save } from "dom.js";
import { lookup } from "lookup.js";
import { network } from "network.js";
import { sortable } from "tables.js";

async function enliven(element) {
  element.append(sortable(await tableIn(element)));
}

const all = (selector) => [...document.querySelectorAll(selector)];

for (const [number, image] of all(".panels img").entries()) {
  const svg = () =>
    save(`figure-${number + 1}.svg`, bytesOf(image.src.split(",")[1]), "image/svg+xml");
  image.after(button("Download SVG", svg, { class: "plain" }));
}
for (const passage of all("blockquote")) {
  passage.after(button("Copy", () => {
    getSelection().selectAllChildren(passage);
    navigator.clipboard?.writeText(passage.textContent);
  }));
}
for (const element of all("details > .table")) {
  element.parentNode.addEventListener("toggle", () => enliven(element), { once: true });
}

await Promise.all(all("section > .table").map(enliven));
document.documentElement.classList.add("live");
await Promise.all([...all("#network").map(network), ...all("#lookup").map(lookup)]);
document.documentElement.classList.add("ready");
