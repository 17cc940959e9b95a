// One transfer of a porkchop: its figures, and the command that gives it.

function cellFacts(view, cells, k) {
  const date = (seconds) => (seconds % DAY_S ? minuteText(seconds) : shortDate(seconds));
  // A minimum does not keep its branch.
  const known = view.layers.filter(({ key }) => !Number.isNaN(cells[key][k]));
  const figures = known.map(({ key, label, digits, unit }) => [
    label,
    amount(cells[key][k], digits, unit),
  ]);
  return [["Launch", date(cells.launch[k])], ["Arrival", date(cells.arrive[k])], ...figures];
}

function brokenLimits({ limits }, cells, k) {
  return limits.filter((_, bit) => cells.broken[k] & (1 << bit));
}

function cellCommand(command, cells, k) {
  const broken = brokenLimits(command, cells, k);
  const isPinned = (limit) => command.by_vinf && limit.key === "max_arrival_vinf";
  const kept = command.limits.filter(
    (limit) => !(command.has_choice && broken.includes(limit)) && !isPinned(limit),
  );
  const pin =
    command.by_vinf && `--max-arrival-vinf ${(cells.vinf_arrive_kms[k] + 0.002).toFixed(3)}`;
  const dates = `--dates "${shortDate(cells.launch[k])},${shortDate(cells.arrive[k])}"`;
  return [command.head, dates, command.tail, ...kept.map((limit) => limit.flag), pin]
    .filter(Boolean)
    .join(" ");
}

function missionFile({ name, text }) {
  const href = `data:application/toml;charset=utf-8,${encodeURIComponent(text)}`;
  const link = make("a", { href, download: name }, name);
  return make("p.soft", {}, "First save ", link, ", which holds the bodies' orbits.");
}

/** What the card of a picked transfer holds. */
function cellParts(view, cells, k, name) {
  const broken = brokenLimits(view.command, cells, k).map((limit) => limit.flag);
  const leftOut = view.command.has_choice
    ? " The command leaves that out, so as to keep to this arc."
    : "";
  return [
    make("h3", {}, name),
    figureList(cellFacts(view, cells, k)),
    broken.length > 0 && make("p.notice", {}, `It breaks ${broken.join(" and ")}.${leftOut}`),
    commandLine("To work it out in full", cellCommand(view.command, cells, k)),
    view.command.file && missionFile(view.command.file),
  ];
}
