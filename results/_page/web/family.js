// A family of periodic orbits: a listing, and their shapes with the picked one in bold.

const MOST_FAINT = 40;
const STATE_NAMES = ["x", "y", "z", "vx", "vy", "vz"];

/** An orbit's state and period, normalized and, if the system is known, in physical units. */
function stateTable({ state, period }, units) {
  const quantities = state.split(",").map((text, k) => {
    const [unit, size, physical, digits] =
      k < 3 ? ["LU", units?.km, "km", 3] : ["LU/TU", units?.kms, "km/s", 6];
    return [STATE_NAMES[k], Number(text), unit, size, physical, digits];
  });
  quantities.push(["Period", Number(period), "TU", units?.days, "d", 6]);
  const rows = quantities.map(([name, value, unit, size, physical, digits]) => [
    name,
    amount(value, 8),
    unit,
    ...(units ? [amount(value * size, digits), physical] : []),
  ]);
  const heads = ["", "Normalized", "", "Physical", ""].slice(0, rows[0].length);
  const left = [true, false, true, false, true];
  return plainTable({ heads: heads.map((head) => [head, ""]), left, status: [], rows });
}

/** The ranges of the axes round these lines, and the landmarks that lie in or just beside them. */
function familyFrame(lines, landmarks) {
  const ranges = [0, 1, 2].map((k) => extent(...lines.map((line) => line[k])));
  const room = 0.3 * Math.max(...ranges.map(([low, high]) => high - low));
  const marks = landmarks.filter(([, x]) => x > ranges[0][0] - room && x < ranges[0][1] + room);
  ranges[0] = extent(
    ranges[0],
    marks.map(([, x]) => x),
  );
  return { ranges, marks };
}

async function showFamily(parent, view) {
  const chart = make("div.chart.space.family");
  const opened = make("section.card.opened");
  const drawn = view.rows.filter((row) => row.xyz);
  const faint = drawn.filter((_, k) => k % Math.ceil(drawn.length / MOST_FAINT) === 0);
  const shapes = drawn.map((row) => row.xyz);
  const isPlanar = shapes.every(([, , z]) => z.every((value) => value === 0));
  const names = [..."xyz"].map((name) => `${name} (LU)`);
  let [isFlat, picked] = [!hasWebgl() || isPlanar, null];

  function redraw() {
    // A result holds the manifolds of its first orbit only.
    const manifolds = picked === 0 ? view.manifolds : [];
    const lines = [...shapes, ...manifolds.map((each) => each.xyz)];
    const { ranges, marks } = familyFrame(lines, view.landmarks);
    const line = (xyz, name, color, width) =>
      xyz?.[0].length && spatial(xyz, isFlat, { name, line: { color, width }, showlegend: true });
    const those = (isFaulty) =>
      joined(faint.filter((row) => Boolean(row.is_faulty) === isFaulty).map((row) => row.xyz));
    const traces = [
      ...manifolds.map(({ name, colour, xyz }) => line(xyz, name, colour, 0.6)),
      line(those(false), "Family", "#8fb8d6", 0.8),
      line(those(true), "Impact", ALARM_TINT, 0.8),
      spatial(columnsOf(marks.map(([, x]) => [x, 0, 0])), isFlat, {
        mode: "markers+text",
        marker: { size: 8, color: INK },
        textposition: marks.map(([name]) => (/^L\d$/.test(name) ? "bottom center" : "top center")),
        text: marks.map(([name]) => plainInSpace(name, isFlat)),
      }),
      line(view.rows[picked]?.xyz, `No. ${picked + 1}`, "#E69F00", 3),
    ];
    return draw(chart, traces.filter(Boolean), {
      ...spaceLayout(chart, names, ranges, isFlat),
      uirevision: `${isFlat} ${manifolds.length}`,
      showlegend: true,
      legend: LEGEND_ABOVE,
    });
  }

  function stateParts(index) {
    const row = view.rows[index];
    const status = view.table.rows[index][view.table.status.indexOf(true)];
    const note = (text) => make("p.soft", {}, text);
    return [
      make(
        "h3",
        {},
        `No. ${index + 1}, where it crosses y = 0`,
        status && [": ", ...marked(status)],
      ),
      stateTable(row, view.units),
      commandLine(`${STATE_NAMES.join(", ")}, normalized`, row.state),
      commandLine("Period, normalized", row.period),
      !row.xyz && note("This orbit's shape is left out, to keep the page small."),
      index > 0 && view.manifolds.length > 0 && note("The result has manifolds only for No. 1."),
    ];
  }

  async function open(index) {
    picked = index;
    replaceView(opened, index === null ? make("p.soft", {}, NO_ROW) : stateParts(index));
    await redraw();
    opened.dataset.row = index;
  }

  const flat = hasWebgl() && toggle("From above", isFlat, (checked) => redraw((isFlat = checked)));
  const notice = !hasWebgl() && make("p.notice", {}, NO_WEBGL);
  const lengthKey = view.units ? `LU is ${amount(view.units.km, 0)} km. ` : "";
  const key = make("p.soft", {}, `${lengthKey}Axes are in LU, from the barycentre.`);
  const shape = card("In the rotating frame", [flat], notice, chart, key);
  const orbit = make("div.pair.side", {}, shape, opened);
  const list = listing(view, open, orbit);
  replaceView(parent, warnings(view), list.element, orbit, summaryCard(view));
  await list.start();
}
