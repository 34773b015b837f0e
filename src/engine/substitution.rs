//! Fault tolerance (the paper's Algorithm 2): proposals, substitutes, losses and disaster.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::apply::Refusal;
use super::{Engine, EventKind, Fate, Group, Proposal, State, SystemState};
use crate::access::{Context, LentEntry};
use crate::limits;
use crate::text::Name;
use crate::world::{
    Approval, EntityId, Id, Incident, ObjectId, OnDisaster, RoleId, SubjectId, World, distance,
};

/// What a substitute would be given: the ACL entries of the object, and the active roles of the
/// subject, that have the failed entity's id.
pub struct Loan {
    pub entries: Option<(ObjectId, Vec<LentEntry>)>,
    pub roles: Option<(SubjectId, Vec<RoleId>)>,
}

impl Loan {
    pub fn new(context: Context<'_>, entity: EntityId, substitute: EntityId) -> Self {
        let world = context.world;
        let [from, to] = [entity, substitute].map(|id| world.entities.id(id));
        let entries = world
            .objects
            .find(from)
            .zip(world.objects.find(to))
            .map(|(object, to)| {
                let lend = |(index, (_, lent)): (usize, (_, Option<LentEntry>))| LentEntry {
                    entity,
                    ..lent.unwrap_or(LentEntry {
                        entity,
                        object,
                        index,
                    })
                };
                (to, context.entries(object).enumerate().map(lend).collect())
            });
        let roles = world
            .subjects
            .find(from)
            .zip(world.subjects.find(to))
            .map(|(from, to)| (to, context.normal_roles(from).to_vec()));
        Self { entries, roles }
    }
}

impl Group {
    fn is_sound(&self) -> bool {
        self.active.is_empty()
            && self.unresolved.is_empty()
            && self.proposal.is_none()
            && self.fate.is_none()
            && self.stands_in_for.is_none()
    }
}

/// What candidates are ordered by.
fn remoteness(world: &World, entity: EntityId, peer: EntityId) -> (f64, EntityId) {
    (
        distance(world.entities[entity].at, world.entities[peer].at).unwrap_or(f64::INFINITY),
        peer,
    )
}

impl State {
    fn spares<'a>(
        &'a self,
        world: &'a World,
        entity: EntityId,
    ) -> impl Iterator<Item = EntityId> + 'a {
        let failed = &world.entities[entity];
        let peers = failed
            .function_group
            .as_ref()
            .filter(|_| failed.fault_tolerant)
            .and_then(|name| world.function_groups.get(name));
        peers.into_iter().flatten().copied().filter(move |peer| {
            *peer != entity && self.groups.get(peer).is_none_or(Group::is_sound)
        })
    }

    /// Whether a change in the soundness of `peer` could change the candidates listed for `entity`.
    fn could_relist(
        &self,
        world: &World,
        entity: EntityId,
        listed: &[EntityId],
        peer: EntityId,
    ) -> bool {
        let is_listed_wrongly =
            || self.groups.get(&peer).is_none_or(Group::is_sound) != listed.contains(&peer);
        let is_near =
            |&last: &EntityId| remoteness(world, entity, peer) <= remoteness(world, entity, last);
        peer == entity
            || (world.entities[peer].function_group == world.entities[entity].function_group
                && listed.get(limits::CANDIDATES - 1).is_none_or(is_near)
                && is_listed_wrongly())
    }

    fn nearest_spares(&self, world: &World, entity: EntityId) -> Vec<EntityId> {
        if world.entities[entity].at.is_none() {
            return self
                .spares(world, entity)
                .take(limits::CANDIDATES)
                .collect();
        }
        let measured = self
            .spares(world, entity)
            .map(|peer| remoteness(world, entity, peer));
        measured
            .k_smallest_relaxed_by(limits::CANDIDATES, |a, b| {
                a.0.total_cmp(&b.0).then(a.1.cmp(&b.1))
            })
            .map(|(_, peer)| peer)
            .collect()
    }
}

impl Engine {
    /// Withdraws, opens and settles proposals.
    pub(super) fn tolerate_faults(&mut self) -> bool {
        let expired = std::mem::take(&mut self.instant.expired);
        // Withdrawals come first, since an entity that has recovered may be another's only spare.
        let has_recovered = |(entity, group): &(EntityId, &Group)| {
            group
                .proposal
                .as_ref()
                .is_some_and(|proposal| !proposal.expired)
                && !expired.contains_key(entity)
                && group.plan.as_ref().is_none_or(|plan| plan.p_value > 0.0)
        };
        let recovered: Vec<EntityId> = self
            .watched()
            .filter(has_recovered)
            .map(|(entity, _)| entity)
            .collect();
        for &entity in &recovered {
            self.announce_plan(entity);
            self.withdraw(entity);
        }
        let cause = |(entity, group): (EntityId, &Group)| {
            let hopeless = group.plan.as_ref().is_some_and(|plan| plan.has_failed());
            let fails = group.fate.is_none() && (hopeless || expired.contains_key(&entity));
            #[cfg(test)]
            let fails = fails
                || (self.sabotage == Some(super::simulation::Sabotage::ProposeWithoutCause)
                    && group.active.len() > 2
                    && group.fate.is_none());
            (fails || group.proposal.is_some()).then_some(entity)
        };
        let concerned: Vec<EntityId> = self.watched_or_proposed().filter_map(cause).collect();
        let (mut changed, moved) = (
            !recovered.is_empty(),
            std::mem::take(&mut self.instant.soundness_moved),
        );
        for entity in concerned {
            if self.state.is_disaster() {
                break;
            }
            changed |= self.tolerate(entity, expired.get(&entity).copied(), &moved);
        }
        changed
    }

