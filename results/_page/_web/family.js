// A family of periodic orbits: a listing, and their shapes with the picked one in bold.

const MOST_FAINT = 40;

async function showFamily(parent, view) {
  const chart = make("div.chart.space");
  const opened = make("div.stack.opened");
  const shapes = view.rows.filter((row) => row.xyz).map((row) => row.xyz);
  const faint = shapes.filter((_, k) => k % Math.ceil(shapes.length / MOST_FAINT) === 0);
  const lines = [...shapes, ...view.manifolds.map((each) => each.xyz)];
  const ranges = [0, 1, 2].map((k) => extent(...lines.map((line) => line[k])));
  const room = 0.3 * Math.max(...ranges.map(([low, high]) => high - low));
  const marks = view.landmarks.filter(
    ([, x]) => x > ranges[0][0] - room && x < ranges[0][1] + room,
  );
  ranges[0] = extent(
    ranges[0],
    marks.map(([, x]) => x),
  );
  let [isFlat, picked] = [!hasWebgl() || ranges[2][0] === ranges[2][1], 0];

  function redraw() {
    const named = (name, color, width) => ({ name, line: { color, width }, showlegend: true });
    const traces = [
      ...view.manifolds.map(({ name, colour, xyz }) =>
        spatial(xyz, isFlat, named(name, colour, 0.6)),
      ),
      spatial(joined(faint), isFlat, named("Family", "#8fb8d6", 0.8)),
      spatial(columnsOf(marks.map(([, x]) => [x, 0, 0])), isFlat, {
        mode: "markers+text",
        marker: { size: 8, color: INK },
        textposition: "top center",
        text: marks.map(([name]) => plainInSpace(name, isFlat)),
      }),
      spatial(view.rows[picked].xyz ?? [[], [], []], isFlat, named("Picked", COLOURS[1], 3)),
    ];
    const layout = { ...spaceLayout(["x", "y", "z"], ranges, isFlat), uirevision: String(isFlat) };
    return draw(chart, traces, { ...layout, showlegend: true, legend: { x: 0, y: 1 } });
  }

  async function open(index) {
    const row = view.rows[(picked = index)];
    const note =
      !row.xyz && make("p.soft", {}, "This orbit's shape is left out, to keep the page small.");
    replaceView(opened, commandLine("State", row.state), commandLine("Period", row.period), note);
    await redraw();
    opened.dataset.row = index;
  }

  const list = listing(view, open);
  const flat = hasWebgl() && toggle("From above", isFlat, (checked) => redraw((isFlat = checked)));
  const notice = !hasWebgl() && make("p.notice", {}, NO_WEBGL);
  const shape = card("In the rotating frame", [flat], notice, chart, opened);
  replaceView(parent, warnings(view), list.element, shape, summaryCard(view));
  await list.start();
}
