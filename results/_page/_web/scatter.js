// The scatter of a listing, by any two of its columns.

const MOST_SERIES = 21;
const SYMBOLS = ["circle", "square", "triangle-up", "diamond", "triangle-down", "cross"];

function columnAxis({ name, kind, values }, rows) {
  if (kind !== "date") return axis(name, { type: "linear" });
  const dates = new Set(rows.map((row) => values[row]).filter(Boolean));
  if (dates.size !== 1) return axis(name, { type: "date" });
  // Round a lone date, Plotly would count milliseconds.
  const range = [-4, 4].map((days) => isoDate(secondsOf([...dates][0]) + days * DAY_S));
  return axis(name, { type: "date", range });
}

function scatterCard(view, columns, state, onPick) {
  if (view.y === null) {
    const element = card("", [], make("p", {}, "No row has figures to draw."));
    return { element, start() {}, redraw() {} };
  }
  const chart = make("div.chart.scatter");
  const varies = (k) => new Set(columns[k].values.filter((value) => value !== null)).size > 1;
  const every = columns.map((_, k) => k);
  const figures = every.filter((k) => columns[k].kind !== "text");
  const kinds = every.filter((k) => columns[k].name && columns[k].kind !== "date" && varies(k));
  const chosen = { y: view.y, colour: kinds.includes(view.colour) ? view.colour : -1 };
  // In a sweep over one key, it is that key which tells the rows apart.
  const asked = figures.find((k) => view.table.heads[k][1] === "asked" && varies(k));
  chosen.x = view.x != null && varies(view.x) ? view.x : (asked ?? view.x ?? 0);
  const isAlarming = view.table.rows.map((cells) => cells.some((text) => ALARMS.test(text)));

  const points = (rows) => ({
    x: rows.map((row) => columns[chosen.x].values[row]),
    y: rows.map((row) => columns[chosen.y].values[row]),
  });

  function seriesTraces() {
    // A name keeps its colour whatever the filter, and has none if it has no point.
    const drawn = columns[chosen.colour]?.texts.filter(
      (_, row) => columns[chosen.y].values[row] !== null,
    );
    const groups = new Map(drawn?.map((name) => [name, []]));
    const names = new Set([...groups.keys()].slice(0, MOST_SERIES));
    const [others, named] = [[], [...groups].slice(0, MOST_SERIES)];
    for (const row of state.rows) {
      if (columns[chosen.y].values[row] === null) continue;
      const name = columns[chosen.colour]?.texts[row];
      (names.has(name) ? groups.get(name) : others).push(row);
    }
    const told = [...new Set([0, chosen.colour, chosen.x, chosen.y])].filter((k) => k >= 0);
    const label = (row) =>
      told.map((k) => plain(`${columns[k].name}: ${columns[k].texts[row]}`)).join("<br>");
    return [...named, ["Others", others]].map(([name, rows], k) => ({
      ...points(rows),
      name: plain(name || "none"),
      mode: "markers",
      customdata: rows,
      text: rows.map(label),
      hoverinfo: "text",
      marker: {
        color: k === MOST_SERIES ? "#aab3bd" : COLOURS[k % COLOURS.length],
        symbol: rows.map((row) => SYMBOLS[k % SYMBOLS.length] + (isAlarming[row] ? "-open" : "")),
        size: view.rows.length > 300 ? 5 : 9,
      },
    }));
  }

  function redraw() {
    const shown = new Set(state.rows);
    const isFirstView = chosen.x === view.x && chosen.y === view.y;
    const front = isFirstView ? (view.line ?? []).filter((row) => shown.has(row)) : [];
    const quiet = { hoverinfo: "skip", showlegend: false };
    const ring = { size: 18, symbol: "circle-open", color: INK, line: { width: 2 } };
    const traces = [
      {
        ...points(front),
        ...quiet,
        mode: "lines",
        line: { color: "#aab3bd", width: 1, shape: "vh" },
      },
      ...seriesTraces(),
      {
        ...points(shown.has(state.picked) ? [state.picked] : []),
        ...quiet,
        mode: "markers",
        marker: ring,
      },
    ];
    const [xaxis, yaxis] = [chosen.x, chosen.y].map((k) => columnAxis(columns[k], state.rows));
    const legend = { ...LEGEND_ABOVE, maxheight: 0.2 };
    const layout = {
      xaxis,
      yaxis,
      legend,
      showlegend: chosen.colour >= 0,
      uirevision: `${chosen.x} ${chosen.y}`,
    };
    return draw(chart, traces, layout);
  }

  async function start() {
    await redraw();
    chart.on("plotly_click", ({ points }) => onPick(points[0].customdata));
  }

  const menu = (name, key, options) =>
    chooser(
      name,
      options.map((k) => [k, columns[k]?.name ?? "none"]),
      chosen[key],
      (k) => {
        chosen[key] = Number(k);
        redraw();
      },
    );
  for (const key of ["x", "y"]) if (!figures.includes(chosen[key])) chosen[key] = figures[0];
  const controls = [
    menu("x", "x", figures),
    menu("y", "y", figures),
    kinds.length > 0 && menu("Colour", "colour", [-1, ...kinds]),
  ];
  const key =
    isAlarming.includes(true) &&
    make("p.soft", {}, "An open mark is a row that the table flags in red.");
  return { element: card("", controls, chart, key), start, redraw };
}
