// Actual beside predicted rates, with a few stimuli drawn over one another.

const MOST_OVERLAID = 30;
const DASHES = ['none', '6 3', '2 3'];

/** Those with one known value for each stimulus, from the most values to the fewest. */
function stimulusLabels() {
  const coversStimuli = ([start, value]) => value >= 0 && stimulusEdges.includes(start);
  const labels = data.labels.filter(({values, runs}) => values.length > 1 && runs.every(coversStimuli));
  return labels.sort((a, b) => b.values.length - a.values.length);
}

/** A style per stimulus, and the legend's entries. Colours follow one label and dashes another. */
function stimulusStyles() {
  const [coloured, ...others] = stimulusLabels();
  if (!coloured) {
    const style = (name, i) =>
      ({name, colour: paletteColour(i), dashes: DASHES[Math.floor(i / PALETTE.length)]});
    return {styles: data.stimuli.map(style), entries: data.stimuli.map(style)};
  }
  const dashed = others.find(({values}) => values.length <= DASHES.length);
  const styles = data.stimuli.map((name, i) => ({
    name,
    colour: valueColour(coloured, labelAt(coloured, stimulusEdges[i])),
    dashes: DASHES[dashed ? labelAt(dashed, stimulusEdges[i]) : 0],
  }));
  const entriesOf = (label, style) =>
    label.values.map((value, i) => ({name: `${label.name} = ${value}`, ...style(i)}));
  const entries = entriesOf(coloured, (i) => ({colour: valueColour(coloured, i)}));
  if (dashed) entries.push(...entriesOf(dashed, (i) => ({colour: INK, dashes: DASHES[i], width: 1.5})));
  return {styles, entries};
}

/** The points of one stimulus, each with its `time` on the clock. */
function responseCurve(trace, stimulus) {
  const [start, end] = stimulusEdges.slice(stimulus, stimulus + 2);
  const most = Math.ceil((60 * (end - start)) / largest(data.stimulusLengths));
  const points = columnGroups(trace.edges, start, end, most).map((group) => ({
    ...ratePoint(trace, group),
    time: stimulusOnset + ((group.from + group.to) / 2 - start) * clock.perBin,
  }));
  // The ends of ragged trials rest on a few units, and would swamp the rest.
  const enough = 0.1 * largest(points.map((point) => point.exposure));
  return points.filter((point) => point.exposure > enough);
}

function drawCurve(parent, points, {name, colour, dashes}) {
  if (points.length === 1) tooltip(dots(parent, [dot(...points[0])], colour, 6), name);
  if (points.length > 1)
    tooltip(stroke(parent, [through(points)], colour, 1.6, {'stroke-dasharray': dashes}), name);
}

function drawOverlay(picture, unit) {
  const {styles, entries} = stimulusStyles();
  const curves = range(data.stimuli.length).map((stimulus) => responseCurve(rateTrace(unit), stimulus));
  const end = stimulusOnset + largest(data.stimulusLengths) * clock.perBin;
  const height = panelGrid(2, 2, 250, (frame, panel) => {
    const [title, key] = panel === 0 ? ['actual', 'actual'] : ['predicted', 'mean'];
    const x = linearScale(stimulusOnset, end, frame.left, frame.right, clock.perBin);
    const y = rateScale(curves.flat().flatMap(({actual, mean}) => [actual, mean]), frame);
    panelTitle(picture, frame, `${traceName(unit)}, ${title}`);
    leftAxis(picture, frame, y, `${measureOf(unit).name || 'Rate'} (${measureUnit(measureOf(unit))})`);
    bottomAxis(picture, frame, x, `${data.event ? timeFromEvent() : 'Time in the stimulus'} (${clock.unit})`);
    const plot = clipped(picture, frame);
    const position = (point) => [x(point.time), y(point[key])];
    curves.forEach((points, i) => drawCurve(plot, points.map(position), styles[i]));
  });
  return legend(picture, entries, NARROW ? 8 : 62, WIDTH, height);
}

function addOverlayFigure() {
  if (data.stimuli.length < 2 || data.stimuli.length > MOST_OVERLAID) return;
  const choices = [...data.measures.map(averageOf), ...range(data.units.length)];
  let units;
  addFigure({
    id: 'responses',
    title: 'Responses by stimulus',
    caption: 'The same, with one curve per stimulus. Bins with under a tenth of the observations of ' +
      'the best-observed bin are left out.',
    controls: (toolbar, redraw) => (units = menu(toolbar, 'Unit', choices.map(traceName), redraw)),
    draw: (picture) => drawOverlay(picture, choices[units.selectedIndex]),
  });
}
