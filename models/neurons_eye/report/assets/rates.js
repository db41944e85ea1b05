// Actual against predicted rates, with the stimuli end to end.

const PREDICTED = '#d55e00';

/** A group of columns as one point, in the clock's units. `actual` is NaN where nothing was observed. */
function ratePoint(trace, group) {
  const columns = columnsOf(group).map(trace.at);
  const spikes = total(columns.map((column) => column.spikes));
  const exposure = total(columns.map((column) => column.observations)) * trace.perBin;
  const weight = (column) => (exposure > 0 ? column.observations : 1);
  const average = (key) =>
    total(columns.map((column) => weight(column) * column[key])) / total(columns.map(weight)) / trace.perBin;
  // The Wilson-Hilferty quantile of Gamma(spikes + 1/2), the posterior of a Poisson rate.
  const shape = spikes + 0.5;
  const quantile = (z) =>
    (shape * Math.max(1 - 1 / (9 * shape) + z / (3 * Math.sqrt(shape)), 0) ** 3) / exposure;
  return {
    ...group,
    exposure,
    actual: spikes / exposure,
    actualLower: quantile(-1.96),
    actualUpper: quantile(1.96),
    mean: average('mean'),
    lower: average('lower'),
    upper: average('upper'),
  };
}

function rateScale(rates, frame) {
  const [low, high] = rates.length > 0 ? [smallest(rates), largest(rates)] : [0, 1];
  const margin = 0.06 * (high - low) + (data.ownGraph ? 1e-6 : 0.01) * Math.abs(high);
  return linearScale(low >= 0 && low < 0.2 * high ? 0 : low - margin, high + margin, frame.bottom, frame.top);
}

/** Leaves out the wild rates of barely observed points. */
function ratesToShow(points) {
  const enough = 0.2 * (total(points.map((point) => point.exposure)) / points.length);
  const trusted = points.filter((point) => point.exposure > enough);
  const extremes = trusted.flatMap(({actual, mean, upper}) => [actual, Math.min(upper, 2 * Math.abs(mean))]);
  return [...extremes, ...points.map((point) => point.mean)];
}

function drawRatePanel(picture, frame, unit) {
  const trace = rateTrace(unit);
  // A user's graph predicts only what was observed.
  const points = columnGroups(trace.edges, view.from, view.to, 300)
                   .map((group) => ratePoint(trace, group))
                   .filter((point) => !data.ownGraph || point.exposure > 0);
  const [x, y] = [timeScale(frame), rateScale(ratesToShow(points), frame)];
  leftAxis(picture, frame, y, `${shortened(traceName(unit), 110)} (${measureUnit(measureOf(unit))})`);
  if (points.length === 0) return drawTimeAxis(picture, frame);

  const middle = (point) => x((point.from + point.to) / 2);
  const height = (rate) => clamp(y(rate), frame.top - 10, frame.bottom + 10);
  const steps = (key) =>
    points.flatMap((point) => [point.from, point.to].map((time) => [x(time), height(point[key])]));
  const errorBar = (point) => vertical(middle(point), height(point.actualLower), height(point.actualUpper));
  const seen = points.filter((point) => point.exposure > 0);
  const dotSize = points.length > 100 ? 2.8 : 4.5;

  const plot = clipped(picture, frame);
  if (measureOf(unit).counts) stroke(plot, seen.map(errorBar), '#b8c1ca');
  shade(plot, [through([...steps('lower'), ...steps('upper').reverse()]) + 'Z'], PREDICTED, {opacity: 0.25});
  dots(plot, seen.map((point) => dot(middle(point), height(point.actual))), CHARCOAL, dotSize);
  stroke(plot, [through(steps('mean'))], PREDICTED, 1.3);
  drawTimeAxis(picture, frame);

  const bins = largest(points.map((point) => point.to - point.from));
  if (bins === 1 || NARROW) return;
  text(picture, frame.right, frame.bottom + 30, `up to ${bins} bins per point`, {...SMALL, anchor: 'end'});
}

function drawRates(picture, unit) {
  const sides = {left: NARROW ? 56 : 82, right: WIDTH - RIGHT_MARGIN};
  const measure = measureOf(unit);
  const entries = [
    {name: `Actual${measure.counts ? ', with its 95% Poisson interval' : ''}`, colour: CHARCOAL, width: 4, dashes: '0 9 4 9'},
    {name: 'Predicted', colour: PREDICTED},
    {name: '95% credible interval', colour: PREDICTED, width: 10, opacity: 0.25},
  ].slice(0, data.ownGraph ? 2 : 3);
  const top = drawStimulusNames(picture, sides, legend(picture, entries, sides.left, sides.right, 0) + 4);
  drawRatePanel(picture, {...sides, top, bottom: top + 190}, averageOf(measure));
  drawRatePanel(picture, {...sides, top: top + 245, bottom: top + 435}, unit);
  return top + 478;
}

/** The unit that the stronger features most clearly move. */
function mostModulatedUnit() {
  const {units, additive} = data.measures[0];
  const effect = ({lower, upper}) => (additive ? Math.max(lower, -upper, 0) : Math.max(Math.log(lower), 1 - upper, 0));
  const modulation = (unit) =>
    total(data.features.map(({gains}, k) => effect(gainOf(gains, unit)) / (k + 1)));
  const modulations = range(units).map(modulation);
  return modulations.indexOf(largest(modulations));
}

function addRatesFigure() {
  let units;
  addFigure({
    id: 'rates',
    title: `Actual and predicted ${data.ownGraph ? 'values' : 'rates'}`,
    caption: 'Averages over trials, for the population and for one unit. Predictions are for the units ' +
      'observed at each time, without trial noise' +
      (data.ownGraph ? ', and with each variable at its posterior mean.' : ', and with covariates at their mean for that time.'),
    controls: (toolbar, redraw) => {
      units = menu(toolbar, 'Unit', range(data.units.length).map(traceName), redraw);
      units.selectedIndex = mostModulatedUnit();
      addTimeControls(toolbar, redraw);
    },
    draw: (picture) => drawRates(picture, units.selectedIndex),
  });
}
