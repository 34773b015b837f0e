//! Outside alerts: those of a monitoring system, and public warnings.

use chrono::DateTime;

use super::{Run, emergency, site};
use crate::engine::{
    AlertContent, AlertMessage, Input, InputKind, MonitorStatus, Outcome, Series, Warning,
    WarningBlock,
};
use crate::text::Millis;

const LIFE: &str = "raised duplicate closed";
const DAY: i64 = 86_400;

fn quiet() -> Run {
    let rule = "detect: (signal: '{entity}/heat', when: Above(70), clear: Below(55))";
    site([
        emergency("A", 1, 999_999, 900_000).with(rule),
        emergency("hopeless", 1, 1, 2),
    ])
    .settings("on_disaster: DisableAll")
    .play("")
}

impl Run {
    fn hear(mut self, seconds: i64, episode: &str, content: AlertContent) -> Self {
        let message = AlertMessage {
            episode: episode.into(),
            title: episode.into(),
            content,
        };
        let input = Input::new("monitor", InputKind::Alert(Box::new(message)));
        self.at(Millis::from_secs(seconds), vec![input]);
        self
    }

    /// `alert` is a fingerprint of one letter, and then its `startsAt`, if it has one.
    fn monitor(self, seconds: i64, alert: &str, status: MonitorStatus) -> Self {
        let (fingerprint, started) = alert.split_at(1);
        let started = started
            .parse()
            .ok()
            .and_then(|seconds| DateTime::from_timestamp(seconds, 0));
        self.hear(
            seconds,
            alert,
            AlertContent::Monitor(
                Series {
                    fingerprint: fingerprint.into(),
                    started,
                },
                status,
            ),
        )
    }

    pub(super) fn fire(self, seconds: i64, alert: &str, incident: &str) -> Self {
        let incidents = vec![self.engine.world().incident(incident).unwrap()];
        self.monitor(seconds, alert, MonitorStatus::Firing(incidents))
    }

    pub(super) fn resolve(self, seconds: i64, alert: &str) -> Self {
        self.monitor(seconds, alert, MonitorStatus::Resolved)
    }

    /// `names` is the message's own, and then those that it refers to. Blocks are separated by `;`.
    /// Each is `warn I`, `clear I`, `elsewhere` or `cancel`, and may have `from SECONDS` and
    /// `until SECONDS`.
    fn warn(self, seconds: i64, names: &str, blocks: &str) -> Self {
        let block = |written: &str| {
            let words: Vec<&str> = written.split(' ').collect();
            let after = |word| Some(words[words.iter().position(|other| *other == word)? + 1]);
            let moment = |word| Some(Millis::from_secs(after(word)?.parse().unwrap()));
            let incidents = |word| {
                Vec::from_iter(after(word).map(|name| self.engine.world().incident(name).unwrap()))
            };
            WarningBlock {
                effective: moment("from").unwrap_or(Millis::from_secs(seconds)),
                expires: moment("until"),
                raises: incidents("warn"),
                ends: incidents("clear"),
                ends_everything: written == "cancel",
            }
        };
        let mut names = names.split(' ');
        let episode = names.next().unwrap();
        let outcome = if blocks == "cancel" {
            Outcome::Cancelled
        } else {
            Outcome::Eliminated
        };
        let warning = Warning {
            references: names.map(Into::into).collect(),
            blocks: blocks.split("; ").map(block).collect(),
            outcome,
        };
        self.hear(
            seconds,
            episode,
            AlertContent::Warning(warning, "nothing".into()),
        )
    }
}

#[test]
fn an_episode_raises_once_and_its_end_eliminates() {
    let run = quiet()
        .fire(1, "a1", "A@P")
        .fire(2, "a1", "A@P")
        .resolve(3, "a1");
    run.fire(4, "a1", "A@P").shows(
        "raised duplicate closed alert",
        "1 alert false | 1 raised A@P | 2 alert true | 3 alert false | 3 closed A@P eliminated | 4 alert true",
    );
}

