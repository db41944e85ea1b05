// A section of the page with one figure.

/** Figures are drawn for the page's width on opening, so that their text keeps its size on a phone. */
const WIDTH = clamp(Math.round(document.querySelector('main').clientWidth) || 1040, 360, 1040);
const NARROW = WIDTH < 700;

function button(parent, words, action) {
  const element = html(parent, 'button', {type: 'button'}, words);
  element.addEventListener('click', action);
  return element;
}

/** Calls `chosen` with the index of the choice. */
function menu(parent, description, choices, chosen) {
  const element = html(parent, 'select', {'aria-label': description});
  for (const choice of choices) html(element, 'option', {}, choice);
  element.addEventListener('change', () => chosen(element.selectedIndex));
  return element;
}

function saveSvg(picture, name) {
  const url =
    URL.createObjectURL(new Blob([new XMLSerializer().serializeToString(picture)], {type: 'image/svg+xml'}));
  html(null, 'a', {href: url, download: `${name}.svg`}).click();
  setTimeout(() => URL.revokeObjectURL(url), 60000);
}

function addSection(id, title) {
  const section = html(document.querySelector('main'), 'section', {id});
  const toolbar = html(section, 'div', {class: 'toolbar'});
  html(toolbar, 'h2', {}, title);
  return {section, toolbar};
}

/** `draw(picture)` returns the height it used. `controls(toolbar, redraw)` may add to the toolbar. */
function addFigure({id, title, caption, draw, controls}) {
  const {section, toolbar} = addSection(id, title);
  html(section, 'p', {class: 'caption'}, caption);
  const picture =
    svg(section, 'svg', {role: 'img', 'aria-label': title, 'font-family': FONT, 'font-size': 12, fill: INK});
  const redraw = () => {
    picture.replaceChildren();
    svg(picture, 'rect', {width: '100%', height: '100%', fill: '#fff'});
    const height = Math.ceil(draw(picture));
    fill(picture, null, {width: WIDTH, height, viewBox: `0 0 ${WIDTH} ${height}`});
  };
  controls?.(toolbar, redraw);
  button(toolbar, 'Save SVG', () => saveSvg(picture, id));
  redraw();
}
