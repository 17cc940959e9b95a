// A flight's figures against time, one above the other, with their values at the clock's moment.

const HISTORY_MARGIN = { l: 54, r: 8, t: 0, b: 44 };
const PANEL_PX = 92;
// Of each panel's height, at its top, for its name and its value.
const READING_SHARE = 0.26;

function historyCard(view, clock) {
  const chart = make("div.chart");
  const cursor = make("div.cursor");
  const count = view.history.length;
  const readings = view.history.map((series, k) => {
    const style = `top: calc(${k / count} * (100% - ${HISTORY_MARGIN.b}px) + 4px)`;
    return make("div.reading", { style }, `${series.label} `, make("b"));
  });

  function follow() {
    view.history.forEach(({ seconds, values, steps, digits, unit }, k) => {
      const value = valueAt(seconds ?? view.seconds, values, clock.now, steps);
      readings[k].lastChild.textContent = amount(value, digits, unit);
    });
    if (!chart.layout) return;
    const [first, last] = chart.layout.xaxis.range.map(secondsOf);
    const share = (clock.now - first) / (last - first);
    const { l, r } = HISTORY_MARGIN;
    cursor.hidden = !(share > -1e-6 && share < 1 + 1e-6);
    cursor.style.left = `calc(${l}px + ${share} * (100% - ${l + r}px))`;
  }

  async function start() {
    const shared = Array.from(view.seconds, isoDate);
    const range = [clock.first, clock.last].map(isoDate);
    const xaxis = axis("", {
      type: "date",
      range,
      anchor: `y${count}`,
      automargin: false,
      showgrid: false,
      tickangle: 0,
      ticks: "outside",
      nticks: IS_NARROW ? 5 : 6,
    });
    const layout = { xaxis, margin: HISTORY_MARGIN, hovermode: "x" };
    const traces = view.history.map((series, k) => {
      const name = k ? String(k + 1) : "";
      const domain = [(count - k - 1) / count, (count - k - READING_SHARE) / count];
      const ticks = { nticks: 4, tickfont: { size: 10, color: SOFT }, tickformat: ",~g" };
      layout[`yaxis${name}`] = axis("", { domain, automargin: false, fixedrange: true, ...ticks });
      if (series.steps) layout[`yaxis${name}`].rangemode = "tozero";
      return {
        x: series.seconds ? Array.from(series.seconds, isoDate) : shared,
        y: series.values,
        yaxis: `y${name}`,
        mode: "lines",
        line: { color: COLOURS[0], width: 1.4, shape: series.steps ? "hv" : "linear" },
        fill: series.steps ? "tozeroy" : "none",
        fillcolor: "#0072b226",
        hovertemplate: `%{y:,.${series.digits}f} ${series.unit}<extra></extra>`,
      };
    });
    const inner = view.events.length > MANY_ARCS ? [] : view.events.slice(1, -1);
    layout.shapes = inner.map(({ seconds }) => ({
      type: "line",
      x0: isoDate(seconds),
      x1: isoDate(seconds),
      yref: "paper",
      y0: 0,
      y1: 1,
      layer: "below",
      line: { color: "#d3d9e0", width: 1, dash: "dot" },
    }));
    await draw(chart, traces, layout);
    chart.on("plotly_relayout", follow);
    chart.on("plotly_click", ({ points }) => {
      const [first, last] = chart.layout.xaxis.range.map(secondsOf);
      const reach = (SNAP_PX * (last - first)) / chart.clientWidth;
      clock.seek(snapped(view.events, secondsOf(points[0].x), reach));
    });
    follow();
  }

  clock.listen(follow);
  const style = `min-height: ${PANEL_PX * count + HISTORY_MARGIN.b}px`;
  const panels = make("div.history", { style }, chart, cursor, readings);
  return { element: card("Against time", [], panels), start };
}
