// The columns of a listing as values, to sort, filter and plot by.

const DATE_CELL = /^\d{4}-\d\d-\d\d( \d\d:\d\d)?$/;
const NUMBER_CELL = /^-?[\d,]*\.?\d+(e[-+]\d+)?$/;

function cellNumber(text) {
  return text === "" ? null : parseFloat(text.replaceAll(",", ""));
}

function kindOf(texts) {
  const all = (pattern) => texts.every((text) => text === "" || pattern.test(text));
  if (all(NUMBER_CELL)) return "number";
  return all(DATE_CELL) ? "date" : "text";
}

/** Each column's `kind`, its `values` with null for a blank, and the unit of each row.
 * The values of a batch with several objectives also have `groups`, and compare only within one. */
function typedColumns({ table, rows, criteria, y }) {
  return table.heads.map(([head, under], k) => {
    const texts = table.rows.map((row) => row[k]);
    const name = [head, under && `(${under})`].filter(Boolean).join(" ");
    if (k === y && criteria?.length > 1) {
      const groups = rows.map((row) => row.criterion);
      const units = groups.map((group) => criteria[group]?.unit);
      return { name, kind: "number", texts, values: texts.map(cellNumber), units, groups };
    }
    // A job's name is text, even if it looks like a number.
    const kind = criteria && k === 0 ? "text" : kindOf(texts);
    const values = texts.map(kind === "number" ? cellNumber : (text) => text || null);
    const unit = under.split(" ").at(-1);
    return { name, kind, texts, values, units: texts.map(() => unit) };
  });
}

/** A comparison of two rows. Blanks come last either way. */
function orderBy({ kind, values, groups }, sign) {
  const texts = new Intl.Collator("en", { numeric: true }).compare;
  const compare = kind === "number" ? (a, b) => a - b : texts;
  return (j, k) => {
    const [a, b] = [values[j], values[k]];
    if (a === null || b === null) return (a === null) - (b === null);
    return (groups && groups[j] - groups[k]) || sign * compare(a, b);
  };
}
