// Each feature's and covariate's gains across units.

function drawGainPanel(picture, frame, {title, colour, gains, populationGain}) {
  const units = data.units
                  .map((name, unit) => ({
                    name,
                    mean: unpack(gains, 3 * unit),
                    lower: unpack(gains, 3 * unit + 1),
                    upper: unpack(gains, 3 * unit + 2)
                  }))
                  .sort((a, b) => a.mean - b.mean);
  // The interval of a unit that falls silent reaches toward 0, so the means set the range.
  const low = Math.max(smallest(units.map((unit) => unit.lower)), units[0].mean / 2, 1e-4);
  const high = Math.min(largest(units.map((unit) => unit.upper)), units.at(-1).mean * 2);
  const y = logScale(Math.min(low, 0.9), Math.max(high, 1.1), frame.bottom, frame.top);
  const x = linearScale(0.5, units.length + 0.5, frame.left, frame.right, 1);
  const across = (gain) => [through([[frame.left, y(gain)], [frame.right, y(gain)]])];
  const spacing = x(1) - x(0);

  panelTitle(picture, frame, title, colour);
  leftAxis(picture, frame, y, 'Gain (×)');
  bottomAxis(picture, frame, x, 'Units, by gain');
  const intervals = units.map((unit, i) => through([[x(i + 1), y(unit.lower)], [x(i + 1), y(unit.upper)]]));
  stroke(picture, intervals, colour, clamp(spacing * 0.7, 0.5, 3), {opacity: 0.35});
  stroke(picture, across(1), INK, 0.8);
  if (populationGain) stroke(picture, across(populationGain), colour, 1, {'stroke-dasharray': '4 3'});
  dots(picture, units.map((unit, i) => dot(x(i + 1), y(unit.mean))), colour, clamp(spacing, 2.5, 6));

  const area = shade(
    picture, [box(frame.left, frame.top, frame.right, frame.bottom)], 'none', {'pointer-events': 'all'});
  const tip = tooltip(area, title);
  area.addEventListener('mousemove', (event) => {
    const {left, width} = area.getBoundingClientRect();
    const unit =
      units[clamp(Math.floor(((event.clientX - left) / width) * units.length), 0, units.length - 1)];
    tip.textContent = `${unit.name}: ×${unit.mean.toPrecision(3)} (${unit.lower.toPrecision(3)} to ${
      unit.upper.toPrecision(3)})`;
  });
}

function addGainsFigure() {
  const panels = [
    ...data.features.map((feature, k) => ({title: `Feature ${k + 1}`, colour: paletteColour(k), ...feature})),
    ...data.covariates.map(
      ({name, step, gains}) => ({title: `${name}, per +${numberText(step)}`, colour: '#3e4c59', gains})),
  ];
  if (panels.length === 0) return;
  const columns = panels.length <= 6 && panels.length !== 4 ? 3 : 4;
  addFigure({
    id: 'gains',
    title: 'Gains across units',
    caption:
      'What each unit\'s rate is multiplied by, with its 95% interval; 1 is no effect. The dashed line is a ' +
      'feature\'s population gain. Point at a unit for its name.',
    draw: (picture) =>
      panelGrid(panels.length, columns, 140, (frame, i) => drawGainPanel(picture, frame, panels[i])),
  });
}
