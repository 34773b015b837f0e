//! Several machines for one site, of which one leads. PostgreSQL holds the lease and the committed
//! records, and settles every race. `docs/operations.md` says what that promises.
//!
//! Three rules keep it safe:
//!
//! 1. A batch is committed by one statement, which succeeds only if the lease's term is the leader's and
//!    the batch follows the last one. So two leaders cannot both write.
//! 2. A batch reaches a member's folder only after it is committed. So a member's folder that is ahead
//!    of the database shows that the database has lost something.
//! 3. A leader acts for [`LEASE`] from when it sent its last renewal. A standby takes over only once it
//!    has seen no renewal for [`TAKEOVER`], which is longer. Each goes by its own uptime, so no two
//!    clocks need agree.
//!
//! | File | Its job |
//! |---|---|
//! | `target`, `tls` | Where the database is, and how to connect |
//! | `database` | Every statement |
//! | `member` | A member's life: standby, leader, standby again |
//! | `standby` | Following the records, and deciding when to take the lease |
//! | `witnessing` | Keeping a standby's witness |
//! | `leader` | Renewing the lease, and committing |
//! | `chores` | Token requests, pruning, and the page that nobody leads |

mod chores;
mod database;
mod leader;
mod member;
mod standby;
mod target;
mod tls;
mod witnessing;

pub use member::Member;
pub use target::{Target, TargetOptions};

use crate::text::Millis;

const LEASE: Millis = Millis::from_secs(5);
const TAKEOVER: Millis = Millis::from_secs(6);
