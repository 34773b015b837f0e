//! The alarms about one thing, in full.

use itertools::Itertools;

use super::explanation::{Explanation, nothing_selected};
use crate::console::alarm_lines::Standing;
use crate::console::model::Model;
use crate::engine::{About, Alarm, AlarmKey};
use crate::times::{ago, countdown};

pub fn alarms(model: &Model, about: About) -> Explanation {
    let Some(line) = model.alarm_line(about) else {
        return nothing_selected();
    };
    let mut sections = line
        .alarms
        .iter()
        .map(|alarm| section(model, alarm))
        .collect_vec();
    if let About::Signal(signal) = about
        && let Some(shelf) = model.state().shelf(signal)
    {
        let left = countdown(shelf.until - model.now());
        sections.insert(0, format!("# Shelved for another {left}\n  {}\n  Until then it raises no incident and no alarm, and closes nothing.", shelf.reason));
    }
    Explanation::new(line.title(model.world()), sections.join("\n\n"))
}

fn section(model: &Model, alarm: &Alarm) -> String {
    let ago = |moment| ago(model.now() - moment);
    let record = model.state().alarms.get(&AlarmKey {
        kind: alarm.kind,
        about: alarm.topic,
    });
    let next_page = record
        .and_then(|record| record.escalation)
        .map(|escalation| countdown(escalation.due - model.now()));
    let progress = match (Standing::of(alarm), next_page) {
        (Standing::HighUnseen, Some(left)) => {
            format!("Nobody has seen it. The next page goes out in {left}.")
        }
        (Standing::HighUnseen, None) => {
            "Nobody has seen it, and its last page has gone out.".into()
        }
        (Standing::Ended, _) => format!(
            "It ended {}, before anyone saw it.",
            ago(alarm.ended.unwrap_or_default())
        ),
        (Standing::HighSeen | Standing::LowSeen, _) => "It has been seen.".into(),
        (Standing::LowUnseen, _) => "A low alarm pages nobody.".into(),
        (Standing::Shelved, _) => "It stood when the signal was shelved.".into(),
    };
    format!(
        "# {}: {} alarm, {}\n  {}\n  It began {}. {progress}",
        alarm.about,
        alarm.level,
        alarm.kind.words(),
        alarm.text,
        ago(alarm.since)
    )
}