    /// `moved` are the entities whose soundness may have changed before this round.
    fn tolerate(
        &mut self,
        entity: EntityId,
        just_expired: Option<Incident>,
        moved: &BTreeSet<EntityId>,
    ) -> bool {
        self.announce_plan(entity);
        let Some(group) = self.state.groups.get(&entity) else {
            return false;
        };
        let current = group.proposal.as_ref().filter(|proposal| {
            let mut moved = moved.iter().chain(&self.instant.soundness_moved);
            !moved.any(|&peer| {
                self.state
                    .could_relist(&self.world, entity, &proposal.candidates, peer)
            })
        });
        if just_expired.is_none() && current.is_some_and(|proposal| !self.is_accepted(proposal)) {
            return false;
        }
        let candidates = current.map_or_else(
            || self.state.nearest_spares(&self.world, entity),
            |open| open.candidates.clone(),
        );
        let open = group.proposal.clone();
        let expired =
            just_expired.is_some() || open.as_ref().is_some_and(|proposal| proposal.expired);
        let reason = just_expired.map_or_else(
            || "its P-value is 0".to_owned(),
            |incident| format!("{} expired", self.name(incident)),
        );
        self.enter(SystemState::FaultTolerant);
        let (name, names) = (self.world.entities.name(entity), self.names(&candidates));
        if candidates.is_empty() && (open.is_none() || expired) {
            self.emit(EventKind::NoSubstitute {
                entity: name,
                reason,
            });
            self.give_up(entity);
            return true;
        }
        match &open {
            None => self.emit(EventKind::Proposed {
                entity: name,
                candidates: names,
                reason,
            }),
            Some(proposal) if proposal.candidates != candidates => {
                self.emit(EventKind::Candidates {
                    entity: name,
                    candidates: names,
                })
            }
            Some(_) => {}
        }
        let proposal = Proposal {
            opened: open.as_ref().map_or(self.now(), |proposal| proposal.opened),
            candidates,
            expired,
        };
        let substitute = proposal
            .candidates
            .first()
            .copied()
            .filter(|_| self.is_accepted(&proposal));
        if open.as_ref() != Some(&proposal) {
            self.state.groups.edit(entity).proposal = Some(proposal);
        }
        substitute
            .inspect(|&substitute| self.substitute(entity, substitute))
            .is_some()
    }

    fn is_accepted(&self, proposal: &Proposal) -> bool {
        match self.world.settings.approval {
            Approval::Manual => false,
            Approval::Auto => true,
            Approval::AutoAfter(delay) => proposal.opened + delay <= self.now(),
        }
    }

    fn names(&self, entities: &[EntityId]) -> Vec<Name> {
        entities
            .iter()
            .map(|&entity| self.world.entities.name(entity))
            .collect()
    }

    pub(super) fn withdraw(&mut self, entity: EntityId) {
        self.state.groups.edit(entity).proposal = None;
        self.instant.soundness_moved.insert(entity);
        self.emit(EventKind::Withdrawn {
            entity: self.world.entities.name(entity),
        });
    }

    fn require_proposal(&self, entity: EntityId) -> Result<(), Refusal> {
        let name = self.world.entities.id(entity);
        match self
            .state
            .groups
            .get(&entity)
            .map(|group| (&group.proposal, group.fate))
        {
            _ if self.state.is_disaster() => {
                Err("the system is in the disaster state; `reset` leaves it".into())
            }
            Some((Some(_), _)) => Ok(()),
            Some((_, Some(Fate::Substituted(by)))) => Err(format!(
                "the proposal is already answered: {} stands in for {name}",
                self.world.entities.id(by)
            )),
            Some((_, Some(Fate::Lost))) => {
                Err(format!("the proposal is already answered: {name} is lost"))
            }
            _ => Err(format!("no substitution of {name} is proposed")),
        }
    }

    pub(super) fn approve(
        &mut self,
        entity: EntityId,
        wanted: Option<EntityId>,
    ) -> Result<(), Refusal> {
        self.require_proposal(entity)?;
        let name = self.world.entities.id(entity);
        let substitute = match wanted {
            Some(wanted) if self.state.spares(&self.world, entity).contains(&wanted) => wanted,
            Some(wanted) => {
                return Err(format!(
                    "{} is not a candidate for {name}",
                    self.world.entities.id(wanted)
                ));
            }
            None => *self
                .state
                .nearest_spares(&self.world, entity)
                .first()
                .ok_or_else(|| format!("no candidate is left for {name}"))?,
        };
        self.substitute(entity, substitute);
        Ok(())
    }

