// The fit, as report_data.cpp wrote it. A "time" counts bins over all stimuli laid end to end.

const data = JSON.parse(document.getElementById('data').textContent);

const range = (count) => Array.from({length: count}, (_, i) => i);
const clamp = (x, low, high) => Math.min(Math.max(x, low), high);
const largest = (values) => values.reduce((a, b) => (b > a ? b : a), -Infinity);
const smallest = (values) => values.reduce((a, b) => (b < a ? b : a), Infinity);
const total = (values) => values.reduce((a, b) => a + b, 0);

const DIGITS =
  new Map([...'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/'].map((c, i) => [c, i]));

/** Number `i` of a packed string, in which three base-64 digits give each number's logarithm; or of a list. */
function unpack(packed, i) {
  if (Array.isArray(packed)) return packed[i];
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

// A measure is an observed variable, and has some of the units. A trace is that of a unit, by its number, or the
// average over a measure's units, numbered from -1 down.

const averageOf = (measure) => -1 - data.measures.indexOf(measure);
const measureOf = (trace) => data.measures[-1 - trace] ?? data.measures.findLast(({first}) => first <= trace);
const measureUnit = ({counts}) => (!data.ownGraph ? clock.rateUnit : counts ? `per ${clock.unit === 's' ? 's' : 'bin'}` : 'mean');

function traceName(trace) {
  if (!data.ownGraph) return trace < 0 ? 'Population' : `Unit ${data.units[trace]}`;
  return trace < 0 ? `${measureOf(trace).name}, all units` : data.units[trace];
}

/** The rates of a trace, by column. */
function rateTrace(trace) {
  const {edges, points} = trace < 0 ? data.population : data.unitRates;
  const [traces, place] = trace < 0 ? [data.measures.length, -1 - trace] : [data.units.length, trace];
  const at = (column) => {
    const [spikes, observations, mean, lower, upper] =
      range(5).map((i) => unpack(points, 5 * (column * traces + place) + i));
    return {spikes, observations, mean, lower, upper};
  };
  return {edges, at, perBin: measureOf(trace).counts ? clock.perBin : 1};
}

/** A label's value at a time, as an index; -1 where it is unknown. */
function labelAt(label, time) {
  label.edges ??= [...label.runs.map(([start]) => start), allTimes];
  return label.runs[spanAt(label.edges, time)][1];
}
