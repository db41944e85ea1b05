// Appended to a report by browser_test.cpp: works every control, and logs an error for anything amiss.

function expect(holds, what) {
  if (!holds) console.error(`expected ${what}`);
}

const pictures = () => [...document.querySelectorAll('section > svg')];

function checkPictures() {
  for (const picture of pictures()) {
    expect(
        !/NaN|Infinity|undefined|null/.test(picture.innerHTML), `only numbers in ${picture.parentNode.id}`);
    expect(picture.querySelector('text'), `words in ${picture.parentNode.id}`);
  }
}

function chooseLastOfEachMenu() {
  for (const select of document.querySelectorAll('select')) {
    select.selectedIndex = select.options.length - 1;
    select.dispatchEvent(new Event('change'));
    checkPictures();
  }
  expect(view.from === stimulusEdges.at(-2) && view.to === allTimes, 'the last stimulus in view');
}

/** Keeps what would have been downloaded. */
function pressEachButton() {
  const saved = [];
  window.Blob = class extends Blob {
    constructor(parts, options) {
      super(parts, options);
      saved.push(parts.join(''));
    }
  };
  HTMLAnchorElement.prototype.click = () => {};
  for (const element of document.querySelectorAll('button')) {
    element.click();
    checkPictures();
  }
  expect(view.from === 0 && view.to === allTimes, 'all times in view');
  return saved;
}

function dragAcrossSecondHalf() {
  const area = document.querySelector('#rates [cursor]');
  const {left, width} = area.getBoundingClientRect();
  area.dispatchEvent(new MouseEvent('mousedown', {clientX: left + width / 2}));
  dispatchEvent(new MouseEvent('mousemove', {clientX: left + width}));
  dispatchEvent(new MouseEvent('mouseup', {clientX: left + width + 50}));
  expect(
      Math.abs(view.from - allTimes / 2) <= 1 + allTimes / 200 && view.to === allTimes,
      'the second half in view');
}

function useReport() {
  checkPictures();
  chooseLastOfEachMenu();
  const saved = pressEachButton();
  dragAcrossSecondHalf();
  expect(
      document.querySelectorAll('script').length === 3 && !document.querySelector('img'),
      'no markup from labels');
  expect(saved.length === pictures().length, 'a saved file per figure');
  for (const source of saved) {
    const file = new DOMParser().parseFromString(source, 'image/svg+xml');
    expect(file.documentElement instanceof SVGSVGElement && !file.querySelector('parsererror'), 'valid SVG');
  }
  const drawn = pictures().map((picture) => picture.parentNode.id);
  const {mean} = rateTrace(data.units.length - 1).at(0);
  html(document.body, 'output', {}, `figures: ${drawn.join(' ')}; first rate of the last unit: ${mean}`);
}

useReport();
