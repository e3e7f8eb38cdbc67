// @ts-check
// One UE: its state, why it can or cannot be reached, and its ladder.

import { Problem, withQuery } from '../api.js';
import { h, render } from '../dom.js';
import { clock, instant, relative, sentence } from '../format.js';
import { poll } from '../live.js';
import { addressOf, badge, card, empty, facts, heading, incomplete, mono, refusal, withCode } from '../widgets.js';
import { actions } from './actions.js';
import { ladder } from './ladder.js';
import { messageBadge, messageBody } from './messages.js';
import { addresses, bufferUnknown, bufferedBadge, countdown, powerSaving, stateBadges, whereabouts } from './state.js';

/** @typedef {import('../types.js').Context} Context */
/** @typedef {import('../types.js').UE} UE */
/** @typedef {import('../types.js').Explanation} Explanation */

const messagesShown = 5;

/**
 * Takes any name that the API does, and goes on under the SUPI.
 * @param {Context} context
 * @param {string} name
 */
export function ue(context, name) {
  if (/^imsi-\d{6,15}$/.test(name)) return page(context, name);
  const problem = h('div');
  poll(context.signal, 2000, (signal) => context.api.get(`/ues/${encodeURIComponent(name)}/why`, signal),
    (/** @type {Explanation} */ { supi }) => location.replace(addressOf('ues', supi)),
    (fault) => render(problem, refusal(fault)));
  return [heading(mono(name)), problem];
}

/**
 * @param {Context} context
 * @param {string} supi
 */
function page(context, supi) {
  const { api, signal } = context;
  const [badges, names, place, problem] = [h('span', 'badges'), h('span'), h('span'), h('div')];
  const [verdict, answer, sessions, details, texts] = [h('span'), h('div', 'why'), h('div'), h('div'), h('div')];
  const controls = actions(context, supi, refresh);

  /** @param {AbortSignal} signal */
  const readUE = (signal) => api.get(`/ues/${supi}`, signal).catch((fault) => (fault instanceof Problem && fault.status === 404 ? undefined : Promise.reject(fault)));
  const readings = [
    poll(signal, 1000, readUE, (/** @type {UE | undefined} */ u) => {
      const now = api.now();
      controls.setRegistered(Boolean(u));
      render(problem, incomplete(u?.gaps));
      render(badges, u ? [...stateBadges(u), bufferedBadge(u.sessions, ' buffered')] : badge('plain', 'not registered'));
      render(place, u && [whereabouts(u), countdown(u, now)].map((text) => text && h('span', '', text)));
      render(sessions, u?.sessions.length ? u.sessions.map((s) => session(s, now)) : empty('It has no PDU session'));
      render(details, u ? registration(u, now) : empty('It is not registered'));
    }, (fault) => render(problem, refusal(fault))),

    poll(signal, 1000, (signal) => api.get(`/ues/${supi}/why`, signal), (/** @type {Explanation} */ why) => {
      render(verdict, why.reachable ? badge('good', 'reachable') : badge('warn', 'not reachable'));
      render(answer, explanation(why));
    }, (fault) => fault.status !== 0 && render(answer, refusal(fault))),

    poll(signal, 3000, (signal) => api.get(withQuery('/messages', { ue: supi, limit: messagesShown }), signal), (/** @type {import('../types.js').MessagePage} */ { messages }) => {
      render(texts, messages.length > 0 ? messages.map(message) : empty('It has no messages'));
    }, (fault) => fault.status !== 0 && render(texts, empty('No messages', sentence(fault.message)))),
  ];
  function refresh() {
    readings.forEach((hurry) => hurry());
  }

  poll(signal, 10_000, (signal) => api.get(`/subscribers/${supi}`, signal), (/** @type {import('../types.js').Subscriber} */ { subscriber: s }) => {
    render(names, h('span', '', h('a', { href: addressOf('subscribers', supi) }, 'Subscription')), s.msisdn && h('span', '', `+${s.msisdn}`), s.external_id && h('span', '', h('bdi', '', s.external_id)));
  }, (fault) => fault.status === 404 && render(names));

  return [
    heading([mono(supi), badges], h('span', 'dotted', names, place), ...controls.buttons),
    problem,
    h('div', 'ue',
      h('div', 'stack stage', controls.results, ladder(context, supi, refresh)),
      h('div', 'stack',
        card('Why', answer, verdict),
        card('Sessions', sessions),
        card('Registration', details),
        card('Messages', texts, h('a', { href: withQuery('#/messages', { ue: supi }) }, 'All')))),
  ];
}

