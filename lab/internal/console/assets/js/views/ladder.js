// @ts-check
// One UE's journal as a live sequence diagram.

import { h, render } from '../dom.js';
import { clock, count, duration, instant } from '../format.js';
import { button } from '../forms.js';
import { icon } from '../icons.js';
import { followJournal } from '../live.js';
import { badge, card, empty, reason, setupMark } from '../widgets.js';
import { laneOf, lanesFor, nameOf, partiesOf, typeOf } from './lanes.js';

/** @typedef {import('../types.js').Entry} Entry */
/** @typedef {{entry: Entry, at: number, zero: number}} Step Its time counts from zero, the start of its burst. */

/** How many steps are kept. */
const mostSteps = 500;
/** The silence after which a new burst starts, in milliseconds, as in `reveille trace`. */
const pause = 3000;

/**
 * @param {import('../types.js').Context} context
 * @param {string} supi
 * @param {() => void} changed
 */
export function ladder(context, supi, changed) {
  /** @type {Step[]} */
  let steps = [];
  let following = true;
  const link = h('span');
  const view = h('div', { class: 'ladder', tabindex: 0, role: 'table', 'aria-label': 'Steps, oldest first' });
  const latest = button([icon('down'), 'Follow the latest'], () => {
    view.focus();
    follow(true);
  }, 'primary latest');

  let top = 0;
  /** @param {boolean} should */
  function follow(should) {
    following = latest.hidden = should;
    if (should) view.scrollTop = view.scrollHeight;
    top = view.scrollTop;
  }
  /** Only scrolling up stops the following: the end also leaves the view when that shrinks. */
  function noteScrolling() {
    const isAtEnd = view.scrollHeight - view.scrollTop - view.clientHeight < 2;
    following = latest.hidden = isAtEnd || (following && view.scrollTop >= top);
    top = view.scrollTop;
  }
  function show() {
    noteScrolling();
    render(view, draw(steps));
    follow(following || steps.length === 0);
  }

  view.addEventListener('scroll', noteScrolling);
  const resizing = new ResizeObserver(() => follow(following));
  resizing.observe(view);
  context.signal.addEventListener('abort', () => resizing.disconnect());

  followJournal(context, { ue: supi, past: mostSteps }, (entries) => {
    steps = merge(steps, entries);
    show();
    changed();
  }, (live) => render(link, live ? badge('good', 'live') : badge('warn', 'reconnecting')));
  const clear = button('Clear', () => {
    steps = [];
    show();
  }, 'quiet');

  show();
  const legend = h('span', 'legend', ['signalling', 'data', 'decision', 'failure'].map((kind) => h('span', `kind-${kind}`, kind)));
  return card('Ladder', [view, latest], [link, legend, clear]);
}

/**
 * Puts entries in their places, and drops the oldest. A burst that loses its start keeps its zero.
 * @param {Step[]} steps
 * @param {Entry[]} entries
 */
function merge(steps, entries) {
  const all = [...steps, ...entries.map((entry) => ({ entry, at: instant(entry.time), zero: instant(entry.time) }))].sort((a, b) => a.at - b.at);
  all.forEach((step, i) => {
    if (i > 0) step.zero = step.at - all[i - 1].at < pause ? all[i - 1].zero : step.at;
  });
  return all.slice(-mostSteps);
}

/** @param {Step[]} steps */
function draw(steps) {
  const parties = partiesOf(steps.map((step) => step.entry));
  const lanes = lanesFor([...parties.values()].flat());
  /** @type {Map<number, Step[]>} */
  const bursts = new Map();
  for (const step of steps) bursts.get(step.zero)?.push(step) ?? bursts.set(step.zero, [step]);

  const titles = h('div', { class: 'rung titles', role: 'row', 'data-key': 'titles' },
    h('span', { class: 'ms', role: 'columnheader' }, 'ms'),
    h('span', { class: 'lanes', role: 'columnheader' }, lanes.map((lane) => h('b', { title: lane }, typeOf(lane), nameOf(lane, lanes) && h('small', '', nameOf(lane, lanes))))),
    h('span', { role: 'columnheader' }, 'Step'),
    h('span', { class: 'clause', role: 'columnheader' }, 'TS 23.502'));
  const rows = [...bursts.values()].flatMap((burst, i, all) => [opening(burst, all[i - 1]), ...burst.map((step) => rung(step, parties.get(step.entry) ?? [], lanes))]);
  return h('div', { role: 'rowgroup', '--lanes': lanes.length }, titles, rows,
    steps.length === 0 && empty('Nothing has happened yet', 'Release the UE and then ping it, to see it woken.'));
}

/**
 * @param {Step[]} burst
 * @param {Step[] | undefined} before
 */
function opening(burst, before) {
  const { zero, at: end } = burst[burst.length - 1];
  const length = end - zero < 1000 ? `${(end - zero).toFixed(2)} ms` : `${((end - zero) / 1000).toFixed(2)} s`;
  return h('div', { class: 'burst', role: 'row', 'data-key': zero }, h('span', { class: 'dotted', role: 'cell' },
    h('strong', '', `${clock(zero)}.${String(Math.floor(zero % 1000)).padStart(3, '0')}`),
    h('span', '', burst.length > 1 ? `${count(burst.length, 'step')} in ${length}` : '1 step'),
    before && h('span', '', `after ${duration(zero - before[before.length - 1].at)} of silence`)));
}

/**
 * @param {Step} step
 * @param {string[]} ends
 * @param {string[]} lanes
 */
function rung({ entry, at, zero }, ends, lanes) {
  const [from, to] = [laneOf(ends[0], lanes), laneOf(ends[ends.length - 1], lanes)];
  const shape = from === to ? 'mark' : from < to ? 'arrow right' : 'arrow left';
  const said = `${ends.join(' to ')}${entry.failed ? ', failed' : ''}`;
  return h('div', { class: `rung kind-${kindOf(entry, ends)}`, role: 'row', 'data-key': `${entry.nf} ${entry.seq} ${at}` },
    h('span', { class: 'ms', role: 'cell' }, (at - zero).toFixed(2)),
    h('span', { class: 'lanes', role: 'cell', 'aria-label': said, title: said }, h('i', { class: shape, '--first': Math.min(from, to), '--span': Math.abs(to - from) })),
    h('span', { class: 'step', role: 'cell' }, h('bdi', 'what', entry.what), setupMark(entry), ' ', entry.why && h('bdi', 'reason', reason(entry))),
    h('span', { class: 'clause', role: 'cell' }, entry.clause));
}

/**
 * @param {Entry} entry
 * @param {string[]} ends
 */
function kindOf(entry, ends) {
  if (entry.failed) return 'failure';
  if (ends.length === 1) return 'decision';
  return ends.every((party) => ['UE', 'gNB', 'N3IWF', 'UPF', 'DN'].includes(typeOf(party))) ? 'data' : 'signalling';
}
