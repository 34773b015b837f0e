//! The first chapter of the after-action report: headline numbers, facts and charts.

use super::charts;
use super::document::{Block, Cell, Document, flagged};
use super::naming::duration;
use super::review::Review;
use crate::engine::{EventKind, Outcome, SystemState, some_of};
use crate::journal::Mode;
use crate::text::count;

/// How many incidents a line of the overview names.
const NAMED: usize = 5;

impl Review {
    pub(super) fn overview(&self, document: &mut Document) {
        document
            .blocks
            .extend([Block::Tiles(self.tiles()), Block::Facts(self.facts())]);
        if self.histories().next().is_none() {
            return;
        }
        let (timeline, timeline_caption) = charts::timeline(self);
        let mut caption = "The outlook is the chance that every open incident is dealt with by its deadline, with the people and equipment at hand. It is 0 from a missed deadline (◆) until that incident is over. There is no line while nothing is open.".to_owned();
        if self.outlook.is_thinned() {
            caption += " In a run this long, it is worked out at only some of the moments.";
        }
        document.blocks.extend([
            Block::Section("Timeline"),
            Block::Figure(timeline, timeline_caption),
            Block::Section("Outlook"),
            Block::Figure(charts::outlook(self), caption),
        ]);
    }

    fn ended_as(&self, outcome: Outcome) -> usize {
        self.histories()
            .filter(|history| history.outcome() == Some(outcome))
            .count()
    }

    fn tiles(&self) -> Vec<(Cell, &'static str)> {
        let some_of_all = |some: usize, all: usize| flagged(format!("{some} of {all}"), some < all);
        let real = self.histories().count() - self.ended_as(Outcome::Cancelled);
        let expired = self.ended_as(Outcome::Expired);
        let mut tiles = vec![
            (
                format!("{} of {real}", self.ended_as(Outcome::Eliminated)).into(),
                "incidents dealt with in time",
            ),
            (
                flagged(expired.to_string(), expired > 0),
                if expired == 1 {
                    "deadline missed"
                } else {
                    "deadlines missed"
                },
            ),
        ];
        let high = || self.alarms.all.iter().filter(|alarm| alarm.is_high);
        let expectations = self.expectations.all();
        let shares = [
            (
                self.injects
                    .rated()
                    .filter(|(_, rating, _)| !rating.needs_improvement())
                    .count(),
                self.injects.rated().count(),
                "rated actions done without major difficulty",
            ),
            (
                expectations
                    .iter()
                    .filter(|expectation| expectation.is_met())
                    .count(),
                expectations.len(),
                "time limits met",
            ),
            (
                high().filter(|alarm| alarm.seen.is_some()).count(),
                high().count(),
                "high alarms seen",
            ),
        ];
        tiles.extend(
            shares
                .into_iter()
                .filter(|(_, all, _)| *all > 0)
                .map(|(some, all, words)| (some_of_all(some, all), words)),
        );
        let disasters = self.notable_events.iter().filter(|event| {
            event.kind
                == EventKind::State {
                    to: SystemState::Disaster,
                }
        });
        match disasters.count() {
            0 => {}
            1 => tiles.push((flagged("1", true), "disaster")),
            disasters => tiles.push((flagged(disasters.to_string(), true), "disasters")),
        }
        tiles
    }

    fn ending(&self) -> Cell {
        let open = self
            .state
            .open_incidents()
            .map(|incident| self.world.incident_title(incident))
            .collect::<Vec<_>>();
        let standing = self
            .alarms
            .all
            .iter()
            .filter(|alarm| alarm.ended.is_none())
            .count();
        let parts = [
            self.state
                .is_disaster()
                .then(|| "The site is in the disaster state.".to_owned()),
            (!open.is_empty()).then(|| format!("Still open: {}.", some_of(open.iter(), NAMED))),
            (standing > 0)
                .then(|| format!("{} still standing; see Alarms.", count(standing, "alarm"))),
        ];
        match itertools::join(parts.into_iter().flatten(), " ") {
            text if text.is_empty() => "All clear".into(),
            text => flagged(text, true),
        }
    }

    fn facts(&self) -> Vec<(&'static str, Cell)> {
        let mut began = self
            .began
            .with_timezone(&self.world.settings.timezone)
            .format("%A %-d %B %Y, %H:%M:%S %Z")
            .to_string();
        if self.run.mode == Mode::Drill {
            began += ", by the drill's clock";
        }
        let incidents = format!(
            "{} reported, with {}",
            self.histories().count(),
            count(self.ended_as(Outcome::Cancelled), "false alarm")
        );
        let mut facts: Vec<(_, Cell)> = vec![
            ("Began", began.into()),
            ("Lasted", duration(self.length).into()),
            ("Incidents", incidents.into()),
        ];
        let late = self
            .histories()
            .filter(|history| history.expired.is_some())
            .map(|history| self.title(&history.incident))
            .collect::<Vec<_>>();
        if !late.is_empty() {
            facts.push(("Not in time", flagged(some_of(late.iter(), NAMED), true)));
        }
        facts.push(("At the end", self.ending()));
        let access = format!(
            "Given for an emergency {}. Requests: {} allowed, {} denied",
            count(self.grants.len(), "time"),
            self.decisions.allowed,
            self.decisions.denied
        );
        facts.push(("Access", access.into()));
        if self
            .verification
            .as_ref()
            .is_ok_and(|proof| proof.archived.is_some())
        {
            let from = self
                .epochs
                .first()
                .map(|(at, _)| self.clock(*at))
                .unwrap_or_default();
            facts.push(("Covers", flagged(format!("Only what happened from {from} on. What came before is archived; --archive takes it in."), true)));
        }
        if let Some(parent) = &self.run.parent {
            facts.push((
                "Another try",
                format!("Of {}, from {} on", parent.journal, self.clock(parent.at)).into(),
            ));
        }
        let record = match &self.verification {
            Ok(proof) => format!(
                "Verified: {}; see the appendix",
                count(proof.records as usize, "record")
            )
            .into(),
            Err(_) => flagged("Verification FAILED; see the appendix", true),
        };
        facts.push(("Journal", record));
        facts
    }
}
