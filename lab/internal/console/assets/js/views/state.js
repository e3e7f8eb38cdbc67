// @ts-check
// Words for a UE's state, which its list and its page share.

import { count, relative } from '../format.js';
import { badge } from '../widgets.js';

/** @typedef {import('../types.js').UE} UE */
/** @typedef {import('../types.js').Session} Session */

const tones = /** @type {const} */ ({ connected: 'good', idle: 'calm', asleep: 'night', silent: 'bad' });

/** @param {UE} ue */
export function stateBadges({ state, paging, rrc_inactive, suspended, non_3gpp: other }) {
  return [
    badge(tones[state], state),
    rrc_inactive && badge('calm', 'RRC inactive'),
    suspended && badge('calm', 'suspended'),
    other?.only ? badge('plain', 'non-3GPP only') : other?.connected && badge('good', 'on non-3GPP'),
    paging && badge('warn', `paging, ${paging.attempt} of ${paging.attempts}`),
  ];
}

/** @param {UE} ue */
export const whereabouts = ({ gnb, tac, amf }) => [gnb, `TAC ${tac}`, amf].filter(Boolean).join(', ');

/** @param {UE} ue */
export function powerSaving({ power_saving: granted = {} }) {
  return [
    granted.mico && (granted.active_time ? `MICO, active for ${granted.active_time} s` : 'MICO'),
    granted.edrx_cycle && `eDRX, ${granted.edrx_window} s in ${granted.edrx_cycle} s`,
  ].filter(Boolean).join('; ');
}

/**
 * When it next falls asleep or wakes.
 * @param {UE} ue
 * @param {number} now
 */
export function countdown({ state, listens_until, reachable_at }, now) {
  if (state === 'asleep' && reachable_at) return `${Date.parse(reachable_at) < now - 1000 ? 'was due' : 'wakes'} ${relative(reachable_at, now)}`;
  return state === 'idle' && listens_until ? `sleeps ${relative(listens_until, now)}` : '';
}

/** @param {Session[]} sessions */
export const addresses = (sessions) => sessions.flatMap((s) => [s.ipv4 ?? [], s.ipv6 ?? []].flat());

/**
 * Of packets that cannot be counted, as in another core's UPF, at most the first one's arrival is known.
 * @param {Session[]} sessions
 * @param {string} [suffix]
 */
export function bufferedBadge(sessions, suffix = '') {
  const packets = sessions.reduce((sum, { buffered }) => sum + (buffered ? buffered.in_upf + buffered.in_smf : 0), 0);
  const uncounted = sessions.some(({ buffered }) => buffered?.uncounted);
  if (packets > 0) return badge('warn', `${uncounted ? 'at least ' : ''}${count(packets, 'packet')}${suffix}`);
  return sessions.some(({ buffered }) => buffered?.uncounted && buffered.since) && badge('warn', `some packets${suffix}`);
}

/**
 * Stands in for the badge where its absence would say that nothing waits.
 * @param {Session[]} sessions
 */
export const bufferUnknown = (sessions) => sessions.some(({ buffered }) => buffered?.uncounted) && 'not known';