/** @param {Explanation} why */
function explanation(why) {
  /** @type {[string, import('../types.js').Sentence[]][]} */
  const questions = [['Can it be reached?', why.now], ['When next?', why.next], ['What waits for it?', why.waiting], ['The last attempts', [...why.attempts].reverse()]];
  return [
    questions.map(([question, sentences]) => h('div', '', h('h3', '', question), sentences.map((s) =>
      h('p', s.failed ? 'failure' : '', withCode(s.text), ' ', s.clause && h('cite', '', s.clause))))),
    incomplete(why.gaps),
  ].flat();
}

/**
 * @param {import('../types.js').Session} s
 * @param {number} now
 */
function session(s, now) {
  const waiting = bufferedBadge([s]);
  const plane = s.control_plane ? badge('calm', 'data in NAS') : s.active ? badge('good', 'active') : badge('plain', s.suspended ? 'suspended' : 'inactive');
  const traits = [s.access === 'non-3gpp' && 'non-3GPP access', (s.ssc_mode ?? 1) > 1 && `SSC mode ${s.ssc_mode}`, s.always_on && 'always on', s.redundant && 'redundant tunnels'];
  return h('div', { class: 'item', 'data-key': s.id },
    h('div', 'spread', h('span', '', h('strong', '', s.dnn), h('span', 'muted', ` session ${s.id}, slice ${s.slice}`)), plane),
    facts([
      ['Addresses', addresses([s]).length > 0 ? addresses([s]).map((address) => h('div', 'mono', address)) : s.type && `none: ${s.type}`],
      ['Kind', traits.filter(Boolean).join(', ')],
      ['Intermediate UPF', s.intermediates && mono(s.intermediates.join(', '))],
      ['Anchor UPF', s.anchor && mono(s.anchor)],
      ['QoS flows', s.flows?.map((f) => `QFI ${f.qfi} with 5QI ${f['5qi']}`).join(', ')],
      ['Buffered', waiting ? [waiting, s.buffered?.until && h('small', '', `discarded ${relative(s.buffered.until, now)}`)] : bufferUnknown([s]) || (s.type && 'nothing')],
    ]));
}

/**
 * @param {UE} u
 * @param {number} now
 */
function registration(u, now) {
  return facts([
    ['Went idle', u.idle_since && relative(u.idle_since, now)],
    ['Paged for', u.paging?.for],
    ['Power saving', powerSaving(u) || 'none'],
    ['Registers', u.registers && relative(u.registers, now)],
    ['Access', u.rat],
    ['Non-3GPP access', u.non_3gpp && [u.non_3gpp.connected ? 'connected' : 'idle', u.non_3gpp.n3iwf, u.non_3gpp.address].filter(Boolean).join(', ')],
    ['Slices', u.slices.join(', ')],
    ['SMS', u.sms ? 'active' : 'not active'],
    ['5G-GUTI', mono(u.guti)],
    ['PEI', u.pei && mono(u.pei)],
  ]);
}

/** @param {import('../types.js').Message} m */
function message(m) {
  return h('div', { class: 'item', 'data-key': m.id },
    h('div', 'spread', h('span', 'muted prose', `${clock(instant(m.accepted))} · `, h('bdi', '', m.from), ' to ', h('bdi', '', m.to)), messageBadge(m)),
    messageBody(m),
    m.detail && h('small', '', m.detail));
}
