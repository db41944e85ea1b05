// Puts the page together.

function addSwatches() {
  document.querySelectorAll('#features-table td:first-child').forEach((cell) => {
    const k = Number(cell.textContent) - 1;
    cell.parentNode.classList.toggle('doubted', isDoubted(k));
    cell.prepend(html(null, 'span', {class: 'swatch', style: `background: ${featureColour(k)}`}));
  });
}

/** Phones hide scroll bars. */
function addScrollHint() {
  const frame = document.querySelector('.scrolls');
  if (frame && frame.scrollWidth > frame.clientWidth)
    frame.after(html(null, 'p', {class: 'caption'}, 'The table scrolls sideways, to more columns.'));
}

function addSettings() {
  const {priors, ...settings} = data.settings;
  const short = (value) =>
    (typeof value === 'number' && !Number.isInteger(value) ? Number(value.toPrecision(4)) : value);
  const list = html(addSection('settings', 'Settings').section, 'dl');
  const addEntry = (name, value) => {
    const entry = html(list, 'div');
    html(entry, 'dt', {}, name.replaceAll('_', ' '));
    html(entry, 'dd', {}, String(value));
  };
  for (const [name, value] of Object.entries(settings)) addEntry(name, short(value));
  for (const [name, prior] of Object.entries(priors)) {
    if (prior) addEntry(`${name} prior`, Object.values(prior).map(short).join(', '));
  }
}

addSwatches();
addScrollHint();
addFeaturesFigure();
data.measures.forEach(addGainsFigure);
addMatchFigure();
addRatesFigure();
addOverlayFigure();
addDwellFigure();
addElboFigure();
addGraphFigure();
addSettings();
