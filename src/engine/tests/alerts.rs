//! Episodes of outside alerts.

use super::{Run, emergency, site};
use crate::engine::{AlertMessage, AlertStatus, Input, InputKind};
use crate::text::Millis;

const LIFE: &str = "raised closed";

fn quiet() -> Run {
    site([emergency("A", 1, 999, 10), emergency("hopeless", 1, 1, 2)])
        .settings("on_disaster: DisableAll")
        .play("")
}

impl Run {
    /// `episodes` is the message's own, and then those that it references.
    fn hear(mut self, seconds: i64, episodes: &str, status: AlertStatus) -> Self {
        let mut names = episodes.split(' ').map(Into::into);
        let episode = names.next().unwrap();
        let message = AlertMessage {
            episode,
            title: episodes.into(),
            status,
            references: names.collect(),
        };
        let input = Input {
            actor: "monitor".into(),
            kind: InputKind::Alert(Box::new(message)),
        };
        self.at(Millis::from_secs(seconds), vec![input]);
        self
    }

    fn fire(self, seconds: i64, episodes: &str, incident: &str) -> Self {
        let incidents = vec![self.engine.world().incident(incident).unwrap()];
        self.hear(
            seconds,
            episodes,
            AlertStatus::Firing {
                incidents,
                lasts: None,
            },
        )
    }
}

#[test]
fn an_episode_raises_once_and_its_end_eliminates() {
    let run = quiet()
        .fire(1, "a", "A@P")
        .fire(2, "a", "A@P")
        .hear(3, "a", AlertStatus::Resolved);
    run.fire(4, "a", "A@P").shows(
        "raised duplicate closed alert",
        "1 alert false | 1 raised A@P | 2 alert true | 3 alert false | 3 closed A@P eliminated | 4 alert true",
    );
}

#[test]
fn a_repeat_does_not_reopen_what_an_operator_closed() {
    let run = quiet()
        .fire(1, "a", "A@P")
        .then("2 cancel A@P")
        .fire(3, "a", "A@P");
    assert_eq!(run.alarms(), ["A@P closed, still in alarm"]);
    run.fire(4, "b", "A@P")
        .shows(LIFE, "1 raised A@P | 2 closed A@P cancelled | 4 raised A@P");
}

#[test]
fn the_last_episode_to_end_closes_the_incident() {
    let run = quiet().fire(1, "a", "A@P").fire(2, "b", "A@P");
    run.hear(3, "a", AlertStatus::Resolved)
        .hear(4, "b", AlertStatus::Resolved)
        .shows(LIFE, "1 raised A@P | 4 closed A@P eliminated");
}

#[test]
fn an_update_carries_the_incident_on_and_a_cancel_of_the_original_ends_it() {
    let run = quiet().fire(1, "a", "A@P").fire(2, "b a", "A@P");
    run.hear(3, "c a", AlertStatus::Cancelled).shows(
        "raised duplicate closed",
        "1 raised A@P | 3 closed A@P cancelled",
    );
}

#[test]
fn an_update_that_moves_or_is_all_clear_lets_go() {
    let run = quiet().fire(1, "a", "A@P").fire(2, "b a", "A@Q");
    run.hear(3, "c b", AlertStatus::Inert("all clear".into()))
        .shows(
            LIFE,
            "1 raised A@P | 2 raised A@Q | 2 closed A@P eliminated | 3 closed A@Q eliminated",
        );
}

#[test]
fn an_update_without_its_original_is_an_alert_and_the_late_original_is_nothing() {
    quiet()
        .fire(1, "b a", "A@P")
        .fire(2, "a", "A@Q")
        .shows(LIFE, "1 raised A@P");
}

#[test]
fn an_episode_ends_at_its_expiry() {
    let run = quiet();
    let incidents = vec![run.engine.world().incident("A@P").unwrap()];
    run.hear(
        1,
        "a",
        AlertStatus::Firing {
            incidents,
            lasts: Some(Millis::from_secs(20)),
        },
    )
    .then("99")
    .shows(LIFE, "1 raised A@P | 21 closed A@P eliminated");
}

#[test]
fn an_alert_that_matches_nothing_is_only_recorded() {
    quiet()
        .hear(1, "a", AlertStatus::Ignored("no match".into()))
        .shows("alert raised state", "1 alert true");
}

#[test]
fn reset_raises_what_is_still_firing() {
    let run = quiet()
        .fire(1, "a", "A@P")
        .then("2 raise hopeless@R")
        .fire(3, "b", "A@Q")
        .then("4 reset");
    run.shows(
        "raised",
        "1 raised A@P | 2 raised hopeless@R | 4 raised A@P | 4 raised A@Q",
    );
}
