//! A call to a responder, as MQTT and the webhook both carry it.

use chrono::{DateTime, Utc};
use serde::Serialize;

use crate::engine::{Event, EventKind};
use crate::journal::Mode;
use crate::text::{Millis, Name};

#[derive(Clone, Debug, Serialize)]
pub struct Notification {
    pub subject: Name,
    message: String,
    drill: bool,
    /// Lets a receiver recognise a notification that is delivered twice.
    pub seq: u64,
    t: Millis,
    time: DateTime<Utc>,
}

impl Notification {
    pub fn of(event: &Event, mode: Mode) -> Option<Self> {
        let EventKind::Notified { subject, message } = &event.kind else {
            return None;
        };
        let drill = mode == Mode::Drill;
        // The text is marked too, since a pager may show nothing else.
        let message = if drill {
            format!("DRILL: {message}")
        } else {
            message.clone()
        };
        Some(Self {
            subject: subject.clone(),
            message,
            drill,
            seq: event.seq,
            t: event.t,
            time: event.time,
        })
    }
}
