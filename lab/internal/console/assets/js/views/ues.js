// @ts-check
// The registered UEs.

import { h } from '../dom.js';
import { count, number } from '../format.js';
import { listing, searchBox } from '../listing.js';
import { addressOf, empty, heading, incomplete, table } from '../widgets.js';
import { addresses, bufferUnknown, bufferedBadge, countdown, powerSaving, stateBadges, whereabouts } from './state.js';

/** @param {import('../types.js').Context} context */
export function ues(context) {
  const { element } = listing(context, {
    path: '/ues',
    cursor: 'after',
    interval: 1000,
    filters: [searchBox('Search by the first digits of an IMSI')],
    ask: ({ q }) => ({ q: q.replace(/^imsi-/, '') }),
    summary: (/** @type {import('../types.js').UEPage} */ page) => `${number(page.ues.length)} of ${count(page.total, 'UE')}`,
    show: (page, { q }) => [h('div', '', incomplete(page.gaps)), page.ues.length > 0 ? ueTable(page.ues, context.api.now()) : nobody(q)],
  });
  return [heading('UEs', 'Those that are registered, as they are now'), element];
}

/**
 * @param {import('../types.js').UE[]} all
 * @param {number} now
 */
function ueTable(all, now) {
  return table(all, (u) => u.supi, [
    ['SUPI', (u) => h('a', { class: 'mono', href: addressOf('ues', u.supi) }, u.supi)],
    ['State', (u) => h('span', 'badges', stateBadges(u), h('span', 'muted', countdown(u, now))), 'state'],
    ['Power saving', powerSaving],
    ['Last seen at', whereabouts],
    ['Addresses', (u) => addresses(u.sessions).length > 0 && addresses(u.sessions).map((address) => h('div', 'mono', address))],
    ['Buffered', (u) => bufferedBadge(u.sessions) || bufferUnknown(u.sessions), 'number'],
  ]);
}

/** @param {string} search */
function nobody(search) {
  if (!search) return empty('No UE is registered', 'A UE appears here once it is a ', h('a', { href: '#/subscribers' }, 'subscriber'), ' and has registered through a gNB.');
  const isName = /^((imsi-)?\d{6,15}|\+\d+|.+@.+)$/.test(search);
  return empty('No registered UE’s IMSI starts like that', isName && h('a', { href: addressOf('ues', search) }, `See what the core knows of ${search}`));
}