    pub(super) fn reject(&mut self, entity: EntityId) -> Result<(), Refusal> {
        self.require_proposal(entity)?;
        self.emit(EventKind::Rejected {
            entity: self.world.entities.name(entity),
        });
        self.give_up(entity);
        Ok(())
    }

    fn substitute(&mut self, entity: EntityId, substitute: EntityId) {
        let loan = Loan::new(self.context(), entity, substitute);
        let group = self.state.groups.edit(entity);
        (group.proposal, group.fate) = (None, Some(Fate::Substituted(substitute)));
        self.state.groups.edit(substitute).stands_in_for = Some(entity);
        self.instant.soundness_moved.insert(substitute);
        if let Some((object, entries)) = loan.entries {
            self.state.access.lent.edit(object).extend(entries);
        }
        if let Some((subject, roles)) = loan.roles {
            roles.iter().for_each(|&role| self.pools.forget(role));
            self.state
                .access
                .subjects
                .edit(subject)
                .borrowed
                .extend(roles.into_iter().map(|role| (entity, role)));
        }
        let [failed, spare] = [entity, substitute].map(|id| self.world.entities.name(id));
        self.emit(EventKind::Substituted {
            entity: failed.clone(),
            substitute: spare.clone(),
        });
        self.tell_users(
            entity,
            substitute,
            &format!("{spare} now stands in for {failed}."),
        );
    }

    /// Notifies the substitute, and everyone with an active role in the entity's ACL.
    fn tell_users(&mut self, entity: EntityId, substitute: EntityId, message: &str) {
        let (context, world) = (self.context(), &self.world);
        let entries = world
            .objects
            .find(world.entities.id(entity))
            .into_iter()
            .flat_map(|object| context.entries(object));
        let roles: BTreeSet<RoleId> = entries.map(|(entry, _)| entry.role).collect();
        let possible = roles
            .iter()
            .flat_map(|role| &world.holders[role.index()])
            .chain(context.access.subjects.iter().map(|(id, _)| id));
        let users: BTreeSet<SubjectId> = possible
            .copied()
            .filter(|&subject| {
                context
                    .normal_roles(subject)
                    .iter()
                    .any(|role| roles.contains(role))
            })
            .collect();
        let spare = world.entities.name(substitute);
        let others: Vec<SubjectId> = users
            .into_iter()
            .filter(|&subject| world.subjects.id(subject) != spare)
            .collect();
        self.emit(EventKind::Notified {
            subject: spare,
            message: message.to_owned(),
        });
        others
            .into_iter()
            .for_each(|subject| self.notify(subject, message.to_owned()));
    }

    fn give_up(&mut self, entity: EntityId) {
        self.state.groups.edit(entity).proposal = None;
        if self.world.settings.on_disaster == Some(OnDisaster::Contain) {
            self.state.groups.edit(entity).fate = Some(Fate::Lost);
            return self.emit(EventKind::Lost {
                entity: self.world.entities.name(entity),
            });
        }
        self.announce_plans();
        for entity in self
            .state
            .groups
            .iter()
            .map(|(entity, _)| *entity)
            .collect::<Vec<_>>()
        {
            self.interrupt(entity, "the system has entered the disaster state");
            self.state.groups.edit(entity).wait = None;
        }
        self.enter(SystemState::Disaster);
    }

    pub(super) fn restore(&mut self, entity: EntityId) -> Result<(), Refusal> {
        let name = self.world.entities.name(entity);
        let group = self
            .state
            .groups
            .get(&entity)
            .filter(|group| group.fate.is_some());
        if !group
            .ok_or_else(|| format!("{name} is neither substituted nor lost"))?
            .active
            .is_empty()
        {
            return Err(format!("{name} still has active incidents"));
        }
        self.emit(EventKind::Restored {
            entity: name.clone(),
        });
        self.instant.soundness_moved.insert(entity);
        let Some(Fate::Substituted(substitute)) = self.state.groups.edit(entity).fate.take() else {
            return Ok(());
        };
        self.state.groups.edit(substitute).stands_in_for = None;
        self.instant.soundness_moved.insert(substitute);
        let spare = self.world.entities.name(substitute);
        if let Some(object) = self.world.objects.find(&spare) {
            self.state
                .access
                .lent
                .edit(object)
                .retain(|lent| lent.entity != entity);
        }
        if let Some(subject) = self.world.subjects.find(&spare) {
            let borrowed = &mut self.state.access.subjects.edit(subject).borrowed;
            #[cfg(test)]
            let borrowed = if self.sabotage == Some(super::simulation::Sabotage::KeepBorrowedRoles)
            {
                &mut Vec::new()
            } else {
                borrowed
            };
            borrowed
                .extract_if(.., |(from, _)| *from == entity)
                .for_each(|(_, role)| self.pools.forget(role));
        }
        self.tell_users(
            entity,
            substitute,
            &format!("{name} is back; {spare} no longer stands in for it."),
        );
        Ok(())
    }
}
