//! Who holds each open incident. In doubt, an incident stays open and a person is asked.

use super::Episodes;
use crate::engine::state::{DetectorHold, Doubt, Hold};
use crate::engine::store::{Refusal, Store, incidents};
use crate::engine::{Command, EventKind, Outcome};
use crate::world::Incident;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reporter {
    Person,
    Detector,
    Alert,
}

/// What an episode says about an incident. The table of episodes already shows it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Report {
    Began(Incident),
    /// It holds what it or its predecessor had reported. That reopens nothing.
    Continues(Incident),
    Ended(Incident, Outcome),
    /// It reports the end of what it had dropped.
    EndedLate(Incident, Outcome),
    /// It has let go, without reporting the end.
    Dropped(Incident, Doubt),
}

/// The store, with what is needed to tell who holds an incident.
pub struct Holds<'a> {
    pub store: &'a mut Store,
    episodes: &'a Episodes,
}

impl<'a> Holds<'a> {
    pub fn new(store: &'a mut Store, episodes: &'a Episodes) -> Self {
        Self { store, episodes }
    }

    pub fn apply(&mut self, report: Report) {
        match report {
            Report::Began(incident) => self.raise_or_record_refusal(incident, Reporter::Alert),
            Report::Continues(incident) => self.change(incident, |hold| hold.released = None),
            Report::Ended(incident, outcome) => self.end(incident, outcome),
            Report::EndedLate(incident, outcome) => {
                // Otherwise the incident was raised anew, and this alert has not reported it since.
                let released = self
                    .store
                    .state()
                    .hold(incident)
                    .and_then(|hold| hold.released);
                if released.is_some() {
                    self.end(incident, outcome);
                }
            }
            Report::Dropped(incident, doubt) => {
                self.change(incident, |hold| hold.released = Some(doubt))
            }
        }
    }

    /// Raises the incident, or adds a holder to it. A new report ends any doubt.
    pub fn raise(&mut self, incident: Incident, reporter: Reporter) -> Result<(), Refusal> {
        incidents::raise(self.store, incident)?;
        let is_detected = reporter == Reporter::Detector || self.store.state().has_fired(incident);
        self.change(incident, |hold| {
            hold.released = None;
            hold.by_person |= reporter == Reporter::Person;
            if is_detected || hold.by_detector == Some(DetectorHold::RetainedClear) {
                hold.by_detector = Some(DetectorHold::Firm);
            }
        });
        Ok(())
    }

    /// A sensor or an alert cannot be handed a refusal, so it is put on record.
    pub fn raise_or_record_refusal(&mut self, incident: Incident, reporter: Reporter) {
        if let Err(reason) = self.raise(incident, reporter) {
            let command = Command::Raise(incident).text(self.store.world());
            self.store.emit(EventKind::Refused {
                forbidden: false,
                command,
                reason,
            });
        }
    }

    pub fn detector_hold(&self, incident: Incident) -> Option<DetectorHold> {
        self.store.state().hold(incident)?.by_detector
    }

    pub fn set_detector_hold(&mut self, incident: Incident, to: DetectorHold) {
        self.change(incident, |hold| hold.by_detector = Some(to));
    }

    /// The detector reports the end.
    pub fn release_detector(&mut self, incident: Incident) {
        self.change(incident, |hold| hold.by_detector = None);
        self.end(incident, Outcome::Eliminated);
    }

    /// A source that has let go reports the end. That closes the incident if nothing else holds it.
    fn end(&mut self, incident: Incident, outcome: Outcome) {
        let Some(hold) = self.store.state().hold(incident) else {
            return;
        };
        if hold.by_person || hold.by_detector.is_some() || self.episodes.hold(incident) {
            self.change(incident, |hold| hold.released = Some(Doubt::SourceEnded));
        } else {
            incidents::close(self.store, incident, outcome);
        }
    }

    /// Call it when something that [`doubt`](Self::doubt) reads has changed.
    pub fn review(&mut self, incident: Incident) {
        self.change(incident, |_| {});
    }

    /// Does nothing unless the incident is open.
    fn change(&mut self, incident: Incident, edit: impl FnOnce(&mut Hold)) {
        let Some(&before) = self.store.state().hold(incident) else {
            return;
        };
        let mut hold = before;
        edit(&mut hold);
        hold.doubt = self.doubt(incident, hold);
        if hold != before {
            incidents::set_hold(self.store, incident, hold);
        }
    }

    /// There is no doubt while an alert or a sound sensor reports the incident.
    fn doubt(&self, incident: Incident, hold: Hold) -> Option<Doubt> {
        let view = self.store.view();
        if self.episodes.hold(incident) {
            return None;
        }
        let Some((by_detector, (rule, signal))) =
            hold.by_detector.zip(view.world.detection(incident))
        else {
            return hold.released;
        };
        if by_detector == DetectorHold::RetainedClear {
            Some(Doubt::RetainedClear)
        } else if !hold.by_person
            && (view.state.chatters_until(signal).is_some() || view.state.shelf(signal).is_some())
        {
            Some(Doubt::Chatter)
        } else if rule.clear.is_none() && view.state.detector(incident).is_none() {
            // This rule never lets go, and its sensor has gone quiet.
            hold.released
        } else {
            None
        }
    }
}
