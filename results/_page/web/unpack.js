// The reverse of `document.py`, and dates and numbers as text.

const DAY_S = 86400;
const EPOCH_MS = Date.UTC(2000, 0, 1);

function unpacked({ digits, bends }) {
  const values = new Float64Array(bends.length);
  let whole = 0;
  let slope = 0;
  bends.forEach((bend, k) => {
    if (bend !== null) whole += slope += bend;
    values[k] = bend === null ? NaN : whole / 10 ** digits;
  });
  return values;
}

/** The view that an element holds, with its packed numbers as arrays. */
async function readView(holder) {
  const letters = atob(holder.textContent);
  const bytes = new Uint8Array(letters.length);
  for (let k = 0; k < bytes.length; k++) bytes[k] = letters.charCodeAt(k);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  const revived = (value) => {
    if (value?.bends) return unpacked(value);
    if (value && typeof value === "object")
      for (const key in value) value[key] = revived(value[key]);
    return value;
  };
  return revived(await new Response(stream).json());
}

/** Plotly would shift a Date or a number by the reader's time zone, so it gets such texts. */
function isoDate(seconds) {
  return new Date(EPOCH_MS + Math.round(1000 * seconds)).toISOString().slice(0, -1);
}

function minuteText(seconds) {
  return isoDate(seconds + 30)
    .slice(0, 16)
    .replace("T", " ");
}

/** Without a time of day, or seconds, that are zero. */
function shortDate(seconds) {
  return isoDate(seconds)
    .replace(/\.000$/, "")
    .replace(/(:\d\d):00$/, "$1")
    .replace(/T00:00$/, "");
}

function secondsOf(text) {
  const [day, clock = "00:00"] = text.split(/[ T]/);
  return (Date.parse(`${day}T${clock.length > 2 ? clock : clock + ":00"}Z`) - EPOCH_MS) / 1000;
}

function amount(value, digits, unit = "") {
  if (Number.isNaN(value)) return "–";
  const places = { minimumFractionDigits: digits, maximumFractionDigits: digits };
  const text = (Number(value.toFixed(digits)) + 0).toLocaleString("en-US", places);
  return unit && unit !== "°" ? `${text} ${unit}` : text + unit;
}

/** The last place in a rising array whose value is at most this one, or else the first. */
function placeIn(rising, value) {
  let [low, high] = [0, rising.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (rising[middle] <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}

/** Between neighbours on a straight line, or with `steps` that of the earlier one. */
function valueAt(rising, values, at, steps = false) {
  const k = placeIn(rising, at);
  if (steps || k === rising.length - 1 || at <= rising[k]) return values[k];
  return values[k] + ((values[k + 1] - values[k]) * (at - rising[k])) / (rising[k + 1] - rising[k]);
}

function extent(...arrays) {
  let [low, high] = [Infinity, -Infinity];
  for (const array of arrays) {
    for (const value of array) {
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  return [low, high];
}
