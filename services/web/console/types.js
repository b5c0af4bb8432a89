// The shapes of what the service sends. docs/http.md describes them.

/** @typedef {Record<string, number>} Values */
/** @typedef {{name: string | null, role: "read" | "operator" | null}} Session */
/** @typedef {{component: string, ts: string, state?: string, value?: number, quantity?: string, quality?: string, planned?: boolean, cause?: string}} TwinEvent */

/**
 * @typedef {object} Metric
 * @property {string} name
 * @property {string} label
 * @property {string} unit
 * @property {"higher" | "lower"} [worse]
 * @property {string} [help]
 * @property {string} [system] The prefix of its name in a coupled twin, such as "water.".
 * @property {boolean} [headline]
 * @property {boolean} [alarming]
 * @property {string} [against_normal] The metric whose gap to normal this is, where normal changes with the hour.
 * @property {string} [says]
 * @property {boolean} [supplied_only]
 * @property {boolean} [logarithmic]
 * @property {boolean} [summed]
 * @property {boolean} [percent]
 * @property {[number, number] | null} [limits]
 * @property {[number, string][]} [words]
 * @property {[number, string][]} [says_at]
 */

/**
 * @typedef {object} Description
 * @property {Metric[]} metrics
 * @property {Metric[]} security_metrics Those that the contingency ranking gives.
 * @property {Metric[]} point_metrics
 * @property {string} point_noun
 * @property {string | null} loss_metric
 * @property {Values} normal
 * @property {string[]} normal_notes
 * @property {Record<string, {point_noun: string, point_metrics: Metric[]}>} systems
 * @property {Record<string, string>} names
 * @property {Record<string, string>} point_names
 */

/**
 * A twin as the stream sends it.
 * @typedef {object} Twin
 * @property {string} twin
 * @property {string} kind
 * @property {string} status
 * @property {string} [error]
 * @property {number} seq
 * @property {string | null} ts
 * @property {string} as_of
 * @property {string} revision
 * @property {string} model
 * @property {Values} metrics
 * @property {Values} normal
 * @property {string | null} loss_metric
 * @property {Record<string, {edition: number | null, changes: number, current: boolean}>} rankings
 */

/**
 * A state in full: now, in the past, or after a what-if. A capability of the engine may add further keys.
 * @typedef {Record<string, any> & {metrics: Values, notes: string[], down?: string[], stale?: string[],
 *   switched?: Record<string, string>, shortfalls?: Record<string, string>, points?: Record<string, Values>}} Report
 */

/**
 * @typedef {object} Alert
 * @property {number} id
 * @property {string} twin
 * @property {string} rule
 * @property {string} metric
 * @property {"firing" | "resolved"} state
 * @property {"unacknowledged" | "acknowledged" | "returned-unacknowledged" | "shelved"} status
 * @property {"critical" | "warning" | "info"} severity
 * @property {string} message
 * @property {string} ts
 * @property {string[]} points
 * @property {TwinEvent[]} cause
 * @property {string | null} acknowledged_by
 * @property {string | null} shelved_by
 * @property {string | null} shelved_until
 */

export {};
