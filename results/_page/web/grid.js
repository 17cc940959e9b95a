// A porkchop: one layer in bands of colour, another in lines, and the minima.

const BAND_TINTS = ["#2a6fb0", "#2b9bc2", "#52bcc2", "#97d6b9", "#d3eeb3", "#fbfdcf"];
const BEYOND_TINT = "#f1f3f5";
const MINIMUM_SYMBOLS = ["star", "circle", "diamond"];
const FEWEST_LINES = 4;
// Working out each pixel is slow, and with more cells than this it hardly shows.
const MOST_SMOOTHED = 30000;

function tint(share) {
  const place = share * (BAND_TINTS.length - 1);
  const k = Math.min(Math.floor(place), BAND_TINTS.length - 2);
  const mixed = [1, 3, 5].map((at) => {
    const [a, b] = [k, k + 1].map((j) => parseInt(BAND_TINTS[j].slice(at, at + 2), 16));
    return Math.round(a + (b - a) * (place - k));
  });
  return `rgb(${mixed})`;
}

/** Plotly's rows run along x, and ours along the second axis. */
function sheetOf(view, valueOf) {
  const count = view.second.length;
  return Array.from(view.second, (_, j) =>
    Array.from(view.launch, (_, i) => {
      const value = valueOf(i * count + j);
      return Number.isNaN(value) ? null : value;
    }),
  );
}

/** The bands are uneven, so each value is drawn as its place among their edges. */
function bandsTrace(view, { key, set, levels, unit, digits }) {
  const [values, count] = [view.sets[set][key], levels.length - 1];
  const places = levels.map((_, k) => k);
  const isWhole = digits === 0;
  // One more band, of no height on the bar, takes all that lies beyond.
  const top = count + 0.01;
  const place = (value) =>
    value > levels[count]
      ? count + Math.min((value - levels[count]) / (levels[count] - levels[count - 1]), 1)
      : valueAt(levels, places, value);
  const bands = places
    .slice(1)
    .flatMap((k) => [k - 1, k].map((edge) => [edge / top, tint((k - 1) / Math.max(count - 1, 1))]));
  return {
    type: "heatmap",
    z: sheetOf(view, (k) => (Number.isNaN(values[k]) ? NaN : place(values[k]) + 0.5 * isWhole)),
    zmin: 0,
    zmax: top,
    zsmooth: isWhole ? false : values.length > MOST_SMOOTHED ? "fast" : "best",
    hoverinfo: "none",
    colorscale: [...bands, [(count + 0.005) / top, BEYOND_TINT], [1, BEYOND_TINT]],
    colorbar: {
      tickvals: isWhole ? places.slice(1).map((k) => k - 0.5) : places,
      ticktext: levels.map((level) => String(Number(level.toPrecision(4)))),
      title: { text: `${unit}<br> `, side: "top", font: { size: 10 } },
      thickness: IS_NARROW ? 7 : 12,
      xpad: IS_NARROW ? 0 : 10,
      outlinewidth: 0,
      tickfont: { size: 10 },
    },
  };
}

function linesTrace(view, { key, set, levels }) {
  const values = view.sets[set][key];
  const size = roundStep((levels.at(-1) - levels[0]) / FEWEST_LINES);
  const steps = { start: size * Math.ceil(levels[0] / size), end: levels.at(-1), size };
  const colour = "#8c2d3a";
  return {
    type: "contour",
    z: sheetOf(view, (k) => values[k]),
    showscale: false,
    hoverinfo: "skip",
    contours: {
      ...steps,
      coloring: "none",
      showlabels: true,
      labelfont: { size: 10, color: colour },
    },
    line: { color: colour, width: 0.8 },
  };
}

function veilTrace(view, { set }) {
  const broken = view.sets[set].broken;
  const colorscale = [0, 1].map((edge) => [edge, "rgba(255,255,255,0.62)"]);
  const z = sheetOf(view, (k) => (broken[k] ? 1 : NaN));
  return { type: "heatmap", z, zmin: 0, zmax: 1, colorscale, showscale: false, hoverinfo: "skip" };
}

function gridPoints(view, cells, places) {
  const second = (k) => (view.by_tof ? cells.tof_days[k] : isoDate(cells.arrive[k]));
  return {
    x: places.map((k) => isoDate(cells.launch[k])),
    y: places.map(second),
    mode: "markers",
    cliponaxis: false,
  };
}

