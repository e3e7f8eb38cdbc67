// @ts-check
// The ladder's lanes, by the rules of `reveille trace`. A party is a type, as "UPF", or an instance, as "UPF/east".

/** @typedef {import('../types.js').Entry} Entry */

/** The lanes of a wake. Others follow as they appear. */
const wakeLanes = ['UE', 'gNB', 'AMF', 'SMF', 'UPF', 'DN'];
/** Most UPFs with a name are intermediate, so they come before the other. */
const path = ['UE', 'gNB', 'N3IWF', 'AMF', 'SMF', 'UPF/', 'UPF', 'DN'];

export const typeOf = (/** @type {string} */ party) => party.split('/')[0];
const instanceOf = (/** @type {string} */ party) => party.slice(typeOf(party).length + 1);
const isNode = (/** @type {string} */ party) => ['gNB', 'N3IWF'].includes(typeOf(party));
const countOf = (/** @type {string[]} */ parties, /** @type {string} */ type) => parties.filter((p) => typeOf(p) === type).length;

/**
 * The two ends of each message, or the function that decided something. The user plane knows a RAN node only by its
 * address, so that is the last that the AMF has dealt with.
 * @param {Entry[]} entries Of one UE, oldest first.
 */
export function partiesOf(entries) {
  let node = 'gNB';
  return new Map(entries.map((entry) => [entry, (entry.from && entry.to ? [entry.from, entry.to] : [entry.nf]).map((party) => {
    if (isNode(party) && instanceOf(party)) node = party;
    return party === 'gNB' && typeOf(entry.nf) !== 'AMF' ? node : party;
  })]));
}

/** @param {string[]} parties */
export function lanesFor(parties) {
  const seen = [...new Set(parties)];
  const lanes = [...wakeLanes.filter((type) => countOf(seen, type) === 0), ...seen];
  const rank = (/** @type {string} */ party) => path.indexOf(party.startsWith('UPF/') ? 'UPF/' : typeOf(party)) + 1 || path.length + 1;
  return lanes
    .filter((lane) => lane !== 'gNB' || countOf(lanes, 'gNB') !== 2) // a page to all gNBs is then drawn to the one
    .sort((a, b) => rank(a) - rank(b) || (typeOf(a) === typeOf(b) ? a.localeCompare(b) : 0));
}

/**
 * @param {string} party
 * @param {string[]} lanes
 */
export const laneOf = (party, lanes) => (lanes.includes(party) ? lanes.indexOf(party) : lanes.map(typeOf).indexOf(party));

/**
 * What tells a lane from the others of its type.
 * @param {string} lane
 * @param {string[]} lanes
 */
export function nameOf(lane, lanes) {
  if (isNode(lane) && countOf(lanes, typeOf(lane)) === 1) return '';
  return lane === 'gNB' ? 'many' : instanceOf(lane);
}
