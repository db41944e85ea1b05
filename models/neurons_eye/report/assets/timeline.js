// The stretch of time that the figures over time share, and its controls and axes.

const RIGHT_MARGIN = NARROW ? 22 : 50;

const view = {
  from: 0,
  to: allTimes,
  listeners: []
};

function showTimes(from, to) {
  const length = clamp(Math.round(to - from), Math.min(2, allTimes), allTimes);
  view.from = clamp(Math.round(from), 0, allTimes - length);
  view.to = view.from + length;
  for (const listener of view.listeners) listener();
}

function stimuliInView() {
  const first = spanAt(stimulusEdges, view.from);
  return range(spanAt(stimulusEdges, view.to - 1) - first + 1).map((i) => first + i);
}

function addTimeControls(toolbar, redraw) {
  const showStimulus = (i) =>
    (i === 0 ? showTimes(0, allTimes) : showTimes(stimulusEdges[i - 1], stimulusEdges[i]));
  const stimulusMenu =
    data.stimuli.length > 1 && menu(toolbar, 'Stimulus', ['All stimuli', ...data.stimuli], showStimulus);
  const move = (shift, growth) => () => {
    const length = view.to - view.from;
    const middle = view.from + length * (0.5 + shift);
    showTimes(middle - (length * growth) / 2, middle + (length * growth) / 2);
  };
  const earlier = button(toolbar, 'Earlier', move(-1, 1));
  const later = button(toolbar, 'Later', move(1, 1));
  button(toolbar, 'Zoom in', move(0, 1 / 3));
  const all = button(toolbar, 'Show all', () => showTimes(0, allTimes));
  const update = () => {
    earlier.disabled = view.from === 0;
    later.disabled = view.to === allTimes;
    all.disabled = earlier.disabled && later.disabled;
    const stimuli = stimuliInView();
    if (stimulusMenu) stimulusMenu.selectedIndex = stimuli.length === 1 ? stimuli[0] + 1 : 0;
  };
  update();
  view.listeners.push(update, redraw);
}

const timeScale = (frame) => linearScale(view.from, view.to, frame.left, frame.right);

/** Gathers the columns between two times into about `most` groups of neighbours. */
function columnGroups(edges, from, to, most) {
  const [first, last] = [spanAt(edges, from), spanAt(edges, to - 1)];
  const size = Math.ceil((last - first + 1) / most);
  const keepStimuliApart = spanAt(stimulusEdges, to - 1) - spanAt(stimulusEdges, from) < most;
  const groups = [];
  for (let column = first; column <= last; ++column) {
    const stimulus = keepStimuliApart ? spanAt(stimulusEdges, edges[column]) : 0;
    const open = groups.at(-1);
    if (open?.stimulus === stimulus && column - open.first < size)
      Object.assign(open, {last: column, to: edges[column + 1]});
    else
      groups.push({first: column, last: column, from: edges[column], to: edges[column + 1], stimulus});
  }
  return groups;
}

const columnsOf = (group) => range(group.last - group.first + 1).map((i) => group.first + i);

/** Names the stimuli in view, as many as fit, along the top of the picture. Returns the y below them. */
function drawStimulusNames(picture, frame, top) {
  const stimuli = stimuliInView();
  if (stimuli.length === 1) return top;
  const x = timeScale(frame);
  const spans = stimuli.map((i) => ({
    name: shortened(data.stimuli[i], 110),
    left: x(Math.max(stimulusEdges[i], view.from)),
    right: x(Math.min(stimulusEdges[i + 1], view.to)),
  }));
  const level = spans.every(({name, left, right}) => textWidth(name) < right - left);
  const bottom = top + (level ? 18 : 14 + 0.8 * largest(spans.map(({name}) => textWidth(name))));
  let free = -Infinity;
  for (const {name, left, right} of spans) {
    const middle = (left + right) / 2;
    if (!level && (middle < free || middle + 0.55 * textWidth(name) > WIDTH)) continue;
    text(picture, middle, bottom - 9, name, level ? SMALL : {...SMALL, anchor: 'start', angle: -55});
    free = middle + 16;
  }
  return bottom;
}

/** Draws the time axis and the borders between stimuli, and lets a drag across the frame zoom in. */
function drawTimeAxis(picture, frame, bordersEnd = frame.bottom) {
  const stimuli = stimuliInView();
  const x = timeScale(frame);
  if (stimuli.length < (frame.right - frame.left) / 8) {
    const borders = stimuli.slice(1).map((i) => x(stimulusEdges[i]));
    stroke(picture, borders.map((at) => vertical(at, frame.top, bordersEnd)), MUTED, 0.6);
  }
  const single = stimuli.length === 1;
  const origin = single ? stimulusEdges[stimuli[0]] - stimulusOnset / clock.perBin : 0;
  const [from, to] = [view.from, view.to].map((time) => (time - origin) * clock.perBin);
  const scale = linearScale(from, to, frame.left, frame.right, clock.perBin);
  bottomAxis(picture, frame, scale, `${timeTitle(stimuli)} (${clock.unit})`);
  zoomOnDrag(picture, frame);
}

const timeFromEvent = () => (data.event ? `Time from ${shortened(data.event, WIDTH / 4)}` : 'Time');

function timeTitle(stimuli) {
  if (stimuli.length > 1) return 'Time, with the stimuli laid end to end';
  return data.stimuli.length > 1 ? `${timeFromEvent()} in ${shortened(data.stimuli[stimuli[0]], WIDTH / 3)}` : timeFromEvent();
}

function zoomOnDrag(picture, frame) {
  const area = mouseArea(picture, frame, {cursor: 'col-resize'});
  const selection = shade(picture, [], INK, {opacity: 0.15, 'pointer-events': 'none'});
  const timeAt = linearScale(frame.left, frame.right, view.from, view.to);
  const position = (event) => {
    const point =
      new DOMPoint(event.clientX, event.clientY).matrixTransform(picture.getScreenCTM().inverse());
    return clamp(point.x, frame.left, frame.right);
  };
  area.addEventListener('mousedown', (down) => {
    const start = position(down);
    const track = (event) =>
      selection.setAttribute('d', box(start, frame.top, position(event), frame.bottom));
    const finish = (event) => {
      removeEventListener('mousemove', track);
      selection.setAttribute('d', '');
      const ends = [start, position(event)];
      if (largest(ends) - smallest(ends) > 4) showTimes(timeAt(smallest(ends)), timeAt(largest(ends)));
    };
    addEventListener('mousemove', track);
    addEventListener('mouseup', finish, {once: true});
  });
}
