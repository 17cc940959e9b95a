// The scatter of a listing, by any two of its columns.

const MOST_SERIES = 21;
const BEST_TINT = "#0b6b43";
const SYMBOLS = ["circle", "square", "triangle-up", "diamond", "triangle-down", "cross"];

function columnAxis({ name, kind, values }, rows) {
  if (kind !== "date") return axis(name, { type: "linear" });
  const dates = rows.map((row) => values[row]).filter(Boolean);
  const [first, last] = extent(dates.map(secondsOf));
  if (!dates.length || last - first > 2 * DAY_S) return axis(name, { type: "date" });
  // Round dates that lie so close together, Plotly would count seconds.
  const range = [first - 4 * DAY_S, last + 4 * DAY_S].map(isoDate);
  return axis(name, { type: "date", range });
}

/** The table's columns, and for a batch with several objectives one more for each of them. */
function plottedColumns({ criteria, y }, columns) {
  const { groups, texts, values } = columns[y];
  if (!groups) return columns;
  const separate = criteria.map(({ goal, unit }, group) => ({
    name: `${goal[0].toUpperCase()}${goal.slice(1)}${unit && ` (${unit})`}`,
    kind: "number",
    texts,
    values: values.map((value, row) => (groups[row] === group ? value : null)),
    group,
  }));
  return [...columns, ...separate];
}

function scatterCard(view, tableColumns, state, onPick) {
  if (view.y === null) {
    const element = card("", [], make("p", {}, "No row has figures to draw."));
    return { element, start() {}, redraw() {}, followPick() {} };
  }
  const chart = make("div.chart.scatter");
  const columns = plottedColumns(view, tableColumns);
  const varies = (k) => new Set(columns[k].values.filter((value) => value !== null)).size > 1;
  const every = [...columns.keys()].filter((k) => !columns[k].groups);
  const figures = every.filter((k) => columns[k].kind !== "text");
  const kinds = every.filter(
    (k) => k < tableColumns.length && columns[k].name && columns[k].kind !== "date" && varies(k),
  );
  const chosen = { y: view.y, colour: kinds.includes(view.colour) ? view.colour : -1 };
  // In a sweep over one key, it is that key which tells the rows apart.
  const asked = figures.find((k) => view.table.heads[k]?.[1].startsWith("asked") && varies(k));
  const usualX = view.x != null && varies(view.x) ? view.x : (asked ?? view.x ?? 0);
  chosen.x = usualX;
  const isFaulty = view.rows.map((row) => Boolean(row.is_faulty));
  const hasPoint = (row) => [chosen.x, chosen.y].every((k) => columns[k].values[row] !== null);

  /** Objectives do not share an axis, so one that shows an objective takes the picked row's. */
  function showPickedObjective() {
    const { groups, group } = columns[chosen.y];
    if (!groups && group === undefined) return;
    const wanted = view.rows[state.picked]?.criterion ?? group ?? 0;
    if (wanted === group) return;
    chosen.y = tableColumns.length + wanted;
    // A GTOP problem has no launch date.
    const fits = (k) =>
      columns[k].values.some((x, row) => x !== null && columns[chosen.y].values[row] !== null);
    chosen.x = [usualX, ...figures].filter((k) => figures.includes(k)).find(fits);
  }

  /** The best or the worst row is named beside its point. */
  function labels() {
    const tagged = state.rows.filter((row) => view.rows[row].tag && !isFaulty[row]);
    return tagged.filter(hasPoint).map((row) => {
      const { tag, criterion } = view.rows[row];
      const [x, y] = [chosen.x, chosen.y].map((k) => columns[k].values[row]);
      const text = plain(view.criteria?.[criterion].goal ?? tag);
      const font = { size: 11, color: tag === "best" ? BEST_TINT : SOFT };
      // It stands on the side that has fewer points.
      const lower = state.rows.filter(
        (other) => hasPoint(other) && columns[chosen.y].values[other] < y,
      );
      const yshift = 2 * lower.length < state.rows.filter(hasPoint).length ? -19 : 19;
      return { x, y, text, font, yshift, showarrow: false };
    });
  }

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
    const colourOf = (name, k) => {
      if (view.table.status[chosen.colour] && ALARM.test(name)) return ALARM_TINT;
      return k === MOST_SERIES ? "#aab3bd" : COLOURS[k % COLOURS.length];
    };
    return [...named, ["Others", others]].map(([name, rows], k) => ({
      ...points(rows),
      name: plain(name || "none"),
      mode: "markers",
      customdata: rows,
      text: rows.map(label),
      hoverinfo: "text",
      marker: {
        color: colourOf(name, k),
        symbol: rows.map((row) => SYMBOLS[k % SYMBOLS.length] + (isFaulty[row] ? "-open" : "")),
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
      annotations: labels(),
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
  showPickedObjective();
  if (!figures.includes(chosen.y)) chosen.y = figures[0];
  if (!figures.includes(chosen.x)) chosen.x = figures.find((k) => k !== chosen.y) ?? chosen.y;
  const controls = [
    menu("x", "x", figures),
    menu("y", "y", figures),
    kinds.length > 0 && menu("Colour", "colour", [-1, ...kinds]),
  ];
  const key =
    isFaulty.includes(true) &&
    make("p.soft", {}, "An open mark is a row that the table flags in red.");
  const element = card("", controls, chart, key);

  function followPick() {
    showPickedObjective();
    for (const name of ["x", "y"]) element.querySelector(`[name=${name}]`).value = chosen[name];
    redraw();
  }
  return { element, start, redraw, followPick };
}
