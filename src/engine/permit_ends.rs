//! When permits run out. A permit allows nothing after its time in any case; this puts its end on record.

use itertools::Itertools;

use super::View;
use super::store::{Store, permits};
use super::timers::Timers;
use crate::text::Millis;
use crate::world::SubjectId;

#[derive(Debug, Default, PartialEq)]
pub struct PermitEnds(Timers<SubjectId>);

impl PermitEnds {
    pub fn new(view: View<'_>) -> Self {
        let mut ends = Self::default();
        for (&subject, _) in view.state.access.subjects.iter() {
            ends.update(view, subject);
        }
        ends
    }

    /// Must be called at the end of each instant, for each subject that changed in it.
    pub fn update(&mut self, view: View<'_>, subject: SubjectId) {
        let state = view.state.access.subjects.get(&subject);
        let permits = state.into_iter().flat_map(|state| &state.permits);
        self.0
            .set(subject, permits.map(|permit| permit.until).min());
    }

    pub fn next(&self) -> Option<Millis> {
        self.0.first()
    }

    pub fn end_those_due(&self, store: &mut Store) {
        let now = store.now();
        if self.next().is_some_and(|first| first <= now) {
            for subject in self.0.due(now).collect_vec() {
                permits::end_where(store, subject, "its time is up", |permit| {
                    permit.until <= now
                });
            }
        }
    }
}
