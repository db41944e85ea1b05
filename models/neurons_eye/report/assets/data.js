// The fit, as report_data.cpp wrote it. A "time" counts bins over all stimuli laid end to end.

const data = JSON.parse(document.getElementById('data').textContent);

const range = (count) => Array.from({length: count}, (_, i) => i);
const clamp = (x, low, high) => Math.min(Math.max(x, low), high);
const largest = (values) => values.reduce((a, b) => (b > a ? b : a), -Infinity);
const smallest = (values) => values.reduce((a, b) => (b < a ? b : a), Infinity);
const total = (values) => values.reduce((a, b) => a + b, 0);

const DIGITS =
  new Map([...'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/'].map((c, i) => [c, i]));

/** Number `i` of a packed string, in which three base-64 digits give each number's logarithm. */
function unpack(packed, i) {
  const code =
    (DIGITS.get(packed[3 * i]) << 12) | (DIGITS.get(packed[3 * i + 1]) << 6) | DIGITS.get(packed[3 * i + 2]);
  return code === 0 ? 0 : 2 ** (code / 4096 - 24);
}

const unpackAll = (packed) => range(packed.length / 3).map((i) => unpack(packed, i));

/** The index of the span between two sorted edges that holds `x`. */
function spanAt(edges, x) {
  let low = 0;
  let high = edges.length - 1;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (edges[middle] <= x)
      low = middle;
    else
      high = middle;
  }
  return low;
}

const stimulusEdges = [0];
for (const length of data.stimulusLengths) stimulusEdges.push(stimulusEdges.at(-1) + length);
const allTimes = stimulusEdges.at(-1);

/** Times are shown in seconds and rates in Hz when the bin width is known. */
const clock = data.binWidth > 0 ? {perBin: data.binWidth, unit: 's', rateUnit: 'Hz'} :
                                  {perBin: 1, unit: 'bins', rateUnit: 'spikes per bin'};

/** Where a stimulus starts on that clock, from the event that its trials were aligned to. */
const stimulusOnset = data.start;

function gainOf(gains, unit) {
  const [mean, lower, upper] = range(3).map((i) => unpack(gains, 3 * unit + i));
  return {mean, lower, upper};
}

const traceName = (unit) => (unit === null ? 'Population' : `Unit ${data.units[unit]}`);

/** The rates of a unit, or of the population if `unit` is null, by column. */
function rateTrace(unit) {
  const {edges, points} = unit === null ? data.population : data.unitRates;
  const traces = unit === null ? 1 : data.units.length;
  const at = (column) => {
    const [spikes, observations, mean, lower, upper] =
      range(5).map((i) => unpack(points, 5 * (column * traces + (unit ?? 0)) + i));
    return {spikes, observations, mean, lower, upper};
  };
  return {edges, at};
}

/** A label's value at a time, as an index; -1 where it is unknown. */
function labelAt(label, time) {
  label.edges ??= [...label.runs.map(([start]) => start), allTimes];
  return label.runs[spanAt(label.edges, time)][1];
}
