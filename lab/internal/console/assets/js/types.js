// @ts-check
// What the management API answers, as far as the console reads it. Its openapi.yaml has the meanings.

/**
 * @typedef {object} Status
 * @property {string} version
 * @property {boolean} ready
 * @property {{plmn: string, tacs: number[], slices: string[], dnns: string[], pools: string[], n2: string, n3: string}} network
 * @property {NetworkFunction[]} functions
 * @property {{id: string, name: string, address: string, tacs: number[], amf?: string}[]} gnbs
 * @property {Record<'ues_registered' | 'ues_connected' | 'ues_paged' | 'sessions' | 'buffered_packets' | 'pending_messages', number>} counts
 */

/** @typedef {{name: string, operations: string, n2?: string, n3?: string, health: 'ready' | 'waiting' | 'down', detail?: string, started?: string}} NetworkFunction */

/**
 * @typedef {object} Entry
 * @property {number} seq
 * @property {string} time
 * @property {string} nf
 * @property {string} what
 * @property {string} [supi]
 * @property {string} [from]
 * @property {string} [to]
 * @property {string} [clause]
 * @property {string} [why]
 * @property {boolean} [failed]
 * @property {boolean} [setup]
 */

/**
 * @typedef {object} UE
 * @property {string} supi
 * @property {'connected' | 'idle' | 'asleep' | 'silent'} state
 * @property {string} [amf]
 * @property {boolean} [rrc_inactive]
 * @property {boolean} [suspended]
 * @property {{connected: boolean, only?: boolean, n3iwf?: string, address?: string}} [non_3gpp]
 * @property {string} guti
 * @property {string} [pei]
 * @property {number} tac
 * @property {string} gnb
 * @property {string} rat
 * @property {string[]} slices
 * @property {boolean} sms
 * @property {string} [idle_since]
 * @property {string} [reachable_at]
 * @property {string} [listens_until]
 * @property {string} [registers]
 * @property {{mico?: boolean, active_time?: number, edrx_cycle?: number, edrx_window?: number}} [power_saving]
 * @property {{for: string, attempt: number, attempts: number, ends: string}} [paging]
 * @property {Session[]} sessions
 * @property {string[]} [gaps]
 */

/**
 * @typedef {object} Session
 * @property {number} id
 * @property {string} dnn
 * @property {string} slice
 * @property {boolean} active
 * @property {boolean} [control_plane]
 * @property {'3gpp' | 'non-3gpp'} [access]
 * @property {number} [ssc_mode]
 * @property {boolean} [always_on]
 * @property {boolean} [suspended]
 * @property {boolean} [redundant]
 * @property {string} [anchor]
 * @property {string[]} [intermediates]
 * @property {string} [type]
 * @property {string} [ipv4]
 * @property {string} [ipv6]
 * @property {{qfi: number, '5qi': number}[]} [flows]
 * @property {{in_upf: number, in_smf: number, since?: string, until?: string, extended?: boolean, uncounted?: boolean}} [buffered]
 */

/** @typedef {{ues: UE[], total: number, next?: string, gaps?: string[]}} UEPage */
/** @typedef {{address: string, replied: boolean, milliseconds: number}} Echo */
/** @typedef {{text: string, clause?: string, failed?: boolean}} Sentence */
/** @typedef {{supi: string, reachable: boolean, gaps?: string[]} & Record<'now' | 'next' | 'waiting' | 'attempts', Sentence[]>} Explanation */

/**
 * @typedef {object} Message
 * @property {string} id
 * @property {string} from
 * @property {string} to
 * @property {string} [text]
 * @property {string} [data]
 * @property {'pending' | 'delivered' | 'expired' | 'failed'} state
 * @property {string} [detail]
 * @property {string} accepted
 */

/** @typedef {{messages: Message[], next?: string}} MessagePage */

/**
 * @typedef {object} Subscriber
 * @property {string} supi
 * @property {'file' | 'admin'} source
 * @property {{imsi: string, msisdn?: string, external_id?: string, slices: Slice[], dnns?: {name: string}[]}} subscriber
 * @property {object} [serving_amf]
 * @property {string[]} [warnings]
 */

/** @typedef {{sst: number, sd?: string}} Slice */
/** @typedef {{subscribers: Subscriber[], total: number, next?: string}} SubscriberPage */
/** @typedef {{file?: string, where?: string, text: string, more?: number}} Remark */
/** @typedef {{dry_run: boolean, added: number, updated: number, unchanged: number, fault_count: number, faults?: Remark[], notes?: Remark[], detail?: string}} ImportReport */
/** @typedef {{progress?: {stage: string, subscribers: number, percent: number}, report?: ImportReport}} ImportEvent */

/**
 * What a view is given.
 * @typedef {object} Context
 * @property {import('./api.js').API} api
 * @property {AbortSignal} signal Ends when the user leaves the view.
 * @property {URLSearchParams} query Of the view's address.
 * @property {(show: (status: Status) => void) => void} onStatus
 */

export {};
