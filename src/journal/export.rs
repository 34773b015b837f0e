//! Choosing events for an auditor, and writing them as CSV.

use std::borrow::Cow;

use chrono::{DateTime, SecondsFormat, Utc};

use crate::engine::Event;
use crate::text::{Millis, printable};

/// Which events are wanted. An empty list lets everything through.
#[derive(Clone, Debug, Default)]
pub struct EventFilter {
    pub since: Option<TimeBound>,
    pub until: Option<TimeBound>,
    pub subjects: Vec<String>,
    pub incidents: Vec<String>,
    pub events: Vec<String>,
}

#[derive(Clone, Copy, Debug)]
pub enum TimeBound {
    Elapsed(Millis),
    Calendar(DateTime<Utc>),
}

impl std::str::FromStr for TimeBound {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let calendar = text
            .parse()
            .or_else(|_| format!("{text}T00:00:00Z").parse());
        calendar.map(Self::Calendar).or_else(|_| {
            text.parse()
                .map(Self::Elapsed)
                .map_err(|error| format!("{error}; or give a time such as 2026-01-05T09:00:00Z"))
        })
    }
}

impl EventFilter {
    pub fn includes(&self, event: &Event) -> bool {
        let compared = |moment| match moment {
            TimeBound::Elapsed(t) => event.t.cmp(&t),
            TimeBound::Calendar(time) => event.time.cmp(&time),
        };
        let among = |wanted: &[String], is: &dyn Fn(&str) -> bool| {
            wanted.is_empty() || wanted.iter().any(|wanted| is(wanted))
        };
        let incident = event.incident();
        self.since.is_none_or(|since| compared(since).is_ge())
            && self.until.is_none_or(|until| compared(until).is_le())
            && among(&self.subjects, &|subject| event.subject() == Some(subject))
            && among(&self.incidents, &|wanted| {
                incident == Some(wanted)
                    || incident.and_then(|long| long.split('@').next()) == Some(wanted)
            })
            && among(&self.events, &|name| event.name() == name)
    }
}

pub fn csv_header() -> [&'static str; 9] {
    [
        "seq", "t", "time", "actor", "event", "incident", "subject", "summary", "json",
    ]
}

pub fn csv_row(event: &Event) -> [String; 9] {
    [
        event.seq.to_string(),
        event.t.as_secs_f64().to_string(),
        event.time.to_rfc3339_opts(SecondsFormat::AutoSi, true),
        escape_formulas(&event.actor),
        event.name().to_owned(),
        escape_formulas(event.incident().unwrap_or_default()),
        escape_formulas(event.subject().unwrap_or_default()),
        escape_formulas(&format!("{} {}", event.verb(), event.sentence())),
        escape_formulas(&serde_json::to_string(event).unwrap_or_default()),
    ]
}

/// Puts an apostrophe before whatever a spreadsheet could take for a formula: at the start of the
/// cell, and after a semicolon, where many locales split it.
fn escape_formulas(text: &str) -> String {
    let guard = |part| -> Cow<'_, str> {
        let first = str::trim_start_matches(part, |c: char| c.is_whitespace() || c == '"');
        if first.starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠']) {
            format!("'{part}").into()
        } else {
            part.into()
        }
    };
    printable(text)
        .split(';')
        .map(guard)
        .collect::<Vec<_>>()
        .join(";")
}

#[cfg(test)]
mod tests {
    #[test]
    fn no_cell_can_become_a_formula() {
        let cases = [
            ("=1+1", "'=1+1"),
            ("\t@SUM(A1)", "' @SUM(A1)"),
            ("a;-2", "a;'-2"),
            ("E3@P1 - ok", "E3@P1 - ok"),
        ];
        for (text, cell) in cases {
            assert_eq!(super::escape_formulas(text), cell);
        }
    }
}