#[test]
fn a_resolve_with_a_later_start_ends_the_episode_and_one_with_an_earlier_start_does_not() {
    let run = quiet()
        .fire(1, "a5", "A@P")
        .resolve(2, "a4")
        .resolve(3, "a6");
    run.fire(4, "a7", "A@P")
        .fire(5, "a8", "A@P")
        .resolve(6, "a7")
        .resolve(7, "a8")
        .shows(
            LIFE,
            "1 raised A@P | 3 closed A@P eliminated | 4 raised A@P | 7 closed A@P eliminated",
        );
}

#[test]
fn a_firing_long_after_its_resolve_or_without_a_start_is_real() {
    let run = quiet()
        .fire(1, "a1", "A@P")
        .resolve(2, "a1")
        .fire(301, "a1", "A@P")
        .fire(302, "a1", "A@P");
    run.fire(303, "b", "A@Q")
        .resolve(304, "b")
        .fire(305, "b", "A@Q")
        .shows(
            "raised",
            "1 raised A@P | 302 raised A@P | 303 raised A@Q | 305 raised A@Q",
        );
}

#[test]
fn a_repeat_does_not_reopen_what_an_operator_closed() {
    let run = quiet()
        .fire(1, "a1", "A@P")
        .then("2 cancel A@P")
        .fire(3, "a1", "A@P");
    assert_eq!(run.alarms(), ["A@P still_in_alarm"]);
    run.fire(4, "a2", "A@P")
        .shows(LIFE, "1 raised A@P | 2 closed A@P cancelled | 4 raised A@P");
}

#[test]
fn the_last_source_to_end_closes_the_incident() {
    let run = quiet()
        .fire(1, "a1", "A@P")
        .fire(2, "b1", "A@P")
        .then("3 reading P/heat 80");
    let run = run.resolve(4, "a1").resolve(5, "b1");
    assert!(run.alarms().is_empty());
    let run = run
        .fire(6, "c1", "A@P")
        .then("7 reading P/heat 20")
        .resolve(8, "c1");
    run.shows("closed alarm", "8 closed A@P eliminated");
}

#[test]
fn an_alert_that_is_not_repeated_for_a_day_lapses_and_closes_nothing() {
    let run = quiet()
        .fire(1, "a1", "A@P")
        .fire(100, "a1", "A@P")
        .then("90000");
    run.shows(
        "alarm closed",
        &format!("{} alarm unconfirmed A@P high", DAY + 100),
    );
    let run = run.fire(90_001, "a1", "A@P");
    assert!(run.alarms().is_empty());
    run.then("200000")
        .resolve(200_001, "a1")
        .shows(LIFE, "1 raised A@P | 200001 closed A@P eliminated");
}

#[test]
fn an_alert_whose_data_went_away_leaves_the_incident_unconfirmed() {
    let run =
        quiet()
            .fire(1, "a1", "A@P")
            .monitor(2, "a1", MonitorStatus::Vanished("NoData".into()));
    assert_eq!(run.alarms(), ["A@P unconfirmed"]);
    run.shows(LIFE, "1 raised A@P");
}

#[test]
fn forget_drops_the_alerts_and_closes_nothing() {
    let run = quiet()
        .warn(1, "w", "warn A@P; warn A@Q")
        .then("2 forget A@P | 3 forget A@P | 4 done A@P; done A@Q");
    assert_eq!(run.alarms(), ["A@Q still_in_alarm"]);
    run.shows(
        "closed refused",
        "3 refused forget A@P | 4 closed A@P eliminated | 4 closed A@Q eliminated",
    );
}

#[test]
fn siblings_of_a_warning_keep_the_incident_in_either_order() {
    let ours_first = quiet()
        .warn(1, "a", "warn A@P")
        .warn(2, "b a", "warn A@P")
        .warn(3, "c a", "elsewhere");
    ours_first.shows("raised duplicate closed alarm", "1 raised A@P");
    let ours_last = quiet()
        .warn(1, "a", "warn A@P")
        .warn(2, "c a", "elsewhere")
        .warn(3, "b a", "warn A@P");
    ours_last.shows(
        "raised duplicate closed alarm alarm_ended",
        "1 raised A@P | 2 alarm unconfirmed A@P high | 3 alarm_ended unconfirmed A@P",
    );
}

