// What is typed under a column's heading, as a test of its rows.

const FILTER_HINT = "Filter by text, or as in <12, ≤6y, >=2031-03 or 3..5";
// The results of comparing a value with a bound that each relation accepts.
const RELATIONS = { "<": [-1], "<=": [-1, 0], ">": [1], ">=": [0, 1], "=": [0], "!=": [-1, 1] };
const SPELLINGS = {
  "≤": "<=",
  "=<": "<=",
  "≥": ">=",
  "=>": ">=",
  "==": "=",
  "≠": "!=",
  "<>": "!=",
};
// For each dimension, the size of each unit.
const DIMENSIONS = [
  { s: 1, min: 60, h: 3600, d: DAY_S, mo: (365.25 / 12) * DAY_S, y: 365.25 * DAY_S },
  { "m/s": 1, "km/s": 1000 },
  { km: 1, au: 149597870.7 },
  { kg: 1, t: 1000 },
];
const UNIT_WORDS = { day: "d", days: "d", yr: "y", year: "y", years: "y", "°": "deg" };

/** Its message tells the reader what the column takes. */
class FilterError extends Error {}

function unitName(text) {
  const name = text.toLowerCase().replace(/\^?2/g, "²");
  return Object.hasOwn(UNIT_WORDS, name) ? UNIT_WORDS[name] : name;
}

/** How many of the unit `to` make one `from`, or NaN if they measure different things. */
function conversion(from, to) {
  const [a, b] = [unitName(from), unitName(to)];
  const sizes = DIMENSIONS.find((each) => Object.hasOwn(each, a));
  return a === b ? 1 : sizes ? sizes[a] / sizes[b] : NaN;
}

/** A number as typed: its value, the size of its last digit, and its unit if it has one. */
function typedNumber(text) {
  // A comma before three digits parts thousands, as in the table. Any other is a decimal comma.
  const plainText = text.replace(/(?<!^[-+]?0),(?=\d{3}(?!\d))/g, "").replace(",", ".");
  const parts = plainText.match(/^([-+]?(?=\.?\d)\d*\.?(\d*)(?:e[-+]?\d+)?) *([a-z°].*)?$/i);
  if (!parts) throw new FilterError(`“${text}” is not a number.`);
  return { value: Number(parts[1]), step: 10 ** -parts[2].length, unit: parts[3] };
}

/** A function that compares a row with a number: −1, 0 or 1, or NaN if its unit does not fit.
 * With `isRough`, the value is cut to the digits that were typed, so that 5.8 matches 5.87. */
function numberComparison({ values, units }, text, isRough, otherUnit) {
  const { value: bound, step, unit = otherUnit } = typedNumber(text);
  const known = [...new Set(units.filter((_, row) => values[row] !== null))];
  const factors = new Map(known.map((each) => [each, unit ? conversion(each, unit) : 1]));
  if ([...factors.values()].every(Number.isNaN))
    throw new FilterError(`“${unit}” is not a unit of this column.`);
  if (!unit && known.length > 1)
    throw new FilterError(`add a unit: ${known.filter(Boolean).join(", ")}.`);
  const withoutNoise = (value) => Number(value.toPrecision(12));
  return (row) => {
    const value = withoutNoise(values[row] * factors.get(units[row]));
    const cut = withoutNoise(Math.trunc(withoutNoise(value / step)) * step);
    return Math.sign((isRough ? cut : value) - bound);
  };
}

/** A function that compares a row with a date, as far as that is typed. */
function dateComparison({ values }, text) {
  const isDate = /^\d{4}([-/.]\d\d?([-/.]\d\d?([ T]+\d\d?(:\d\d?)?)?)?)?[-/ :]?$/i.test(text);
  const fields = text.match(/\d+/g)?.map(Number);
  const [, month = 1, day = 1, hour = 0, minute = 0] = fields ?? [];
  if (!isDate || month > 12 || day > 31 || hour > 23 || minute > 59)
    throw new FilterError(`“${text}” is not a date such as 2031, 2031-03 or 2031-03-15.`);
  return (row) => {
    const cell = values[row].match(/\d+/g);
    const differences = fields.slice(0, cell.length).map((field, k) => cell[k] - field);
    return Math.sign(differences.find(Boolean) ?? 0);
  };
}

/** The pairs of relation and bound that a text asks for. A bare value has no relation. */
function conditionsIn(typed, kind) {
  const [, sign, bound] = typed.match(/^(<=|>=|=<|=>|==|!=|<>|[<>=≤≥≠])?\s*(.*)$/);
  if (sign || kind === "text") return [[SPELLINGS[sign] ?? sign, bound]];
  // A dash after a digit or a unit makes a range of numbers, but is part of a date.
  const mark = kind === "number" ? /\.{2,}|…|–| to |(?<=[\da-df-z°] ?)-/ : /\.{2,}|…|–| to | - /;
  const ends = typed.split(mark).map((end) => end.trim());
  if (ends.length !== 2) return [[undefined, typed]];
  return [
    [">=", ends[0]],
    ["<=", ends[1]],
  ];
}

function textFilter({ texts }, relation, bound) {
  const wanted = bound.toLowerCase();
  const cell = (row) => texts[row].toLowerCase();
  if (relation === "=") return (row) => cell(row) === wanted;
  if (relation === "!=") return (row) => cell(row) !== wanted;
  return (row) => cell(row).includes(wanted);
}

/** A test of a row against what was typed. It throws a `FilterError` if that has no meaning. */
function filterFor(column, text) {
  const typed = text.trim();
  const conditions = conditionsIn(typed, column.kind).filter(([, bound]) => bound !== "");
  if (!conditions.length) return () => true;
  if (column.kind === "text") {
    const [[relation, bound]] = conditions;
    if (relation === "=" || relation === "!=") return textFilter(column, relation, bound);
    const holds = textFilter(column, undefined, typed);
    if ((relation || typed.includes("..")) && !column.texts.some((_, row) => holds(row)))
      throw new FilterError("this column holds text, which has no bounds.");
    return holds;
  }
  const tests = conditions.map(([relation, bound]) => {
    let compare;
    if (column.kind === "date") {
      compare = dateComparison(column, bound);
    } else {
      // In 3..5y, the unit is that of both ends.
      const [number, last] = [bound, conditions.at(-1)[1]].map((end) => end.replace("−", "-"));
      compare = numberComparison(column, number, !relation, typedNumber(last).unit);
    }
    return (row) => RELATIONS[relation ?? "="].includes(compare(row));
  });
  return (row) => column.values[row] !== null && tests.every((test) => test(row));
}
