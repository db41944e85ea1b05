// The NMI of each feature with each label.

/** As many of the best-matched values as fit, in their own order. */
function matchColumns() {
  const all = data.match.shown.map(({label, value, nmi}) => ({name: `${label} = ${value}`, nmi: unpackAll(nmi)}));
  const best = [...all].sort((a, b) => largest(b.nmi) - largest(a.nmi)).slice(0, (WIDTH - 150) / 16);
  return all.filter((column) => best.includes(column));
}

function drawMatch(picture) {
  const columns = matchColumns();
  const names = columns.map(({name}) => shortened(name, NARROW ? 125 : 170));
  const widestName = largest(names.map(textWidth));
  const left = 90;
  const room = (WIDTH - left - (NARROW ? 75 : 110)) / columns.length;
  const level = widestName + 12 < room;
  const width = level ? Math.max(widestName + 12, 64) : Math.min(room, 64);
  const height = featureRowHeight;
  const top = level ? 24 : 20 + 0.72 * widestName;
  const highest = Math.max(Math.ceil(10 * largest(columns.flatMap(({nmi}) => nmi)) - 0.01) / 10, 0.2);
  const stops = [PAPER, '#7fb8d8', '#08457e'];

  for (const k of range(data.features.length)) {
    const style = {anchor: 'end', fill: featureColour(k)};
    text(picture, left - 8, top + (k + 0.5) * height, featureName(k), style);
  }
  columns.forEach((column, i) => {
    const x = left + i * width;
    text(picture, x + width / 2, top - 10, names[i], level ? {} : {anchor: 'start', angle: -45});
    column.nmi.forEach((nmi, k) => {
      const y = top + k * height;
      const cell =
        shade(picture, [box(x + 1, y + 1, x + width - 1, y + height - 1)], ramp(stops, nmi / highest));
      tooltip(cell, `${featureName(k)} and ${column.name}: ${nmi.toFixed(3)}`);
      if (width < 30) return;
      const colour = nmi > 0.65 * highest ? '#fff' : nmi < 0.05 ? MUTED : INK;
      text(picture, x + width / 2, y + height / 2, nmi.toFixed(2),
        {'font-size': 11, fill: colour, 'pointer-events': 'none'});
    });
  });
  const bottom = top + data.features.length * height;
  colourKey(picture, left, bottom + 18, 'NMI', stops, highest);
  return bottom + 30;
}

function addMatchFigure() {
  const [shown, indicators] = [matchColumns(), data.match.indicators];
  if (data.features.length === 0 || indicators === 0) return;
  const cut = shown.length < indicators ? ` Shown are the best ${shown.length} of ${indicators} values.` : '';
  addFigure({
    id: 'nmi',
    title: 'Features against labels',
    caption: 'Normalised mutual information (NMI): 1 when a feature is on exactly where a label has that ' +
      'value, or exactly where it does not, and 0 when they are unrelated.' + cut,
    draw: drawMatch,
  });
}
