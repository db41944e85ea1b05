// Elements and colours. Text only ever enters the page as text nodes, so a label cannot become markup.

const INK = '#1f2933';
const MUTED = '#616e7c';
const FAINT = '#d9dee4';
const PAPER = '#f3f5f7';
const PALETTE = [
  '#0072b2', '#d55e00', '#009e73', '#b5519c', '#c98a00', '#3aa0d8', '#6f4fb3', '#8c564b', '#6b8e23', '#d1385c'
];
const CHARCOAL = '#3e4c59';
const FONT = 'Helvetica, Arial, sans-serif';

/** Attributes for lesser text. */
const SMALL = {
  'font-size': 11,
  fill: MUTED
};

const paletteColour = (i) => PALETTE[i % PALETTE.length];

/** A feature that held-out trials did not confirm is grey, and carries a question mark. */
const isDoubted = (k) => data.features[k].confirmed === false;
const featureColour = (k) => (isDoubted(k) ? '#7b8794' : paletteColour(k));
const featureName = (k) => `Feature ${k + 1}${isDoubted(k) ? '?' : ''}`;

/** The colour a share of the way along a list of "#rrggbb" stops. */
function ramp(stops, share) {
  const position = clamp(share, 0, 1) * (stops.length - 1);
  const first = Math.min(Math.floor(position), stops.length - 2);
  const channel = (stop, i) => parseInt(stops[stop].slice(1 + 2 * i, 3 + 2 * i), 16);
  const mixed =
    range(3).map((i) => channel(first, i) + (position - first) * (channel(first + 1, i) - channel(first, i)));
  return '#' + mixed.map((value) => Math.round(value).toString(16).padStart(2, '0')).join('');
}

/** Ordered colours for a label's numbers, and distinct ones for its words. */
function valueColour(label, value) {
  if (!label.numeric) return paletteColour(value);
  const yellowToPurple = ['#e3b505', '#4fb06d', '#21808d', '#3b4a8b', '#440154'];
  return ramp(yellowToPurple, value / Math.max(label.values.length - 1, 1));
}

function fill(element, parent, attributes, content) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (content !== undefined) element.textContent = content;
  parent?.append(element);
  return element;
}

const html = (parent, tag, attributes = {}, content) =>
  fill(document.createElement(tag), parent, attributes, content);

/** Control characters would make a saved SVG invalid. */
const svg = (parent, tag, attributes = {}, content) =>
  fill(document.createElementNS('http://www.w3.org/2000/svg', tag), parent, attributes,
    content?.replace(/\p{Cc}/gu, ' '));

const tooltip = (element, words) => svg(element, 'title', {}, words);
const rounded = (x) => Math.round(x * 10) / 10;

/** Centred vertically on y. */
function text(parent, x, y, words, {anchor = 'middle', angle = 0, ...attributes} = {}) {
  const turn = angle ? {transform: `rotate(${angle} ${rounded(x)} ${rounded(y)})`} : {};
  return svg(parent, 'text',
    {x: rounded(x), y: rounded(y), dy: '0.35em', 'text-anchor': anchor, ...turn, ...attributes}, words);
}

const ruler = document.createElement('canvas').getContext('2d');
ruler.font = `12px ${FONT}`;
const textWidth = (words) => ruler.measureText(words).width;

function shortened(words, width) {
  if (textWidth(words) <= width) return words;
  const letters = [...words].slice(0, width / 3);
  while (letters.length > 1 && textWidth(letters.join('') + '…') > width) letters.pop();
  return letters.join('') + '…';
}

// Marks are gathered into few paths, which keeps figures with thousands of them light.
const through = (points) => 'M' + points.map(([x, y]) => `${rounded(x)} ${rounded(y)}`).join('L');
const box = (left, top, right, bottom) =>
  through([[left, top], [right, top], [right, bottom], [left, bottom]]) + 'Z';
const vertical = (x, from, to) => through([[x, from], [x, to]]);
const horizontal = (y, from, to) => through([[from, y], [to, y]]);
const dot = (x, y) => `M${rounded(x)} ${rounded(y)}h0`;

const stroke = (parent, paths, colour, width = 1, attributes = {}) => svg(parent, 'path', {
  d: paths.join(''),
  fill: 'none',
  stroke: colour,
  'stroke-width': width,
  'stroke-linejoin': 'round',
  ...attributes
});
const shade = (parent, paths, colour, attributes = {}) =>
  svg(parent, 'path', {d: paths.join(''), fill: colour, ...attributes});
const dots = (parent, paths, colour, size) =>
  stroke(parent, paths, colour, size, {'stroke-linecap': 'round'});

/** An invisible cover over a frame, to catch the mouse. */
function mouseArea(parent, {left, top, right, bottom}, attributes = {}) {
  return shade(parent, [box(left, top, right, bottom)], 'none', {'pointer-events': 'all', ...attributes});
}

/** A group whose content is cut off at the frame. */
function clipped(parent, {left, top, right, bottom}) {
  const [width, height] = [right - left, bottom - top];
  return svg(parent, 'svg', {x: left, y: top, width, height, viewBox: `${left} ${top} ${width} ${height}`});
}

/** Lays out entries of { name, colour, dashes, width, opacity } in rows, and returns the y below them. */
function legend(parent, entries, left, right, top) {
  let [x, y] = [left, top + 8];
  for (const {name, colour, dashes = 'none', width = 2.5, opacity = 1} of entries) {
    const words = shortened(name, 300);
    if (x > left && x + 28 + textWidth(words) > right) [x, y] = [left, y + 18];
    stroke(parent, [horizontal(y, x, x + 22)], colour, width, {'stroke-dasharray': dashes, opacity});
    text(parent, x + 28, y, words, {anchor: 'start'});
    x += 46 + textWidth(words);
  }
  return y + 12;
}
