// A flight in space, with the craft and the bodies where they are at one moment.

const ARC_LINES = {
  flown: { width: 2 },
  thrust: { width: 4 },
  coast: { width: 1 },
  stay: { width: 2, dash: "dot" },
};
const OTHER_LINES = {
  orbit: { color: "#aab3bd", width: 0.9 },
  final: { color: INK, width: 1, dash: "dash" },
  ring: { color: "#d9c9a3", width: 1.5 },
};
const MANY_ARCS = 30;

function bodyPlace({ seconds, radius, angle, z }, now) {
  const [far, turn, high] = [radius, angle, z].map((values) => valueAt(seconds, values, now));
  return [far * Math.cos(turn), far * Math.sin(turn), high];
}

function craftPlace(view, frame, now) {
  return frame.craft.map((values) => valueAt(view.seconds, values, now));
}

function columnsOf(points) {
  return [0, 1, 2].map((k) => points.map((point) => point[k]));
}

function pathTraces(view, frame, isFlat) {
  const groups = new Map();
  for (const [first, last, colour, style] of view.arcs) {
    const group = groups.get(colour + style) ?? { colour, style, lines: [] };
    group.lines.push(frame.craft.map((values) => values.subarray(first, last + 1)));
    groups.set(colour + style, group);
  }
  return [...groups.values()].map(({ colour, style, lines }) => {
    const line = { color: colour, ...ARC_LINES[style] };
    if (style === "flown" && view.arcs.length > MANY_ARCS) line.width = 0.8;
    return spatial(joined(lines), isFlat, { line, meta: "path" });
  });
}

function eventsTrace(view, frame, isFlat) {
  const points = view.events.map((event) => craftPlace(view, frame, event.seconds));
  const symbol = view.events.map((event) => (event.kind === "dsm" ? "diamond" : "circle"));
  return spatial(columnsOf(points), isFlat, {
    mode: "markers",
    marker: { symbol, size: view.arcs.length > MANY_ARCS ? 6 : 9, color: SOFT },
    text: view.events.map((event) => `${plain(event.name)}<br>${event.date}`),
    hoverinfo: "text",
    meta: "events",
  });
}

/** To scale if it is large enough to see so, and otherwise a dot. */
function centreTrace({ name, colour, radius }, width, isFlat) {
  if (radius < 0.008 * width) {
    const style = { mode: "markers", marker: { size: 13, color: colour }, text: [plain(name)] };
    return spatial([[0], [0], [0]], isFlat, { ...style, hoverinfo: "text" });
  }
  const [around, down] = [32, isFlat ? 0 : 16];
  const points = [];
  const corners = [];
  for (let row = 0; row <= down; row++) {
    const latitude = isFlat ? 0 : Math.PI * (row / down - 0.5);
    for (let step = 0; step <= around; step++) {
      const [turn, wide] = [(2 * Math.PI * step) / around, radius * Math.cos(latitude)];
      const k =
        points.push([wide * Math.cos(turn), wide * Math.sin(turn), radius * Math.sin(latitude)]) -
        1;
      if (row && step)
        corners.push([k, k - 1, k - around - 1], [k - 1, k - around - 2, k - around - 1]);
    }
  }
  const [[x, y, z], [i, j, k]] = [columnsOf(points), columnsOf(corners)];
  if (isFlat)
    return spatial([x, y], true, { fill: "toself", fillcolor: colour, line: { width: 0 } });
  return { type: "mesh3d", x, y, z, i, j, k, color: colour, hoverinfo: "skip" };
}

function moversTrace(frame, places, isFlat) {
  return spatial(places, isFlat, {
    mode: "markers+text",
    marker: { size: 13, color: [...frame.bodies.map((body) => body.colour), INK] },
    text: [...frame.bodies.map((body) => plainInSpace(body.name, isFlat)), "Craft"],
    textposition: [...frame.bodies.map(() => "top center"), "bottom center"],
    meta: "movers",
  });
}

function spaceCard(view, clock) {
  const [chart, axesNote] = [make("div.chart.space"), make("span")];
  let [scene, isFlat, isHeld] = [view.scenes[0], !hasWebgl(), false];

  function places() {
    const frame = view.frames[scene.frame];
    const bodies = frame.bodies.map((body) => bodyPlace(body, clock.now));
    return columnsOf([...bodies, craftPlace(view, frame, clock.now)]);
  }

  async function start() {
    const frame = view.frames[scene.frame];
    const orbits = frame.lines.map((line) => line.xyz);
    const surface = [-frame.centre.radius, frame.centre.radius];
    const ranges = frame.craft.map((values, k) => {
      const [low, high] = extent(values, surface, ...orbits.map((orbit) => orbit[k]));
      if (!scene.reach) return [low, high];
      return k < 2
        ? [-scene.reach, scene.reach]
        : [Math.max(low, -scene.reach), Math.min(high, scene.reach)];
    });
    const width = Math.max(...ranges.map(([low, high]) => high - low));
    const others = Object.entries(OTHER_LINES).flatMap(([style, line]) => {
      const own = frame.lines.filter((each) => each.style === style).map((each) => each.xyz);
      return own.length ? [spatial(joined(own), isFlat, { line })] : [];
    });
    const traces = [
      ...others,
      centreTrace(frame.centre, width, isFlat),
      ...pathTraces(view, frame, isFlat),
      eventsTrace(view, frame, isFlat),
      moversTrace(frame, places(), isFlat),
    ];
    axesNote.textContent = isFlat ? "" : ` ${axesKey(frame.axes)}`;
    Plotly.purge(chart);
    await draw(chart, traces, spaceLayout(chart, frame.axes, ranges, isFlat));
  }

  // A redraw would undo a turn of the view that is under way.
  chart.addEventListener("pointerdown", () => (isHeld = true), true);
  for (const kind of ["pointerup", "pointercancel", "pointerleave"]) {
    chart.addEventListener(kind, () => setTimeout(() => (isHeld = false)), true);
  }
  clock.listen(() => {
    if (!chart.data || isHeld) return;
    const [x, y, z] = places();
    const moved = isFlat ? { x: [x], y: [y] } : { x: [x], y: [y], z: [z] };
    Plotly.restyle(chart, moved, chart.data.length - 1);
  });

  const names = view.scenes.map((each, k) => [k, each.name]);
  const controls = [
    names.length > 1
      ? chooser("View", names, 0, (k) => start((scene = view.scenes[k])))
      : make("span.soft", {}, scene.name),
    hasWebgl() && toggle("From above", false, (checked) => start((isFlat = checked))),
  ];
  const styles = new Set(view.arcs.map((arc) => arc[3]));
  const hasFinal = view.frames[0].lines.some((line) => line.style === "final");
  const keys = [
    "Dots mark events",
    styles.has("thrust") && "thick arcs thrust",
    styles.has("stay") && "dotted ones a stay",
    hasFinal && "and dashes the final orbit",
  ];
  const notice = !hasWebgl() && make("p.notice", {}, NO_WEBGL);
  const key = make("p.soft", {}, `${keys.filter(Boolean).join(", ")}.`, axesNote);
  return { element: card("Flight", controls, notice, chart, clock.element, key), start };
}
