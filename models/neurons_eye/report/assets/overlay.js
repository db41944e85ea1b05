// Actual beside predicted rates, with a few stimuli drawn over one another.

const MOST_OVERLAID = 30;
const DASHES = ['none', '6 3', '2 3'];

/**
 * Colours follow the label with the most values and dashes another, if labels are constant within stimuli.
 */
function stimulusStyles() {
  const usable = data.labels
                   .filter(({values, runs}) => values.length > 1 &&
                       runs.every(([start, value]) => value >= 0 && stimulusEdges.includes(start)))
                   .sort((a, b) => b.values.length - a.values.length);
  const coloured = usable[0];
  if (!coloured) {
    const styles = data.stimuli.map(
      (name, i) => ({name, colour: paletteColour(i), dashes: DASHES[Math.floor(i / PALETTE.length)]}));
    return {styles, entries: styles};
  }
  const dashed = usable.slice(1).find(({values}) => values.length <= DASHES.length);
  const styles = data.stimuli.map((name, i) => ({
    name,
    colour: valueColour(coloured, labelAt(coloured, stimulusEdges[i])),
    dashes: DASHES[dashed ? labelAt(dashed, stimulusEdges[i]) : 0],
  }));
  const entries = [
    ...coloured.values.map(
      (value, i) => ({name: `${coloured.name} = ${value}`, colour: valueColour(coloured, i)})),
    ...(dashed?.values.map(
          (value, i) => ({name: `${dashed.name} = ${value}`, colour: INK, dashes: DASHES[i], width: 1.5})) ??
      []),
  ];
  return {styles, entries};
}

function drawOverlay(picture, unit) {
  const {styles, entries} = stimulusStyles();
  const trace = rateTrace(unit);
  const longest = largest(data.stimulusLengths);
  const curves = data.stimulusLengths.map((length, i) => {
    const groups = length > 0 ?
      columnGroups(trace.edges, stimulusEdges[i], stimulusEdges[i + 1], Math.ceil((60 * length) / longest)) :
      [];
    const points = groups.map((group) => ratePoint(trace, group));
    // The ends of ragged trials rest on a few units, and would swamp the rest.
    const enough = 0.1 * largest(points.map((point) => point.exposure));
    return points.filter((point) => point.exposure > enough);
  });
  const height = panelGrid(2, 2, 250, (frame, panel) => {
    const x = linearScale(
      stimulusOnset, stimulusOnset + longest * clock.perBin, frame.left, frame.right, clock.perBin);
    const y = rateScale(curves.flat(), frame);
    panelTitle(picture, frame,
      `${panel === 0 ? 'Actual' : 'Predicted'}: ${
        unit === null ? 'population' : 'unit ' + data.units[unit]}`);
    leftAxis(picture, frame, y, `Rate (${clock.rateUnit})`);
    bottomAxis(picture, frame, x, `Time in the stimulus (${clock.unit})`);
    const plot = clipped(picture, frame);
    curves.forEach((points, i) => {
      if (points.length === 0) return;
      const at =
        (point) => [x(stimulusOnset + ((point.from + point.to) / 2 - stimulusEdges[i]) * clock.perBin),
          y(panel === 0 ? point.actual : point.mean)];
      const {name, colour, dashes} = styles[i];
      tooltip(points.length > 1 ?
          stroke(plot, [through(points.map(at))], colour, 1.6, {'stroke-dasharray': dashes}) :
          dots(plot, [dot(...at(points[0]))], colour, 6),
        name);
    });
  });
  return legend(picture, entries, 62, WIDTH, height);
}

function addOverlayFigure() {
  if (data.stimuli.length < 2 || data.stimuli.length > MOST_OVERLAID) return;
  let unit = null;
  addFigure({
    id: 'responses',
    title: 'Responses by stimulus',
    caption:
      'The same rates, with one curve per stimulus. Times with under a tenth of a stimulus\'s observations are left out.',
    controls: (toolbar, redraw) =>
      menu(toolbar, 'Unit', ['Population', ...data.units.map((name) => `Unit ${name}`)],
        (chosen) => {
          unit = chosen === 0 ? null : chosen - 1;
          redraw();
        }),
    draw: (picture) => drawOverlay(picture, unit),
  });
}
