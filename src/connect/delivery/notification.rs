//! A call, a page or a notice, as MQTT and the webhook both carry it.

use chrono::{DateTime, Utc};
use serde::Serialize;

use crate::engine::{About, AlarmKey, AlarmKind, Event, EventKind, PagedAlarm};
use crate::journal::Mode;
use crate::runtime::Snapshot;
use crate::text::{Millis, Name};

/// How long a notice, such as "stand down", is worth delivering.
const NOTICE_LIFETIME: Millis = Millis::from_secs(3600);

#[derive(Clone, Debug, Serialize)]
pub struct Notification {
    pub subject: Name,
    message: String,
    drill: bool,
    /// Lets a receiver recognise a notification that is delivered twice.
    pub seq: u64,
    t: Millis,
    time: DateTime<Utc>,
    /// The recipient and the message, for a channel of Slack or Mattermost.
    text: String,
    pub kind: NotificationKind,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub alarm: Option<AlarmKind>,
    #[serde(skip_serializing_if = "Option::is_none")]
    about: Option<Name>,
    #[serde(skip)]
    called_to: Option<Name>,
    #[serde(skip)]
    alarms: Vec<PagedAlarm>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum NotificationKind {
    Call,
    Page,
    Notice,
}

impl Notification {
    pub fn of(event: &Event, mode: Mode) -> Option<Self> {
        let EventKind::Notified {
            subject,
            message,
            called_to,
            alarm,
            about,
            alarms,
            overridden,
        } = &event.kind
        else {
            return None;
        };
        let drill = mode == Mode::Drill;
        // The text is marked too, since a pager may show nothing else.
        let message = if drill {
            format!("DRILL: {message}")
        } else {
            message.clone()
        };
        let kind = match (alarm, called_to) {
            _ if overridden.is_some() => NotificationKind::Page,
            (Some(_), _) => NotificationKind::Page,
            (None, Some(_)) => NotificationKind::Call,
            (None, None) => NotificationKind::Notice,
        };
        Some(Self {
            text: escape_for_chat(&format!("{subject}: {message}")),
            subject: subject.clone(),
            message,
            drill,
            seq: event.seq,
            t: event.t,
            time: event.time,
            kind,
            alarm: *alarm,
            about: about.clone(),
            called_to: called_to.clone(),
            alarms: alarms.clone(),
        })
    }

    /// A page for which there is no event, since no engine runs. Its `seq` is the time in
    /// milliseconds, so that no receiver takes it for a repeat of another.
    pub fn outside_the_record(recipient: &str, message: String) -> Self {
        Self {
            text: escape_for_chat(&format!("{recipient}: {message}")),
            subject: recipient.into(),
            message,
            drill: false,
            seq: Utc::now().timestamp_millis().unsigned_abs(),
            t: Millis::ZERO,
            time: Utc::now(),
            kind: NotificationKind::Page,
            alarm: None,
            about: None,
            called_to: None,
            alarms: Vec::new(),
        }
    }

    /// A call matters while its grant is held, a page while one of its alarms stands unseen, and a
    /// notice or a page about an override for an hour.
    pub fn still_matters(&self, snapshot: &Snapshot) -> bool {
        let Snapshot {
            world, state, now, ..
        } = snapshot;
        match self.kind {
            NotificationKind::Call => {
                let incident = self
                    .called_to
                    .as_ref()
                    .and_then(|name| world.incident(name).ok());
                let response = incident.and_then(|incident| state.response_to(incident));
                let mut crew = response.into_iter().flat_map(|response| &response.crew);
                // A later call to the same seat takes the place of this one.
                crew.any(|seat| {
                    world.subjects.id(seat.subject) == self.subject && seat.called <= self.t
                })
            }
            NotificationKind::Page if self.alarm.is_some() => self.alarms.iter().any(|paged| {
                let record = |about| {
                    state.alarms.get(&AlarmKey {
                        kind: paged.alarm,
                        about,
                    })
                };
                let mut records = About::all_named(world, &paged.about)
                    .into_iter()
                    .filter_map(record);
                records.any(|record| record.stands() && !record.seen)
            }),
            NotificationKind::Page | NotificationKind::Notice => *now - self.t < NOTICE_LIFETIME,
        }
    }
}

/// Slack and Mattermost read `<!channel>` and `<http://..>` as a mention and a link.
fn escape_for_chat(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}
