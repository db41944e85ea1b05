// The features over time, above the known labels.

const SHADES = 16;

/** Fills a strip with each group's colour (or null), joining neighbours of one colour. */
function drawStrip(parent, x, top, bottom, groups, colourOf) {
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

function drawLabel(parent, x, top, bottom, groups, label) {
  // A 0/1 label is drawn like a feature, so that the two are easy to compare.
  if (label.numeric && label.values.map(Number).join() === '0,1') {
    const isOn = (column) => labelAt(label, data.population.edges[column]) === 1;
    drawStrip(parent, x, top, bottom, groups, (group) => shadeOf('#3e4c59', meanOver(group, isOn)));
    return;
  }
  drawStrip(parent, x, top, bottom, groups, (group) => {
    const value = labelAt(label, group.from);
    return value < 0 ? null : ramp(['#ffffff', valueColour(label, value)], 0.45);
  });
  label.runs.forEach(([start, value], i) => {
    const [left, right] = [x(Math.max(start, view.from)), x(Math.min(label.edges[i + 1], view.to))];
    if (value < 0 || right - left < 20) return;
    text(parent, (left + right) / 2, (top + bottom) / 2, shortened(label.values[value], right - left),
      {'font-size': 11});
  });
}

function drawFeatures(picture) {
  const count = data.features.length;
  const names = data.labels.map((label) => shortened(label.name, 150));
  const frame = {left: 14 + largest([68, ...names.map(textWidth)]), right: WIDTH - 50};
  frame.top = drawStimulusNames(picture, frame, 4);
  const x = timeScale(frame);
  const groups = columnGroups(data.population.edges, view.from, view.to, 1000);
  let y = frame.top;
  const addRow = (name, colour, height, draw) => {
    text(picture, frame.left - 8, y + height / 2, name, {anchor: 'end', fill: colour});
    draw(y + 1, y + height - 1);
    y += height;
  };

  for (const k of range(count)) {
    const colourOf = (group) =>
      shadeOf(paletteColour(k), meanOver(group, (column) => unpack(data.probabilities, column * count + k)));
    addRow(`Feature ${k + 1}`, paletteColour(k), clamp(400 / count, 14, 28),
      (top, bottom) => drawStrip(picture, x, top, bottom, groups, colourOf));
  }
  if (count > 0 && names.length > 0) y += 10;
  data.labels.forEach((label, i) => addRow(names[i], INK, 24,
                        (top, bottom) => drawLabel(picture, x, top, bottom, groups, label)));
  frame.bottom = y + 2;
  drawTimeAxis(picture, frame);
  if (count > 0) drawColourKey(picture, frame.right - 150, frame.bottom + 32, 'P(on)', [PAPER, INK], 1);
  return frame.bottom + 44;
}

/** A bar from 0 to `highest`, 150 pixels wide with its numbers. */
function drawColourKey(parent, left, middle, name, stops, highest) {
  text(parent, left + 36, middle, `${name}\u2003 0`, {anchor: 'end', fill: MUTED, 'font-size': 11});
  for (const i of range(20)) {
    shade(parent, [box(left + 40 + 5 * i, middle - 5, left + 45 + 5 * i, middle + 5)], ramp(stops, i / 19),
      {'shape-rendering': 'crispEdges'});
  }
  text(parent, left + 144, middle, numberText(highest), {anchor: 'start', fill: MUTED, 'font-size': 11});
}

function addFeaturesFigure() {
  if (data.features.length + data.labels.length === 0) return;
  const aboutLabels = data.labels.length === 0 ?
    'Give --labels to set known labels beside them.' :
    data.labelCount > data.labels.length ?
    `Below them are the first ${data.labels.length} of ${data.labelCount} known labels.` :
    'Below them are the known labels, which the fit never saw.';
  addFigure({
    id: 'features',
    title: 'Features over time',
    caption: `Colour shows where each feature is on. ${aboutLabels} Drag across the figure to zoom in.`,
    draw: drawFeatures,
    controls: addTimeControls,
  });
}
