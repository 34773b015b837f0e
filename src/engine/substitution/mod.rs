//! Fault tolerance (the paper's Algorithm 2): decides what becomes of an entity whose group has
//! failed. A group has failed when its P-value is proven to be 0, or one of its incidents expires.
//! An incident that may be over fails no group: doubt must not lock a site.

mod loan;
mod spares;

use std::collections::{BTreeMap, BTreeSet};

pub use loan::Loan;
pub use spares::{choose_substitute, require_proposal};

use super::{Change, Group, Proposal, View};
use crate::world::{Approval, EntityId, Incident, OnDisaster};

/// In each round the engine calls, in this order:
///
/// 1. [`recovered`](Self::recovered), and withdraws those proposals;
/// 2. [`begin_review`](Self::begin_review);
/// 3. [`review`](Self::review) for each entity, carrying out each decision before the next.
#[derive(Debug, Default)]
pub struct Substitution {
    /// The entities that have an open proposal.
    proposed: BTreeSet<EntityId>,
    /// What has happened since the latest review began.
    news: News,
    /// What had happened before it began.
    in_review: News,
}

#[derive(Debug, Default)]
struct News {
    /// The groups whose plan has a P-value of 0.
    hopeless: BTreeSet<EntityId>,
    /// The groups in which something expired, each with the first such incident.
    expired: BTreeMap<EntityId, Incident>,
    /// The entities that may have become, or ceased to be, possible substitutes.
    soundness_changed: BTreeSet<EntityId>,
}

/// What to do about a failed group. `reason` says why it has failed.
pub enum Remedy {
    /// Open this proposal, or update the open one. With `accepted`, put that substitute in at once.
    Propose {
        proposal: Proposal,
        reason: String,
        accepted: Option<EntityId>,
    },
    /// Nothing can stand in for the entity.
    GiveUp { reason: String },
}

impl Substitution {
    pub fn new(view: View<'_>) -> Self {
        let mut substitution = Self::default();
        for (&entity, _) in view.state.groups.iter() {
            substitution.on_change(view, Change::ProposalChanged(entity));
            substitution.on_change(view, Change::PlanChanged(entity));
        }
        substitution
    }

    pub fn on_change(&mut self, view: View<'_>, change: Change) {
        match change {
            Change::IncidentRaised(Incident { entity, .. })
            | Change::IncidentClosed(Incident { entity, .. })
            | Change::SoundnessChanged(entity) => {
                self.news.soundness_changed.insert(entity);
            }
            Change::IncidentExpired(incident) => {
                self.news.soundness_changed.insert(incident.entity);
                let has_no_fate = view
                    .group(incident.entity)
                    .is_some_and(|group| group.fate.is_none());
                if has_no_fate && !view.state.is_in_doubt(incident) {
                    self.news.expired.entry(incident.entity).or_insert(incident);
                }
            }
            // A group that `reset` empties and a source fills again may keep the very same plan.
            Change::PlanChanged(entity) | Change::TiersUpdated(entity) => {
                if view.group(entity).is_some_and(Group::is_hopeless) {
                    self.news.hopeless.insert(entity);
                }
            }
            Change::ProposalChanged(entity) => {
                // An operator has answered what expired earlier in this instant.
                if view.group(entity).is_some_and(|group| group.fate.is_some()) {
                    self.news.expired.remove(&entity);
                }
                if view
                    .group(entity)
                    .is_some_and(|group| group.proposal.is_some())
                {
                    // An entity that needs a substitute is none for others.
                    if self.proposed.insert(entity) {
                        self.news.soundness_changed.insert(entity);
                    }
                } else {
                    self.proposed.remove(&entity);
                }
            }
            Change::TimerDue(_)
            | Change::HoldChanged(_)
            | Change::DoubtChanged(_)
            | Change::AlertsChanged(_)
            | Change::StaffingSignalChanged
            | Change::ResponseStarted(_)
            | Change::ResponseEnded(_)
            | Change::Seated(..)
            | Change::Unseated(..)
            | Change::ResponseRescheduled(_)
            | Change::CallChanged(_)
            | Change::OrdersChanged(_)
            | Change::WhereaboutsChanged { .. }
            | Change::SubjectMoved { .. }
            | Change::SubjectChanged(_)
            | Change::RoleHoldersChanged(_)
            | Change::ServiceChanged(_)
            | Change::FiguresLearned(_) => {}
        }
    }

