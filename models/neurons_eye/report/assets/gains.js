// Each feature's and covariate's gains across units.

function unitsByGain(gains, measure) {
  const units = range(measure.units).map((i) => ({name: data.units[measure.first + i], ...gainOf(gains, measure.first + i)}));
  return units.sort((a, b) => a.mean - b.mean);
}

function nameUnitsOnHover(picture, frame, units, sign) {
  const area = mouseArea(picture, frame);
  const tip = tooltip(area, '');
  area.addEventListener('mousemove', (event) => {
    const {left, width} = area.getBoundingClientRect();
    const rank = Math.floor(((event.clientX - left) / width) * units.length);
    const unit = units[clamp(rank, 0, units.length - 1)];
    const [mean, lower, upper] = [unit.mean, unit.lower, unit.upper].map((gain) => gain.toPrecision(3));
    tip.textContent = `${unit.name}: ${sign}${mean} (${lower} to ${upper})`;
  });
}

function gainScale(units, frame, additive) {
  const [lowest, highest] = [smallest(units.map((unit) => unit.lower)), largest(units.map((unit) => unit.upper))];
  if (additive) return linearScale(Math.min(lowest, 0), Math.max(highest, 0), frame.bottom, frame.top);
  // The interval of a unit that falls silent reaches toward 0, so the means set the range.
  const low = Math.max(lowest, units[0].mean / 2, 1e-4);
  const high = Math.min(highest, units.at(-1).mean * 2);
  return logScale(Math.min(low, 0.9), Math.max(high, 1.1), frame.bottom, frame.top);
}

function drawGainPanel(picture, frame, measure, {title, colour, gains, populationGain}) {
  const units = unitsByGain(gains, measure);
  const y = gainScale(units, frame, measure.additive);
  const x = linearScale(0.5, units.length + 0.5, frame.left, frame.right, 1);
  const across = (gain) => [horizontal(y(gain), frame.left, frame.right)];
  const spacing = x(1) - x(0);

  panelTitle(picture, frame, title, colour);
  leftAxis(picture, frame, y, measure.additive ? 'Effect (+)' : 'Gain (×)');
  bottomAxis(picture, frame, x, `Units, by ${measure.additive ? 'effect' : 'gain'}`);
  const intervals = units.map((unit, i) => vertical(x(i + 1), y(unit.lower), y(unit.upper)));
  stroke(picture, intervals, colour, clamp(spacing * 0.7, 0.5, 3), {opacity: 0.35});
  stroke(picture, across(measure.additive ? 0 : 1), INK, 0.8);
  if (populationGain) stroke(picture, across(populationGain), colour, 1, {'stroke-dasharray': '4 3'});
  dots(picture, units.map((unit, i) => dot(x(i + 1), y(unit.mean))), colour, clamp(spacing, 2.5, 6));
  nameUnitsOnHover(picture, frame, units, measure.additive ? '' : '×');
}

function addGainsFigure(measure, position) {
  const featurePanel = (feature, k) => ({...feature, title: featureName(k), colour: featureColour(k)});
  const covariatePanel = ({name, step, gains}) =>
    ({gains, title: `${name}, per +${numberText(step)}`, colour: CHARCOAL});
  const panels = [...data.features.map(featurePanel), ...data.covariates.map(covariatePanel)];
  if (panels.length === 0) return;
  const columns = panels.length <= 6 && panels.length !== 4 ? 3 : 4;
  const what = measure.additive ? 'What is added to the mean of each unit' :
                                  `What the ${data.ownGraph ? 'mean' : 'rate'} of each unit is multiplied by`;
  addFigure({
    id: position === 0 ? 'gains' : `gains-${position + 1}`,
    title: `${measure.additive ? 'Effects' : 'Gains'} across units${data.ownGraph ? `: ${measure.name}` : ''}`,
    caption: `${what}, with its 95% interval; ${measure.additive ? 0 : 1} is no effect. ` +
      (data.ownGraph ? 'The other features are at their averages.' : 'The dashed line is the population gain.') +
      ' Point at a unit for its name.',
    draw: (picture) =>
      panelGrid(panels.length, columns, 140, (frame, i) => drawGainPanel(picture, frame, measure, panels[i])),
  });
}
