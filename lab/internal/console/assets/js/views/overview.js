// @ts-check
// The core at a glance.

import { h, render } from '../dom.js';
import { clock, duration, instant, number } from '../format.js';
import { followJournal } from '../live.js';
import { addressOf, badge, card, empty, facts, heading, mono, reason, setupMark, table } from '../widgets.js';

/** @typedef {import('../types.js').Status} Status */
/** @typedef {import('../types.js').Entry} Entry */

const failuresShown = 10;

/** @param {import('../types.js').Context} context */
export function overview(context) {
  const [release, tiles, functions, gnbs, network, failures] = [h('span'), h('div', 'tiles'), h('div'), h('div'), h('div'), h('div')];
  context.onStatus((status) => {
    render(release, `Reveille ${status.version}`);
    render(tiles, counts(status));
    render(functions, functionTable(status, context.api.now()));
    render(gnbs, status.gnbs.length > 0 ? gnbTable(status) : welcome(status));
    render(network, networkFacts(status));
  });

  /** @type {Entry[]} */
  let failed = [];
  const showFailures = () => render(failures, failed.length > 0 ? failureTable(failed) : empty('Nothing has failed', 'Refusals, timeouts and losses appear here as they happen.'));
  followJournal(context, { past: failuresShown, failed: true }, (entries) => {
    failed = [...entries.reverse(), ...failed].sort((a, b) => instant(b.time) - instant(a.time)).slice(0, failuresShown);
    showFailures();
  }, (live) => live && showFailures());

  return [
    heading('Overview', release),
    tiles,
    h('div', 'halves', card('Network functions', functions), h('div', 'stack', card('gNBs', gnbs), card('Network', network))),
    card('Recent failures', failures),
  ];
}

/** @param {Status} status */
function counts({ counts }) {
  /** @type {[label: string, value: number, href: string, waits?: boolean][]} */
  const all = [
    ['Registered UEs', counts.ues_registered, '#/ues'],
    ['Connected', counts.ues_connected, '#/ues'],
    ['PDU sessions', counts.sessions, '#/ues'],
    ['Being paged', counts.ues_paged, '#/ues', true],
    ['Buffered packets', counts.buffered_packets, '#/ues', true],
    ['Pending messages', counts.pending_messages, '#/messages?state=pending', true],
  ];
  return all.map(([label, value, href, waits]) =>
    h('a', { class: waits && value > 0 ? 'card tile warn' : 'card tile', href }, h('span', '', label), h('strong', '', number(value))));
}

/**
 * @param {Status} status
 * @param {number} now
 */
function functionTable({ functions }, now) {
  const tones = /** @type {const} */ ({ ready: 'good', waiting: 'warn', down: 'bad' });
  return table(functions, (f) => f.name, [
    ['Function', (f) => h('strong', '', f.name)],
    ['Health', (f) => [badge(tones[f.health], f.health), f.detail && h('small', 'prose', f.detail)]],
    ['Operations', (f) => mono(f.operations)],
    ['Up for', (f) => f.started && duration(Math.max(0, now - instant(f.started))), 'number'],
  ]);
}

/** @param {Status} status */
function gnbTable({ gnbs }) {
  return table(gnbs, (g) => `${g.id} ${g.address} ${g.amf}`, [
    ['Node', (g) => [h('strong', '', g.id), g.amf && h('small', '', `at ${g.amf}`)]],
    ['Name', (g) => g.name, 'prose'],
    ['Address', (g) => mono(g.address)],
    ['TACs', (g) => g.tacs.join(', '), 'prose'],
  ]);
}

/** @param {Status} status */
function welcome({ network }) {
  return empty('No gNB is connected',
    'Point a gNB at ', h('code', '', network.n2), ` with PLMN ${network.plmn}, TAC ${network.tacs[0]} and slice ${network.slices[0]}. Or run `,
    h('code', '', 'sudo reveille sim'), ' on the core’s host, and type ', h('code', '', 'register'), '.');
}

/** @param {Status} status */
function networkFacts({ network, functions }) {
  const endpoints = [...functions.flatMap((f) => f.n2 ?? []), ...functions.flatMap((f) => f.n3 ?? [])];
  return facts([
    ['PLMN', network.plmn],
    ['TACs', network.tacs.join(', ')],
    ['Slices', network.slices.join(', ')],
    ['Data networks', network.dnns.join(', ')],
    ['UE addresses', mono(network.pools.join(', '))],
    ['N2 and N3', endpoints.length > 0 && mono(endpoints.join(', '))],
  ]);
}

/** @param {Entry[]} entries */
function failureTable(entries) {
  return table(entries, (e) => `${e.nf} ${e.seq} ${e.time}`, [
    ['Time', (e) => clock(instant(e.time))],
    ['Function', (e) => e.nf],
    ['UE', (e) => e.supi && h('a', { class: 'mono', href: addressOf('ues', e.supi) }, e.supi)],
    ['What happened', (e) => [h('span', 'failure', e.what), ...setupMark(e), e.why && h('small', '', reason(e))], 'prose wide'],
    ['Clause', (e) => e.clause && h('span', 'muted', /^\d/.test(e.clause) ? `TS 23.502 ${e.clause}` : e.clause)],
  ]);
}