function minimaTrace(view) {
  const { cells, names, costs } = view.minima;
  const symbol = costs.map((cost) => MINIMUM_SYMBOLS[cost]);
  const marker = {
    symbol,
    size: costs.map((cost) => (cost ? 8 : 14)),
    color: "white",
    opacity: 1,
    line: { color: INK, width: 1 },
  };
  return {
    ...gridPoints(
      view,
      cells,
      names.map((_, k) => k),
    ),
    marker,
    text: names,
    hoverinfo: "text",
    meta: "minima",
  };
}

async function showGrid(parent, view) {
  const chart = make("div.chart.grid");
  const [pointed, opened] = [make("div.pointed"), make("section.card.opened")];
  const layerOf = (key) => view.layers.find((layer) => layer.key === key);
  const chosen = {
    colour: layerOf(view.colour),
    lines: layerOf(view.lines),
    veil: view.command.limits.length > 0,
  };
  const axes = {
    x: Array.from(view.launch, isoDate),
    y: view.by_tof ? view.second : Array.from(view.second, isoDate),
  };
  const second = view.by_tof ? "Flight time (d)" : "Arrival";
  let ring = { x: [], y: [] };

  function redraw() {
    const sheets = [
      bandsTrace(view, chosen.colour),
      chosen.veil && veilTrace(view, chosen.colour),
      chosen.lines && linesTrace(view, chosen.lines),
    ];
    const marker = { symbol: "circle-open", size: 20, color: "#D55E00", line: { width: 2.5 } };
    const traces = sheets.filter(Boolean).map((trace) => ({ ...trace, ...axes }));
    traces.push(minimaTrace(view), { ...ring, mode: "markers", marker, hoverinfo: "skip" });
    const spikes = {
      showspikes: true,
      spikemode: "across",
      spikethickness: -1,
      spikedash: "dot",
      spikecolor: SOFT,
      showgrid: false,
    };
    const ends = (values) => (values.length > 1 ? { range: [values[0], values.at(-1)] } : {});
    return draw(chart, traces, {
      xaxis: axis("Launch", {
        type: "date",
        ticks: "outside",
        ...spikes,
        ...ends(axes.x),
      }),
      yaxis: axis(second, {
        ticks: "outside",
        type: view.by_tof ? "linear" : "date",
        ...spikes,
        ...ends(axes.y),
      }),
      uirevision: "kept",
      hoverdistance: 6,
    });
  }

  /** The cells, the place among them and the name of what lies under the pointer, if anything. */
  function under({ points: [point] }) {
    if (point.data.meta === "minima")
      return [view.minima.cells, point.pointNumber, view.minima.names[point.pointNumber]];
    const [cells, [j, i]] = [view.sets[chosen.colour.set], point.pointNumber];
    const k = i * view.second.length + j;
    return Number.isNaN(cells.launch[k]) ? null : [cells, k, "This cell"];
  }

  function open(cells, k, name) {
    replaceView(opened, cellParts(view, cells, k, name));
    ring = gridPoints(view, cells, [k]);
    if (chart.data) Plotly.restyle(chart, { x: [ring.x], y: [ring.y] }, chart.data.length - 1);
  }

  /** What a click does: the card may lie below the chart, or far above the table of minima. */
  function pick(cells, k, name) {
    open(cells, k, name);
    point(cells, k);
    bringIntoView(opened);
  }

  const minimum = (k) => [view.minima.cells, k, view.minima.names[k]];
  const point = (cells, k) => replaceView(pointed, figureList(cellFacts(view, cells, k)));
  const options = view.layers.map(({ key, label }) => [key, label]);
  const choose = (what) => (key) => redraw((chosen[what] = layerOf(key)));
  const controls = [
    chooser("Colour", options, view.colour, choose("colour")),
    chooser("Lines", [["", "none"], ...options], view.lines, choose("lines")),
    chosen.veil &&
      toggle("Fade what breaks a limit", true, (checked) => redraw((chosen.veil = checked))),
  ];
  const key = make(
    "p.soft",
    {},
    "Least C3 ☆, arrival v∞ ○ and Δv ◇. Click a cell for its command.",
  );
  const [minimaTable] = view.rest.filter((block) => block.rows);
  replaceView(
    parent,
    warnings(view),
    make("div.pair.side", {}, card("", controls, chart, pointed, key), opened),
    summaryCard(view),
    tableCards(view, (table) => (table === minimaTable ? (k) => pick(...minimum(k)) : null)),
  );
  const costs = view.minima.cells[view.colour];
  const best = costs.indexOf(extent(costs)[0]);
  if (best >= 0) {
    open(...minimum(best));
    point(view.minima.cells, best);
  }
  await redraw();
  chart.on("plotly_hover", (event) => under(event) && point(...under(event)));
  chart.on("plotly_click", (event) => under(event) && pick(...under(event)));
}
