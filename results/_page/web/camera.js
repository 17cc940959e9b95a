// The box round a scene in three dimensions, and a camera that has all of it in view.

// Plotly's perspective has a vertical field of view of 45°.
const TAN_HALF_VIEW = Math.tan(Math.PI / 8);
// How far ticks and titles reach beyond the box, as measured on screenshots of both sizes.
const [TICK_PX, TITLE_PX] = IS_NARROW ? [22, 62] : [26, 88];
// Perspective enlarges the near edge, so the best aim is somewhat below the middle of the box.
const AIM_HEIGHTS = [0, -0.05, -0.1, -0.15, -0.2, -0.25, -0.3];

function dot(a, b) {
  return a.reduce((sum, each, k) => sum + each * b[k], 0);
}

/** The nearest camera that sees the whole of a box with these edges, and its labels. */
function fittedCamera(edges, widthPx, heightPx) {
  // What stands out of the plane is seen more from the side.
  const tall = edges[2] - 0.2;
  const [azimuth, elevation] = [0.1 + 0.4 * tall, 0.75 - 0.45 * tall];
  const [sinA, cosA] = [Math.sin(azimuth), Math.cos(azimuth)];
  const [sinE, cosE] = [Math.sin(elevation), Math.cos(elevation)];
  const back = [sinA * cosE, -cosA * cosE, sinE];
  const right = [cosA, sinA, 0];
  const up = [-sinA * sinE, cosA * sinE, cosE];
  // Points of the box, in halves of its edges, each with the room that it needs round it.
  const corners = [-1, 1].flatMap((x) => [-1, 1].flatMap((y) => [-1, 1].map((z) => [x, y, z])));
  const titles = [
    [0, -1, -1],
    [1, 0, -1],
    [-1, -1, 0],
  ];
  const needs = [...corners.map((at) => [at, TICK_PX]), ...titles.map((at) => [at, TITLE_PX])];

  function cameraAt(aim) {
    const distances = needs.flatMap(([at, roomPx]) => {
      const point = at.map((side, k) => (side * edges[k]) / 2 - aim[k]);
      const depth = (direction, sizePx) =>
        (Math.abs(dot(point, direction)) * heightPx) / (TAN_HALF_VIEW * (sizePx - 2 * roomPx));
      return [depth(right, widthPx), depth(up, heightPx)].map((each) => each + dot(point, back));
    });
    return { aim, distance: Math.max(...distances) };
  }

  const cameras = AIM_HEIGHTS.map((height) => cameraAt([0, 0, height]));
  const [{ aim, distance }] = cameras.sort((a, b) => a.distance - b.distance);
  const named = ([x, y, z]) => ({ x, y, z });
  return { eye: named(back.map((each, k) => aim[k] + distance * each)), center: named(aim) };
}

/** The layout of a chart with the same scale on each axis, round these ranges. */
function spaceLayout(chart, names, ranges, isFlat) {
  const widest = Math.max(...ranges.map(([low, high]) => high - low));
  const shares = ranges.map(([low, high], k) => Math.max((high - low) / widest, k < 2 ? 0.6 : 0.2));
  const [xaxis, yaxis, zaxis] = ranges.map(([low, high], k) => {
    const [middle, half] = [(low + high) / 2, 0.54 * widest * shares[k]];
    // A longer title would run out of the chart in three dimensions, so `axesKey` tells the rest.
    return axis(isFlat ? names[k] : "xyz"[k], { range: [middle - half, middle + half] });
  });
  if (isFlat) return { xaxis, yaxis: { ...yaxis, scaleanchor: "x" } };
  [xaxis, yaxis, zaxis].forEach((each, k) => {
    const tickfont = { size: 10, color: SOFT };
    Object.assign(each, { showspikes: false, tickfont, tickangle: 0 });
    each.tickvals = innerTicks(each.range, shares[k] * (IS_NARROW ? 4 : 6));
    each.title.font = { size: 12, color: SOFT };
  });
  Object.assign(zaxis, { showbackground: true, backgroundcolor: "#f7f9fb" });
  const scene = {
    xaxis,
    yaxis,
    zaxis,
    aspectmode: "manual",
    aspectratio: { x: shares[0], y: shares[1], z: shares[2] },
    camera: fittedCamera(shares, chart.clientWidth, chart.clientHeight),
  };
  return { scene, margin: { l: 0, r: 0, t: 0, b: 0 } };
}

/** About so many round values, none so near an end that it would meet those of the next axis. */
function innerTicks([low, high], count) {
  const step = roundStep((1.5 * (high - low)) / Math.max(count, 1.4));
  const clear = 0.08 * (high - low);
  const ticks = [];
  for (let k = Math.ceil((low + clear) / step); k * step <= high - clear; k++)
    ticks.push(Number((k * step).toPrecision(12)));
  return ticks.length ? ticks : [Number(((low + high) / 2).toPrecision(2))];
}

/** What x, y and z are, from titles such as "x (AU)" or "Ahead (1,000 km)". */
function axesKey(names) {
  const parts = names.map((name) => name.match(/^(.*) \((.*)\)$/));
  const ways = parts.map(([, way], k) => `${"xyz"[k]} is ${way[0].toLowerCase()}${way.slice(1)}`);
  const directions = parts[0][1] === "x" ? "" : `: ${ways.join(", ")}`;
  return `Axes are in ${parts[0][2]}${directions}.`;
}
