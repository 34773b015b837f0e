//! Carrying readings, detectors, episodes and holds over to a changed world.

use smallvec::SmallVec;

use super::{Worlds, carry};
use crate::engine::state::{Dropped, Episode, Hold, SignalState, State, Warning, WarningBlock};
use crate::world::{EntityId, Incident};

impl Worlds<'_> {
    pub(super) fn carry_sources(&self, old: &State, new: &mut State) {
        let moved = |signal| carry(&self.old.signals, &self.new.signals, signal);
        for (&signal, reading) in old.access.readings.iter() {
            if let Some(signal) = moved(signal) {
                new.access.readings.edit(signal).clone_from(reading);
            }
        }
        for (&signal, state) in old.signals.iter() {
            if let Some(signal) = moved(signal) {
                *new.signals.edit(signal) = self.signal_state(state);
            }
        }
        for (&incident, &detector) in old.detectors.iter() {
            let incident = self.incident(incident);
            if let Some(incident) = incident.filter(|&incident| self.still_detects(new, incident)) {
                *new.detectors.edit(incident) = detector;
            }
        }
        for (key, episode) in old.episodes.iter() {
            *new.episodes.edit(key.clone()) = self.episode(episode);
        }
    }

    pub(super) fn holds(&self, entity: EntityId, holds: &[Hold]) -> SmallVec<[Hold; 1]> {
        let carry_hold = |&Hold {
                              emergency,
                              by_person,
                              by_detector,
                              released,
                              doubt,
                          }: &Hold| {
            let moved = self.incident(Incident { emergency, entity })?;
            Some(Hold {
                emergency: moved.emergency,
                by_person,
                by_detector: by_detector.filter(|_| self.new.detection(moved).is_some()),
                released,
                doubt,
            })
        };
        let mut holds: SmallVec<[Hold; 1]> = holds.iter().filter_map(carry_hold).collect();
        holds.sort_by_key(|hold| hold.emergency);
        holds
    }

    fn signal_state(&self, state: &SignalState) -> SignalState {
        let SignalState {
            shelf,
            entries,
            chatters_until,
            retained,
            may_be_old,
            suspect,
        } = state.clone();
        let carry_entry = |(emergency, moment)| {
            Some((
                carry(&self.old.emergencies, &self.new.emergencies, emergency)?,
                moment,
            ))
        };
        SignalState {
            shelf,
            entries: entries.into_iter().filter_map(carry_entry).collect(),
            chatters_until,
            retained,
            may_be_old,
            suspect,
        }
    }

    /// Those of the incidents that can still be raised.
    fn incidents(&self, incidents: &[Incident]) -> Vec<Incident> {
        incidents
            .iter()
            .filter_map(|&incident| self.incident(incident))
            .collect()
    }

    fn episode(&self, episode: &Episode) -> Episode {
        let Episode {
            heard,
            holds,
            expires,
            dropped,
            series,
            pending,
        } = episode.clone();
        let carry_dropped = |Dropped { incident, was_open }| {
            Some(Dropped {
                incident: self.incident(incident)?,
                was_open,
            })
        };
        Episode {
            heard,
            holds: self.incidents(&holds),
            expires,
            dropped: dropped.into_iter().filter_map(carry_dropped).collect(),
            series,
            pending: pending.map(|warning| self.warning(warning)),
        }
    }

    fn warning(&self, warning: Warning) -> Warning {
        let Warning {
            references,
            blocks,
            outcome,
        } = warning;
        let carry_block = |WarningBlock {
                               effective,
                               expires,
                               raises,
                               ends,
                               ends_everything,
                           }| WarningBlock {
            effective,
            expires,
            raises: self.incidents(&raises),
            ends: self.incidents(&ends),
            ends_everything,
        };
        Warning {
            references,
            blocks: blocks.into_iter().map(carry_block).collect(),
            outcome,
        }
    }

    /// Whether the latest reading meets the incident's detection rule in the new world. A sensor
    /// that has failed since is taken to be as it was.
    fn still_detects(&self, new: &State, incident: Incident) -> bool {
        self.new.detection(incident).is_some_and(|(rule, signal)| {
            let reading = new.context(self.new, new.head.now).reading(signal);
            reading.is_some_and(|reading| reading.is_unusable || rule.is_in_alarm(&reading.value))
        })
    }
}
