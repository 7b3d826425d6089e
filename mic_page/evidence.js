// The picture of a pair: the second user's events around the first's, beside the decoys'.
import { button, make, makeSvg, save } from "dom.js";

const WIDTH = 420, HEIGHT = 260, LEFT = 58, RIGHT = 408, TOP = 14, BOTTOM = 214;

/** Round numbers from `low` to `high`, about four of them. */
function ticks(low, high) {
  const rough = (high - low) / 5, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough), found = [];
  for (let i = Math.ceil(low / step); i * step <= high; i++) {
    found.push(Number((i * step).toPrecision(6)));
  }
  return found;
}

function label(x, y, text, anchor = "middle", more = {}) {
  return makeSvg("text", { x, y, "text-anchor": anchor, ...more }, text);
}

function line(points, stroke, width, more = {}) {
  return makeSvg("polyline", {
    points: points.join(" "),
    fill: "none",
    stroke,
    "stroke-width": width,
    ...more,
  });
}

/** `series` are shares of `top`, in as many `parts`; the bins run `from` a lag `to` another. */
function draw({ from, to, unit, top, series, threads }, parts) {
  const [real, mean, lowest, highest] = series, bins = real.length, most = 1.2 * top;
  const x = (lag) => LEFT + (RIGHT - LEFT) * (lag - from) / (to - from);
  const y = (value) => BOTTOM - (BOTTOM - TOP) * value / most;
  const stairs = (values) =>
    values.flatMap((value, i) =>
      [i, i + 1].map((edge) => [x(from + edge * (to - from) / bins), y(value * top / parts)])
    );
  const band = [...stairs(highest), ...stairs(lowest).reverse()];
  const turned = { transform: `rotate(-90 13 ${(TOP + BOTTOM) / 2})` };
  return makeSvg(
    "svg",
    {
      class: "picture",
      viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
      role: "img",
      "aria-label": "The target's events before and after the source's",
      "font-family": "sans-serif",
      "font-size": 12,
    },
    makeSvg("polygon", { points: band.join(" "), fill: "#d1d1d1" }),
    line(stairs(mean), "#8c8c8c", 1),
    line([[x(0), TOP], [x(0), BOTTOM]], "#555", 1, { "stroke-dasharray": "2 3" }),
    line([[LEFT, TOP], [LEFT, BOTTOM], [RIGHT, BOTTOM]], "black", 1),
    line(stairs(real), "#0072b2", 2.2, { class: "real" }),
    ticks(from, to).flatMap((lag) => [
      line([[x(lag), BOTTOM], [x(lag), BOTTOM + 4]], "black", 1),
      label(x(lag), BOTTOM + 17, lag.toLocaleString("en").replace("-", "−")),
    ]),
    ticks(0, most).flatMap((value) => [
      line([[LEFT - 4, y(value)], [LEFT, y(value)]], "black", 1),
      label(LEFT - 7, y(value) + 4, String(value), "end"),
    ]),
    label((LEFT + RIGHT) / 2, HEIGHT - 8, `Time from the source's event (${unit})`),
    label(
      13,
      (TOP + BOTTOM) / 2,
      `Target's events per 100${threads ? ", in a thread" : ""}`,
      "middle",
      turned,
    ),
    label(LEFT + 8, TOP + 10, "real", "start", { fill: "#0072b2", "font-weight": "bold" }),
    label(LEFT + 40, TOP + 10, "decoys", "start", { fill: "#777", "font-weight": "bold" }),
  );
}

/** The picture of a row of `table`, with a button to save it. */
export async function evidence(table, row) {
  const { parts, pictures } = await table.part("pictures"), picture = draw(pictures[row], parts);
  const svg = () =>
    save("evidence.svg", new XMLSerializer().serializeToString(picture), "image/svg+xml");
  return make("div", {}, picture, button("Download SVG", svg, { class: "plain" }));
}
