// What all charts share, in two dimensions and in three.

// Okabe and Ito's colours, as in the still figures.
const COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"];
const [INK, SOFT, RULE] = ["#1c2530", "#5b6775", "#e4e8ed"];
const ALARM_TINT = "#b3261e";
const IS_NARROW = innerWidth < 600;
const NO_WEBGL = "This browser has no WebGL, so the view is flat and from above.";
const LEGEND_ABOVE = { orientation: "h", x: 0, y: 1, yanchor: "bottom", font: { size: 11 } };
// With the year on a second line, months are narrow enough for a phone.
const MONTH_TICKS = { dtickrange: ["M1", "M11"], value: "%b\n%Y" };
const LATE_MS = 2500;
let foundWebgl;

function hasWebgl() {
  if (foundWebgl === undefined) {
    const context = document.createElement("canvas").getContext("webgl");
    context?.getExtension("WEBGL_lose_context")?.loseContext();
    foundWebgl = Boolean(context);
  }
  return foundWebgl;
}

/** A part far down the page waits until the reader comes near it, or the rest is long drawn. */
function startInSight({ element, start }) {
  const begin = () => {
    watcher.disconnect();
    clearTimeout(clock);
    if (element.isConnected) start();
  };
  const watcher = new IntersectionObserver(
    (entries) => entries.some((entry) => entry.isIntersecting) && begin(),
    { rootMargin: "100px" },
  );
  const clock = setTimeout(begin, LATE_MS); // so that it is there in print too
  watcher.observe(element);
}

/** Plotly reads tags and templates in its labels, and entities stay text. */
function plain(text) {
  return text.replace(/[&<>%$]/g, (sign) => `&#${sign.charCodeAt(0)};`);
}

/** A label that WebGL draws knows tags, and no entities. */
function plainInSpace(text, isFlat) {
  return isFlat ? plain(text) : text.replaceAll("<", "‹");
}

/** The greatest of 1, 2 and 5 times a power of ten that is at most this. */
function roundStep(most) {
  const power = 10 ** Math.floor(Math.log10(most));
  return power * [5, 2, 1].find((digit) => digit * power <= 1.001 * most);
}

function axis(name, more = {}) {
  const title = { text: plain(name), standoff: 8 };
  const lines = { gridcolor: RULE, linecolor: "#c5cdd6", zeroline: false };
  const dates = more.type === "date" && { tickformatstops: [MONTH_TICKS] };
  return { title, ...lines, ...dates, automargin: true, exponentformat: "none", ...more };
}

function draw(chart, traces, layout) {
  const usual = {
    font: { family: "system-ui, sans-serif", size: 12, color: INK },
    margin: { l: 10, r: 10, t: 10, b: 10 },
    hovermode: "closest",
    hoverlabel: { bgcolor: "white", bordercolor: SOFT, font: { color: INK }, align: "left" },
    showlegend: false,
    // On a phone, a drag has to scroll the page.
    dragmode: IS_NARROW && !layout.scene ? false : undefined,
  };
  const buttons = layout.scene
    ? ["tableRotation", "pan3d", "toImage"]
    : ["zoom2d", "pan2d", "resetScale2d", "toImage"];
  const config = {
    responsive: true,
    displaylogo: false,
    showTips: false,
    modeBarButtons: [buttons],
  };
  return Plotly.react(chart, traces, { ...usual, ...layout }, config);
}

/** A browser has only a few WebGL contexts, so those of a view that goes must be freed. */
function replaceView(parent, ...children) {
  parent.querySelectorAll(".js-plotly-plot").forEach((chart) => Plotly.purge(chart));
  parent.replaceChildren(...children.flat().filter(Boolean));
}

/** Lines or points in space. A flat view drops z. */
function spatial([x, y, z], isFlat, style) {
  const usual = { x, y, mode: "lines", hoverinfo: "skip", showlegend: false };
  const trace = {
    ...usual,
    ...style,
    ...(isFlat ? { type: "scatter" } : { type: "scatter3d", z }),
  };
  // WebGL draws the same sizes thinner for lines, and larger for points.
  if (!isFlat && trace.line) trace.line = { ...trace.line, width: 1.8 * trace.line.width };
  if (!isFlat && trace.marker) trace.marker = { ...trace.marker, size: 0.33 * trace.marker.size };
  return trace;
}

/** Several lines as one, with gaps. Many traces would be slow. */
function joined(lines) {
  return [0, 1, 2].map((k) => lines.flatMap((line) => [...line[k], NaN]));
}