    pub fn has_proposals(&self) -> bool {
        !self.proposed.is_empty()
    }

    /// The groups with an open proposal whose P-value is above 0 again, and in which nothing expired.
    pub fn recovered(&self, view: View<'_>) -> Vec<EntityId> {
        let has_recovered = |entity: &EntityId| {
            view.group(*entity).is_some_and(|group| {
                group
                    .proposal
                    .as_ref()
                    .is_some_and(|proposal| !proposal.expired)
                    && !self.news.expired.contains_key(entity)
                    && (group.is_excused
                        || group.plan.as_ref().is_none_or(|plan| plan.p_value > 0.0))
            })
        };
        self.proposed
            .iter()
            .copied()
            .filter(has_recovered)
            .collect()
    }

    /// Returns the entities to review: those that have just failed, and those with an open proposal.
    pub fn begin_review(&mut self, view: View<'_>) -> BTreeSet<EntityId> {
        self.in_review = std::mem::take(&mut self.news);
        let News {
            hopeless, expired, ..
        } = &self.in_review;
        let has_failed = |entity: &EntityId| {
            view.group(*entity).is_some_and(|group| {
                group.fate.is_none() && (group.is_hopeless() || expired.contains_key(entity))
            })
        };
        let failed = hopeless
            .iter()
            .chain(expired.keys())
            .copied()
            .filter(has_failed);
        failed.chain(self.proposed.iter().copied()).collect()
    }

    /// `None` if the entity's open proposal stands as it is.
    pub fn review(&self, view: View<'_>, entity: EntityId) -> Option<Remedy> {
        let open = view.group(entity)?.proposal.as_ref();
        let just_expired = self.in_review.expired.get(&entity).copied();
        let up_to_date = open.filter(|proposal| {
            let mut peers = self
                .in_review
                .soundness_changed
                .iter()
                .chain(&self.news.soundness_changed);
            !peers.any(|&peer| spares::may_be_outdated(view, entity, &proposal.candidates, peer))
        });
        if just_expired.is_none() && up_to_date.is_some_and(|proposal| !is_accepted(view, proposal))
        {
            return None;
        }
        let proposal = Proposal {
            opened: open.map_or(view.now(), |open| open.opened),
            candidates: match up_to_date {
                Some(open) => open.candidates.clone(),
                None => spares::nearest(view, entity),
            },
            expired: just_expired.is_some() || open.is_some_and(|open| open.expired),
        };
        let reason = match just_expired {
            Some(incident) => format!("{} expired", view.name(incident)),
            None => "its P-value is 0".to_owned(),
        };
        // An open proposal that has lost its candidates may wait for one, until something expires.
        if proposal.candidates.is_empty() && (open.is_none() || proposal.expired) {
            return Some(Remedy::GiveUp { reason });
        }
        let accepted = proposal
            .candidates
            .first()
            .copied()
            .filter(|_| is_accepted(view, &proposal));
        Some(Remedy::Propose {
            proposal,
            reason,
            accepted,
        })
    }

    /// For a disaster, in which no group is reviewed, and for `reset`, which closes whatever had failed.
    /// `resume` reports the failures again.
    pub fn forget_failures(&mut self) {
        self.news = News::default();
    }

    pub fn agrees_with(&self, view: View<'_>) -> bool {
        view.state
            .proposals()
            .map(|(entity, _)| entity)
            .eq(self.proposed.iter().copied())
    }
}

/// Whether the world's `approval` setting accepts the proposal by now, without an operator.
fn is_accepted(view: View<'_>, proposal: &Proposal) -> bool {
    match view.world.settings.approval {
        Approval::Manual => false,
        Approval::Auto => true,
        Approval::AutoAfter(delay) => proposal.opened + delay <= view.now(),
    }
}

/// Whether the site enters the disaster state if this incident expires now.
pub fn expiry_causes_disaster(view: View<'_>, incident: Incident) -> bool {
    view.world.settings.on_disaster != Some(OnDisaster::Contain)
        && view
            .group(incident.entity)
            .is_some_and(|group| group.fate.is_none())
        && !view.state.is_in_doubt(incident)
        && !spares::exist_for(view, incident.entity)
}