#[test]
fn a_cancel_ends_only_the_messages_that_it_names() {
    let run = quiet()
        .warn(1, "a", "warn A@P")
        .warn(2, "b a", "warn A@P")
        .warn(3, "c a", "elsewhere");
    run.warn(4, "d a c", "cancel")
        .warn(5, "e b", "cancel")
        .shows(LIFE, "1 raised A@P | 5 closed A@P cancelled");
}

#[test]
fn an_all_clear_for_the_site_closes_what_its_sibling_had_left_unconfirmed() {
    let run = quiet()
        .warn(1, "a", "warn A@P")
        .warn(2, "b a", "elsewhere")
        .warn(3, "c b", "cancel");
    run.warn(4, "d a", "clear A@P")
        .shows(LIFE, "1 raised A@P | 4 closed A@P eliminated");
}

#[test]
fn siblings_do_not_reopen_what_an_operator_closed_but_a_warning_that_comes_back_does() {
    let run = quiet()
        .warn(1, "a", "warn A@P")
        .then("2 done A@P")
        .warn(3, "b a", "elsewhere")
        .warn(4, "c a", "warn A@P");
    run.shows("raised", "1 raised A@P");
    let run = quiet()
        .warn(1, "a", "warn A@P")
        .warn(2, "b a", "elsewhere")
        .then("3 done A@P");
    run.warn(4, "c a b", "warn A@P")
        .shows("raised", "1 raised A@P | 4 raised A@P");
}

#[test]
fn an_update_without_its_original_is_an_alert_and_the_late_original_is_nothing() {
    quiet()
        .warn(1, "b a", "warn A@P")
        .warn(2, "a", "warn A@Q")
        .shows(LIFE, "1 raised A@P");
}

#[test]
fn a_warning_ends_at_its_expiry_and_a_later_update_raises_it_anew() {
    quiet()
        .warn(1, "a", "warn A@P until 21")
        .warn(30, "b a", "warn A@P")
        .shows(
            LIFE,
            "1 raised A@P | 21 closed A@P eliminated | 30 raised A@P",
        );
}

#[test]
fn a_block_acts_and_an_update_replaces_from_its_effective_time() {
    let run = quiet()
        .warn(1, "a", "warn A@P from 10; warn A@Q from 20")
        .warn(30, "b a", "clear A@P from 40; clear A@Q from 50");
    run.warn(60, "c", "warn A@R from 70")
        .warn(61, "d c", "cancel")
        .then("99")
        .shows(
            "raised closed alarm",
            "10 raised A@P | 20 raised A@Q | 40 closed A@P eliminated | 50 closed A@Q eliminated",
        );
}

#[test]
fn a_block_that_came_and_went_during_a_stop_ends_no_longer_block_of_its_message() {
    let mut run = quiet().warn(1, "a", "warn A@P until 90; warn A@P from 10 until 20");
    run.at(Millis::from_secs(30), Vec::new());
    run.then("99").shows("closed", "90 closed A@P eliminated");
}

#[test]
fn an_alert_that_matches_nothing_is_only_recorded() {
    quiet()
        .hear(1, "a", AlertContent::Ignored("no match".into()))
        .shows("alert raised state", "1 alert true");
}

#[test]
fn leaving_a_disaster_raises_what_is_still_firing() {
    let disaster = || {
        quiet()
            .fire(1, "a", "A@P")
            .then("2 raise hopeless@R")
            .fire(3, "b", "A@Q")
    };
    assert_eq!(disaster().alarms(), ["R disaster", "A@Q still_in_alarm"]);
    disaster().then("4 reset").shows(
        "raised",
        "1 raised A@P | 2 raised hopeless@R | 4 raised A@P | 4 raised A@Q",
    );
    disaster().then("4 resume").shows(
        "raised",
        "1 raised A@P | 2 raised hopeless@R | 4 raised A@Q",
    );
}
