// One flyby at a time: its hyperbola, its aim point and its velocity triangles.

const SIDES = [
  { name: "in", colour: COLOURS[0], sign: -1 },
  { name: "out", colour: COLOURS[1], sign: 1 },
];
const BODY_TINT = "#b9c2cc";
// The charts wait so long for the slider to rest, so that a drag past many flybys stays smooth.
const SETTLE_MS = 150;

function evenSteps(count, pointAt) {
  const points = Array.from({ length: count + 1 }, (_, k) => pointAt(k / count));
  return { x: points.map((point) => point[0]), y: points.map((point) => point[1]) };
}

function circle(radius, style, centre = 0) {
  const turn = (share) => 2 * Math.PI * share;
  const points = evenSteps(96, (s) => [
    centre + radius * Math.cos(turn(s)),
    radius * Math.sin(turn(s)),
  ]);
  return { ...points, mode: "lines", hoverinfo: "skip", showlegend: false, ...style };
}

function disc({ radius_km, body }) {
  const look = { fill: "toself", fillcolor: BODY_TINT, line: { color: SOFT, width: 1 } };
  return circle(radius_km, { ...look, name: plain(body), showlegend: true });
}

/** A line with a head at its end. */
function arrow({ x, y }, name, line) {
  const size = x.map((_, k) => (k === x.length - 1 ? 11 : 0));
  const marker = {
    size,
    symbol: "arrow",
    angleref: "previous",
    color: line.color,
    opacity: 1,
    line: { width: 0 },
  };
  return { x, y, name, line, marker, mode: "lines+markers", hoverinfo: "skip" };
}

function hyperbolaTraces(flyby) {
  const arcs = SIDES.map(({ name, colour, sign }, k) => {
    const e = flyby.e[k];
    const latus = flyby.periapsis_km * (1 + e);
    const reach = Math.acos((latus / (4 * flyby.periapsis_km) - 1) / e);
    const points = evenSteps(60, (share) => {
      const anomaly = sign * reach * (sign < 0 ? 1 - share : share);
      const radius = latus / (1 + e * Math.cos(anomaly));
      return [radius * Math.sin(anomaly), radius * Math.cos(anomaly)];
    });
    return arrow(points, `Way ${name}`, { color: colour, width: 2 });
  });
  return [disc(flyby), ...arcs];
}

function aimTraces(flyby) {
  const [t, r] = flyby.aim_km;
  const line = { color: SOFT, width: 1, dash: "dash" };
  const impact = circle(flyby.impact_km, { line, name: "Impact", showlegend: true });
  return [
    disc(flyby),
    impact,
    arrow({ x: [0, t], y: [0, r] }, "B", { color: COLOURS[0], width: 2 }),
  ];
}

function triangleTraces({ triangles, vinf_kms, body }) {
  const pace = triangles.body_kms;
  const sides = SIDES.flatMap(({ name, colour }, k) => {
    const [x, y] = triangles.tips_kms[k];
    const label = `Craft ${name} ${amount(triangles.speeds_kms[k], 2)}`;
    const vinf = arrow({ x: [pace, x], y: [0, y] }, "", { color: colour, width: 1.5, dash: "dot" });
    return [
      arrow({ x: [0, x], y: [0, y] }, label, { color: colour, width: 2 }),
      { ...vinf, showlegend: false },
    ];
  });
  return [
    circle(vinf_kms[0], { line: { color: "#c5cdd6", width: 1 } }, pace),
    arrow({ x: [0, pace], y: [0, 0] }, `${plain(body)} ${amount(pace, 2)}`, {
      color: INK,
      width: 2,
    }),
    ...sides,
  ];
}

function flybyPanels(flyby) {
  const km = { exponentformat: "SI" };
  return [
    [
      hyperbolaTraces(flyby),
      axis("Along the path at periapsis (km)", km),
      axis("Towards periapsis (km)", km),
    ],
    flyby.aim_km && [
      aimTraces(flyby),
      axis("B·T (km)", km),
      axis("B·R (km)", { ...km, autorange: "reversed" }),
    ],
    flyby.triangles && [
      triangleTraces(flyby),
      axis("Along the body's velocity (km/s)"),
      axis("Across it (km/s)"),
    ],
  ].filter(Boolean);
}

/** `onChoice` is given the index of a flyby that the reader chooses. */
function flybyCard(flybys, onChoice) {
  const [figures, trio] = [make("div"), make("div.trio", {}, make("div.chart.small"))];
  let [shown, isStarted, timer] = [0, false, undefined];

  function start() {
    isStarted = true;
    const panels = flybyPanels(flybys[shown]);
    const charts = panels.map(() => make("div.chart.small"));
    replaceView(trio, charts);
    const legend = { ...LEGEND_ABOVE, traceorder: "normal" };
    const drawn = panels.map(([traces, xaxis, yaxis], k) =>
      draw(charts[k], traces, {
        xaxis,
        yaxis: { ...yaxis, scaleanchor: "x" },
        legend,
        showlegend: true,
      }),
    );
    return Promise.all(drawn);
  }

  function show(index) {
    if (index === shown) return;
    shown = index;
    control.querySelector("select").value = index;
    figures.replaceChildren(figureList(flybys[index].figures));
    clearTimeout(timer);
    trio.classList.toggle("stale", isStarted);
    timer = setTimeout(() => {
      trio.classList.remove("stale");
      if (isStarted && trio.isConnected) start();
    }, SETTLE_MS);
  }

  const names = flybys.map((flyby, k) => [k, `${k + 1}. ${flyby.body} ${flyby.date}`]);
  const control =
    flybys.length > 1
      ? chooser("Flyby", names, 0, (k) => onChoice(Number(k)))
      : make("span.soft", {}, `${flybys[0].body} ${flybys[0].date}`);
  figures.append(figureList(flybys[0].figures));
  const body = make("div.stack.flyby", {}, figures, trio);
  return { element: card("Flyby geometry", [control], body), start, show };
}

/** It shows the flyby that is nearest to the clock's moment, and a choice moves the clock. */
function followingFlybyCard({ flybys, events }, clock) {
  const moments = flybys.map((flyby) => events[flyby.event].seconds);
  const flybyView = flybyCard(flybys, (index) => clock.seek(moments[index]));
  clock.listen(() => {
    const apart = moments.map((seconds) => Math.abs(seconds - clock.now));
    flybyView.show(apart.indexOf(Math.min(...apart)));
  });
  return flybyView;
}
