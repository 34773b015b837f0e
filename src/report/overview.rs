//! The first chapter of the after-action report: headline numbers, facts and charts.

use super::charts;
use super::document::{Block, Cell, Document, flagged};
use super::review::Review;
use crate::engine::{EventKind, Outcome, SystemState};
use crate::journal::Mode;
use crate::text::{Millis, count};

impl Review {
    pub(super) fn overview(&self, document: &mut Document) {
        let closed = |outcome| {
            self.histories()
                .filter(|history| history.outcome() == Some(outcome))
                .count()
        };
        let raised = self.histories().count();
        let expired = closed(Outcome::Expired);
        let cancelled = closed(Outcome::Cancelled);
        let met = self
            .expectations
            .iter()
            .filter(|expectation| expectation.is_met())
            .count();
        let disasters = self
            .notable_events
            .iter()
            .filter(|event| {
                event.kind
                    == EventKind::State {
                        to: SystemState::Disaster,
                    }
            })
            .count();
        let mut tiles = vec![
            (
                format!("{} of {}", closed(Outcome::Eliminated), raised - cancelled).into(),
                "incidents eliminated in time",
            ),
            (flagged(expired.to_string(), expired > 0), "expired"),
            (
                self.grants.len().to_string().into(),
                if self.grants.len() == 1 {
                    "emergency-role granted"
                } else {
                    "emergency-roles granted"
                },
            ),
            (
                flagged(disasters.to_string(), disasters > 0),
                if disasters == 1 {
                    "disaster"
                } else {
                    "disasters"
                },
            ),
        ];
        if !self.expectations.is_empty() {
            let total = self.expectations.len();
            tiles.push((
                flagged(format!("{met} of {total}"), met < total),
                "expectations met",
            ));
        }
        document.blocks.push(Block::Tiles(tiles));

        let began = self
            .began
            .with_timezone(&self.world.settings.timezone)
            .format("%-d %B %Y, %H:%M:%S %Z")
            .to_string();
        let system = self.state.head.system;
        let mut alarms = self.state.list_alarms(&self.world);
        alarms.retain(|alarm| alarm.stands());
        let standing = crate::engine::some_of(
            alarms
                .iter()
                .map(|alarm| format!("{} ({})", alarm.about, alarm.kind.words())),
            5,
        );
        let ending = if alarms.is_empty() {
            format!("The {system} state")
        } else {
            format!("The {system} state, with standing alarms: {standing}")
        };
        let mut facts: Vec<(_, Cell)> = vec![
            (
                "Began",
                if self.run.mode == Mode::Live {
                    began
                } else {
                    format!("{began}, by the drill's clock")
                }
                .into(),
            ),
            (
                "Lasted",
                Millis(self.length.0 / 1000 * 1000).to_string().into(),
            ),
            (
                "Ended in",
                flagged(ending, system != SystemState::Normal || !alarms.is_empty()),
            ),
            (
                "Incidents",
                format!(
                    "{raised} raised, {cancelled} of them cancelled, {} still active",
                    self.state.incidents().count()
                )
                .into(),
            ),
            (
                "Access requests",
                format!(
                    "{} allowed, {} denied",
                    self.decisions.allowed, self.decisions.denied
                )
                .into(),
            ),
        ];
        if let Some(parent) = &self.run.parent {
            let origin = format!("Of {}, from {} on", parent.journal, parent.at.clock());
            facts.push(("Another try", origin.into()));
        }
        facts.push((
            "Journal",
            match &self.verification {
                Ok(proof) => format!(
                    "Verified: {}; see the appendix",
                    count(proof.records as usize, "record")
                )
                .into(),
                Err(_) => flagged("Verification FAILED; see the appendix", true),
            },
        ));
        document.blocks.push(Block::Facts(facts));
        if raised > 0 {
            let (timeline, caption) = charts::timeline(self);
            document.blocks.extend([
                Block::Section("Timeline"),
                Block::Figure(timeline, caption),
                Block::Section("The site's P-value"),
            ]);
            let caption = "The planned chance that every active incident is eliminated in time at the first try. It is 1 while nothing is active.";
            document
                .blocks
                .push(Block::Figure(charts::p_value(self), caption.into()));
        }
    }
}
