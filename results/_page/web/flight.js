// One flight: its parts, laid out round one clock.

/** A click on a row that has a date takes the clock there. */
function datePicker(view, clock, table) {
  const column = table.heads.findIndex(([name]) => name === "Date");
  if (column < 0) return null;
  return (row) => {
    const date = table.rows[row][column];
    clock.seek(view.events.find((event) => event.date === date)?.seconds ?? secondsOf(date));
    bringIntoView(clock.element);
  };
}

async function showFlight(parent, view) {
  const clock = makeClock(view.events);
  const [space, history] = [spaceCard(view, clock), historyCard(view, clock)];
  const flybys = view.flybys.length ? followingFlybyCard(view, clock) : null;
  const progress = view.progress && progressCard(view.progress);
  const limits = view.limits.rows.length > 0 && card("Limits", [], plainTable(view.limits));
  replaceView(
    parent,
    card("", [], figureList(view.totals)),
    warnings(view),
    make("div.pair.lead", {}, space.element, history.element),
    flybys?.element,
    make(
      limits ? "div.pair.trail" : "div",
      {},
      make("div.stack", {}, summaryCard(view), progress?.element),
      limits,
    ),
    tableCards(view, (table) => datePicker(view, clock, table)),
  );
  await Promise.all([history.start(), space.start()]);
  [flybys, progress].filter(Boolean).forEach(startInSight);
}
