//! Messages for the next shift.

use super::{Refusal, Store};
use crate::engine::state::Handover;
use crate::engine::{EventKind, summaries};
use crate::limits;

pub fn add(store: &mut Store, text: &str) -> Result<(), Refusal> {
    let number = store.state.handovers.count();
    if number >= limits::HANDOVERS {
        return Err(format!(
            "{number} handovers wait to be seen; read them, and say `seen handover`"
        ));
    }
    *store.state.handovers.edit(number) = Handover {
        from: store.actor.clone(),
        at: store.now(),
        text: text.to_owned(),
    };
    let open = summaries::what_is_open(&store.world, &store.state);
    store.emit(EventKind::Handover {
        text: text.to_owned(),
        open,
    });
    Ok(())
}

pub fn mark_seen(store: &mut Store) {
    for number in 0..store.state.handovers.count() {
        store.state.handovers.remove(&number);
    }
}
