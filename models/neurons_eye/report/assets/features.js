// The features over time, above the known labels.

const SHADES = 16;
const featureRowHeight = clamp(400 / data.features.length, 14, 28);

/** Fills a strip with each group's colour (or null), joining neighbours of one colour. */
function drawStrip(parent, {x, top, bottom}, groups, colourOf) {
  shade(parent, [box(x(view.from), top, x(view.to), bottom)], PAPER);
  const runs = [];
  for (const group of groups) {
    const colour = colourOf(group);
    if (runs.at(-1)?.colour === colour)
      runs.at(-1).to = group.to;
    else
      runs.push({colour, from: group.from, to: group.to});
  }
  const boxes = new Map();
  for (const {colour, from, to} of runs.filter((run) => run.colour)) {
    if (!boxes.has(colour)) boxes.set(colour, []);
    boxes.get(colour).push(box(x(Math.max(from, view.from)), top, x(Math.min(to, view.to)), bottom));
  }
  for (const [colour, paths] of boxes) shade(parent, paths, colour, {'shape-rendering': 'crispEdges'});
}

const shadeOf = (colour, share) =>
  (share < 0.5 / SHADES ? null : ramp([PAPER, colour], Math.round(share * SHADES) / SHADES));
const meanOver = (group, valueOf) => total(columnsOf(group).map(valueOf)) / (group.last - group.first + 1);

function drawLabel(parent, row, groups, label) {
  // A 0/1 label is drawn like a feature, so that the two are easy to compare.
  if (label.numeric && label.values.map(Number).join() === '0,1') {
    const isOn = (column) => labelAt(label, data.population.edges[column]) === 1;
    drawStrip(parent, row, groups, (group) => shadeOf(CHARCOAL, meanOver(group, isOn)));
    return;
  }
  drawStrip(parent, row, groups, (group) => {
    const value = labelAt(label, group.from);
    return value < 0 ? null : ramp(['#ffffff', valueColour(label, value)], 0.45);
  });
  label.runs.forEach(([start, value], i) => {
    const [left, right] = [Math.max(start, view.from), Math.min(label.edges[i + 1], view.to)].map(row.x);
    if (value < 0 || right - left < 20) return;
    const words = shortened(label.values[value], right - left);
    text(parent, (left + right) / 2, (row.top + row.bottom) / 2, words, {...SMALL, fill: INK});
  });
}

function drawFeature(parent, row, groups, k) {
  const probability = (column) => unpack(data.probabilities, column * data.features.length + k);
  drawStrip(parent, row, groups, (group) => shadeOf(featureColour(k), meanOver(group, probability)));
}

function drawFeatures(picture) {
  const count = data.features.length;
  const names = data.labels.map((label) => shortened(label.name, NARROW ? 95 : 150));
  const frame = {left: 14 + largest([...range(count).map(featureName), ...names].map(textWidth)), right: WIDTH - RIGHT_MARGIN};
  frame.top = frame.bottom = drawStimulusNames(picture, frame, 4);
  const groups = columnGroups(data.population.edges, view.from, view.to, 1000);
  const addRow = (name, colour, height) => {
    const top = frame.bottom;
    frame.bottom += height;
    text(picture, frame.left - 8, top + height / 2, name, {anchor: 'end', fill: colour});
    return {x: timeScale(frame), top: top + 1, bottom: frame.bottom - 1};
  };

  for (const k of range(count)) {
    drawFeature(picture, addRow(featureName(k), featureColour(k), featureRowHeight), groups, k);
  }
  const featuresEnd = frame.bottom;
  if (count > 0 && names.length > 0) frame.bottom += 10;
  data.labels.forEach((label, i) => drawLabel(picture, addRow(names[i], INK, 24), groups, label));
  drawTimeAxis(picture, frame, featuresEnd);
  const keyAt = frame.bottom + (NARROW ? 50 : 32);
  if (count > 0) colourKey(picture, frame.right - 150, keyAt, 'P(on)', [PAPER, INK], 1);
  return keyAt + 12;
}

const aboutDoubted = () =>
  (data.features.some(({confirmed}) => confirmed === false) ? 'Those in grey, marked ?, are not confirmed. ' : '');

function aboutLabels() {
  const shown = data.labels.length;
  if (shown === 0) return `Give ${data.ownGraph ? '' : '--'}labels to set known labels beside them.`;
  if (shown < data.labelCount) return `Below them are the first ${shown} of ${data.labelCount} known labels.`;
  return 'Below them are the known labels, which the fit never saw.';
}

function addFeaturesFigure() {
  if (data.features.length + data.labels.length === 0) return;
  addFigure({
    id: 'features',
    title: 'Features over time',
    caption: `Colour shows where each feature is on. ${aboutDoubted()}${aboutLabels()} Drag across the figure to zoom in.`,
    draw: drawFeatures,
    controls: addTimeControls,
  });
}
