// A report's facts and tables, and how a search went.

function isWarning([label]) {
  return label === "Note" || label === "Warning";
}

function warnings(view) {
  return view.facts
    .filter(isWarning)
    .map(([label, text]) => make("p.notice", {}, make("b", {}, `${label}: `), marked(text)));
}

function summaryCard(view) {
  const facts = view.facts.filter((fact) => !isWarning(fact));
  return facts.length > 0 && card("Summary", [], factList(facts));
}

/** A card for each table. A text just before one names it, and any other is a footnote.
 * `pickerFor` may give what a click on a table's row does. */
function tableCards(view, pickerFor = () => null) {
  const cards = [];
  let caption = "";
  view.rest.forEach((block, k) => {
    if (block.rows) {
      const name = caption || block.name;
      cards.push(card(name, [], plainTable(block, pickerFor(block))));
      caption = "";
    } else if (view.rest[k + 1]?.rows) {
      caption = block.replace(/:$/, "");
    } else {
      if (!cards.length) cards.push(card("", []));
      cards.at(-1).append(make("p", {}, marked(block)));
    }
  });
  return cards;
}

function progressCard({ label, counts, values }) {
  const chart = make("div.chart.small.progress");
  // The first random guesses would flatten all that follows.
  const best = values.at(-1);
  const [low, high] = extent(
    values.filter((value) => Math.abs(value - best) <= 2 * Math.abs(best) + 1),
  );
  const room = 0.15 * Math.max(high - low, 0.002 * Math.abs(best), 1e-3);
  const line = { shape: "hv", color: COLOURS[0] };
  const start = () =>
    draw(chart, [{ x: counts, y: values, mode: "lines+markers", line, hoverinfo: "x+y" }], {
      xaxis: axis("Evaluations", { type: "log", exponentformat: "SI", dtick: 1 }),
      yaxis: axis(label, { range: [low - room, high + room] }),
    });
  return { element: card("How the search went", [], chart), start };
}

async function showSheet(parent, view) {
  const flybys = view.flybys && flybyCard(view.flybys, () => {});
  const progress = view.progress && progressCard(view.progress);
  const parts = [flybys?.element, summaryCard(view), tableCards(view), progress?.element];
  replaceView(parent, warnings(view), ...parts);
  await Promise.all([flybys?.start(), progress?.start()]);
}
