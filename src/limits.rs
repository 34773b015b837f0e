//! The limits on what users and other programs hand to `feac`. `docs/limits.md` lists them.

use std::time::Duration;

use crate::text::Millis;

const KIB: usize = 1024;
const MIB: usize = 1024 * KIB;

// Files.
pub const FILE_BYTES: usize = 64 * MIB;
pub const WORKBOOK_UNPACKED_BYTES: usize = 128 * MIB;
pub const TABLE_CELLS: usize = 10_000_000;
pub const TABLE_COLUMNS: usize = 16_384;
pub const LIST_ITEMS: usize = 1_000_000;
pub const NESTING: usize = 16;
pub const PROBLEMS_SHOWN: usize = 100;

// Worlds and commands.
pub const ID_BYTES: usize = 256;
pub const TEXT_BYTES: usize = 16 * KIB;
pub const COORDINATE_METRES: f64 = 1e9;
pub const POSSIBLE_INCIDENTS: usize = 1_000_000;
/// Actions, waits and alert labels, once `{entity}` is filled in for every entity.
pub const EXPANSIONS: usize = 5_000_000;
/// Of one entity.
pub const TAGS: usize = 64;
pub const TASK_SETS: usize = 16;
pub const ESCALATION_STEPS: usize = 100;
pub const SHELVING: Millis = Millis::from_secs(12 * 3600);
/// That one subject holds at a time.
pub const PERMITS: usize = 64;
/// That wait to be seen.
pub const HANDOVERS: usize = 20;
pub const CREW: usize = 100;
pub const RENEWALS: u32 = 100;
/// In metres a second.
pub const WALKING_SPEEDS: std::ops::RangeInclusive<f64> = 0.001..=1000.0;
pub const TRAITS_SET: usize = 256;
pub const GROUP_INCIDENTS: usize = 1024;
/// The largest tier that is planned exactly.
pub const EXACT_TIER: usize = 20;
/// How many substitutes a proposal lists; any other sound one can still be named.
pub const CANDIDATES: usize = 100;
/// How many incidents `dispatch: Site` weighs together.
pub const CLUSTER_INCIDENTS: usize = 64;
/// Once the searches of one instant have done this much work, the rest take the least effort.
pub const SEARCH_WORK: u64 = 600_000;
pub const SETTLING_ROUNDS: usize = 1000;
pub const SIMULATION_RUNS: u64 = 100_000_000;
/// With `--advise`, which keeps each run's result.
pub const ADVISED_RUNS: u64 = 10_000_000;
pub const REMEDIES_OF_A_KIND: usize = 10;
/// Of one simulated run, which retries of a near-hopeless task could make all but endless.
pub const RUN_INSTANTS: usize = 1_000_000;
pub const SPEEDS: std::ops::RangeInclusive<f64> = 0.01..=100_000.0;

// Outside connections.
pub const BODY_BYTES: usize = MIB;
/// Alertmanager sends all the alerts of a group in one message.
pub const ALERT_BODY_BYTES: usize = 32 * MIB;
pub const ALERTS_IN_MESSAGE: usize = 20_000;
pub const BATCH_ITEMS: usize = 1000;
pub const ALERT_EPISODES: usize = 20_000;
pub const XML_NODES: u32 = 50_000;
pub const XML_DEPTH: usize = 64;
pub const TOKENS: usize = 10_000;
/// Of one token.
pub const SIGNAL_PATTERNS: usize = 1000;
pub const PAGE_EVENTS: usize = 5000;
pub const CONNECTIONS: usize = 512;
pub const EVENT_STREAMS: usize = 64;
pub const SLOW_CLIENT: Duration = Duration::from_secs(10);
pub const QUEUED_COMMANDS: usize = 1024;
pub const QUEUED_READINGS: usize = 16_384;
/// For each recipient.
pub const QUEUED_NOTIFICATIONS: usize = 256;
pub const TEMPLATE_BYTES: usize = 64 * KIB;
pub const WEBHOOK_HEADERS: usize = 64;
pub const MQTT_PAYLOAD_BYTES: usize = 256 * KIB;

// The journal.
pub const UNWRITTEN_RECORDS: usize = 100_000;
pub const KEY_ROTATIONS: usize = 1000;
/// The journal remembers the latest this many.
pub const REVOKED_TOKENS: usize = 100_000;
pub const RECORD_BYTES: usize = 256 * MIB;
