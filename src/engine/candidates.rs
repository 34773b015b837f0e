//! Who qualifies for an incident, best first: by role mapping (RMT), then by role constraint (RCT).

use std::cell::OnceCell;

use foldhash::HashMap;
use itertools::{Either, Itertools};
use rstar::RTree;
use smallvec::SmallVec;

use super::{Engine, Policy};
use crate::access::Context;
use crate::text::Name;
use crate::world::{EmergencyId, Id, Incident, Position, RoleId, SubjectId, distance};

/// How many of those not chosen a grant's explanation names.
const PASSED_OVER: usize = 5;

/// The subjects who could hold each role, and then everyone, by place; built when first needed.
#[derive(Default)]
pub struct Pools(OnceCell<Vec<OnceCell<Pool>>>);

/// Every list is in the order of declaration.
struct Pool {
    members: Vec<SubjectId>,
    unplaced: Vec<SubjectId>,
    places: RTree<Position>,
    at: HashMap<[u64; 2], SmallVec<[SubjectId; 2]>>,
}

/// A subject in the ranking. `level` counts the role mapping's levels, and then the constraint.
#[derive(Clone, Copy)]
struct Ranked {
    subject: SubjectId,
    level: usize,
}

enum Unfit {
    Away,
    Declined,
    Inactive,
    Condition,
}

fn key(place: Position) -> [u64; 2] {
    // Adding zero makes −0 and 0 one place.
    place.map(|coordinate| (coordinate + 0.0).to_bits())
}

impl Pool {
    fn new(context: Context<'_>, role: Option<RoleId>) -> Self {
        let borrowers = context
            .access
            .subjects
            .iter()
            .filter(|(_, state)| state.borrowed.iter().any(|(_, lent)| Some(*lent) == role));
        let members: Vec<SubjectId> = match role {
            Some(role) => context.world.holders[role.index()]
                .iter()
                .copied()
                .merge(borrowers.map(|(id, _)| *id))
                .dedup()
                .collect(),
            None => context.world.subjects.keys().collect(),
        };
        let (mut unplaced, mut at) = (Vec::new(), HashMap::<_, SmallVec<_>>::default());
        for &subject in &members {
            match context.position(subject) {
                Some(place) => at.entry(key(place)).or_default().push(subject),
                None => unplaced.push(subject),
            }
        }
        Self {
            places: RTree::bulk_load(at.keys().map(|bits| bits.map(f64::from_bits)).collect()),
            members,
            unplaced,
            at,
        }
    }

    /// Nearest first with squared distances, and no farther than `reach`.
    fn nearest(
        &self,
        from: Option<Position>,
        reach: f64,
    ) -> impl Iterator<Item = (f64, SubjectId)> {
        let unmeasured = |subject: &SubjectId| (f64::INFINITY, *subject);
        let Some(from) = from else {
            return Either::Left(self.members.iter().map(unmeasured));
        };
        let places = self
            .places
            .nearest_neighbor_iter_with_distance_2(from)
            .take_while(move |(_, squared)| squared.sqrt() <= reach * 1.000_001);
        let rings = places.peekable().batching(|places| {
            let (first, squared) = places.next()?;
            let ring: SmallVec<[_; 2]> = [first]
                .into_iter()
                .chain(
                    places
                        .peeking_take_while(|(_, next)| *next == squared)
                        .map(|(place, _)| place),
                )
                .collect();
            Some(
                ring.into_iter()
                    .filter_map(|place| self.at.get(&key(*place)))
                    .kmerge()
                    .map(move |subject| (squared, *subject)),
            )
        });
        Either::Right(
            rings.flatten().chain(
                self.unplaced
                    .iter()
                    .filter(move |_| reach.is_infinite())
                    .map(unmeasured),
            ),
        )
    }

    fn relocate(&mut self, subject: SubjectId, from: Option<Position>, to: Position) {
        if self.members.binary_search(&subject).is_err() {
            return;
        }
        match from {
            None => self.unplaced.retain(|&other| other != subject),
            Some(from) => {
                let left = self.at.entry(key(from)).or_default();
                left.retain(|other| *other != subject);
                if left.is_empty() {
                    self.at.remove(&key(from));
                    self.places.remove(&from);
                }
            }
        }
        let here = self.at.entry(key(to)).or_default();
        if here.is_empty() {
            self.places.insert(to);
        }
        here.insert(here.partition_point(|&other| other < subject), subject);
    }
}

impl Pools {
    fn get(&self, context: Context<'_>, role: Option<RoleId>) -> &Pool {
        let roles = context.world.roles.count();
        let pools = self.0.get_or_init(|| {
            std::iter::repeat_with(OnceCell::new)
                .take(roles + 1)
                .collect()
        });
        pools[role.map_or(roles, Id::index)].get_or_init(|| Pool::new(context, role))
    }

    pub fn relocate(&mut self, subject: SubjectId, from: Option<Position>, to: Position) {
        self.0
            .get_mut()
            .into_iter()
            .flatten()
            .filter_map(OnceCell::get_mut)
            .for_each(|pool| pool.relocate(subject, from, to));
    }

    /// For when someone borrows the role, or gives it back.
    pub fn forget(&mut self, role: RoleId) {
        self.0
            .get_mut()
            .into_iter()
            .for_each(|pools| pools[role.index()] = OnceCell::new());
    }
}

impl Engine {
    /// Those who qualify, busy or not, best first. Whoever has left a call unanswered comes last.
    pub(super) fn qualified(&self, incident: Incident) -> impl Iterator<Item = SubjectId> {
        let silent = self
            .state
            .active(incident)
            .map_or(&[][..], |active| &active.silent);
        let fit = move || {
            self.ranking(incident)
                .filter(move |ranked| self.unfit(incident, *ranked).is_none())
                .map(|ranked| ranked.subject)
        };
        let last = silent
            .iter()
            .copied()
            .filter(move |&subject| fit().contains(&subject));
        fit()
            .filter(|subject| !silent.contains(subject))
            .chain(last)
    }

    /// The pools that an emergency draws on: those of its roles, and with a role constraint, everyone.
    pub(super) fn pools_for(&self, emergency: EmergencyId) -> impl Iterator<Item = Option<RoleId>> {
        let rules = &self.world.emergencies[emergency].responders;
        rules
            .levels
            .iter()
            .flatten()
            .copied()
            .map(Some)
            .chain(rules.otherwise.iter().map(|_| None))
    }

    /// The members of a pool who are not away.
    pub(super) fn present_in(&self, pool: Option<RoleId>) -> impl Iterator<Item = SubjectId> {
        let context = self.context();
        self.pools
            .get(context, pool)
            .members
            .iter()
            .copied()
            .filter(move |&subject| !context.is_away(subject))
    }

    /// Everyone who might qualify, each at the best level that could take it.
    fn ranking(&self, incident: Incident) -> impl Iterator<Item = Ranked> {
        let (context, rules) = (
            self.context(),
            &self.world.emergencies[incident.emergency].responders,
        );
        let from = self.world.entities[incident.entity].at;
        let reach = |condition: Option<&crate::world::Condition>| {
            condition.map_or(f64::INFINITY, |condition| condition.reach())
        };
        let mapped = rules
            .levels
            .iter()
            .enumerate()
            .flat_map(move |(level, roles)| {
                let pools = roles.iter().map(move |&role| {
                    self.pools
                        .get(context, Some(role))
                        .nearest(from, reach(rules.when.as_ref()))
                });
                let ranked = pools
                    .kmerge_by(|a, b| a < b)
                    .map(|(_, subject)| subject)
                    .dedup();
                ranked
                    .filter(move |&subject| {
                        level == 0
                            || self
                                .level_of(incident, subject)
                                .is_none_or(|own| own >= level)
                    })
                    .map(move |subject| Ranked { subject, level })
            });
        let constrained = rules.otherwise.iter().flat_map(move |otherwise| {
            self.pools
                .get(context, None)
                .nearest(from, otherwise.reach())
        });
        let is_mapped = move |subject| {
            self.level_of(incident, subject).is_some()
                && rules
                    .when
                    .as_ref()
                    .is_none_or(|when| context.meets(subject, when, incident))
        };
        mapped.chain(
            constrained
                .filter(move |&(_, subject)| !is_mapped(subject))
                .map(|(_, subject)| Ranked {
                    subject,
                    level: rules.levels.len(),
                }),
        )
    }

    fn level_of(&self, incident: Incident, subject: SubjectId) -> Option<usize> {
        let held = self.context().normal_roles(subject);
        self.world.emergencies[incident.emergency]
            .responders
            .levels
            .iter()
            .position(|roles| roles.iter().any(|role| held.contains(role)))
    }

    fn unfit(&self, incident: Incident, Ranked { subject, level }: Ranked) -> Option<Unfit> {
        let (context, rules) = (
            self.context(),
            &self.world.emergencies[incident.emergency].responders,
        );
        let mapped = level < rules.levels.len();
        let condition = if mapped {
            &rules.when
        } else {
            &rules.otherwise
        };
        if context.is_away(subject) {
            Some(Unfit::Away)
        } else if mapped && self.level_of(incident, subject) != Some(level) {
            Some(Unfit::Inactive)
        } else if condition
            .as_ref()
            .is_some_and(|condition| !context.meets(subject, condition, incident))
            || self.lacks_normal_access(incident, subject)
        {
            Some(Unfit::Condition)
        } else {
            self.state
                .active(incident)
                .filter(|active| active.declined.contains(&subject))
                .map(|_| Unfit::Declined)
        }
    }

    /// Without emergency-roles, a responder's own roles must allow a whole task set.
    fn lacks_normal_access(&self, incident: Incident, subject: SubjectId) -> bool {
        let allows = |task_set| {
            self.world
                .actions(incident, task_set)
                .all(|(op, object)| self.context().normally_allows(subject, op, object))
        };
        self.options.policy == Policy::NoEmergencyRoles
            && !(0..self.world.emergencies[incident.emergency].task_sets.len()).any(allows)
    }

    /// Why this subject has the seat, and who was passed over for what, from the same ranking.
    pub(super) fn explain_choice(
        &self,
        incident: Incident,
        chosen: SubjectId,
    ) -> (String, Vec<(Name, String)>) {
        let (context, world) = (self.context(), &self.world);
        let rules = &world.emergencies[incident.emergency].responders;
        let metres = |subject| {
            distance(
                context.position(subject),
                world.entities[incident.entity].at,
            )
        };
        let by_role = |subject| {
            self.level_of(incident, subject).filter(|_| {
                rules
                    .when
                    .as_ref()
                    .is_none_or(|when| context.meets(subject, when, incident))
            })
        };
        let condition = |level: usize| {
            if level < rules.levels.len() {
                &rules.when
            } else {
                &rules.otherwise
            }
        };
        let own_level = by_role(chosen).unwrap_or(rules.levels.len());

        let mut behind = false;
        let passed = self.ranking(incident).filter_map(|ranked| {
            let Ranked { subject, level } = ranked;
            behind |= subject == chosen && level == own_level;
            let silent = self
                .state
                .active(incident)
                .is_some_and(|active| active.silent.contains(&subject));
            let reason = match (self.unfit(incident, ranked), self.seats.get(&subject)) {
                (_, Some(&entity)) if entity == incident.entity => return None,
                (Some(Unfit::Away), _) => "is away".to_owned(),
                (Some(Unfit::Declined), _) => "has declined".to_owned(),
                (Some(Unfit::Inactive), _) => "has not activated the role".to_owned(),
                (Some(Unfit::Condition), _) => format!(
                    "does not meet {}",
                    condition(level)
                        .as_ref()
                        .map(ToString::to_string)
                        .unwrap_or_default()
                ),
                (None, Some(&entity)) => {
                    format!(
                        "is busy with {}",
                        self.name(self.state.response(entity)?.incident(entity))
                    )
                }
                (None, None) if silent => "did not answer".to_owned(),
                (None, None) if !behind => "became free only after the choice".to_owned(),
                (None, None) if level >= rules.levels.len() && level > own_level => {
                    "qualifies only by role constraint".to_owned()
                }
                (None, None) if level > own_level => "has a role of a later level".to_owned(),
                (None, None) => match metres(subject).filter(|&far| Some(far) != metres(chosen)) {
                    Some(far) => format!("is farther, {far:.0} m"),
                    None => "is no nearer, and is declared later".to_owned(),
                },
            };
            Some((world.subjects.name(subject), reason))
        });
        let passed = passed
            .take(PASSED_OVER)
            .unique_by(|(subject, _)| subject.clone())
            .collect();

        let held = context.normal_roles(chosen);
        let role = rules
            .levels
            .get(own_level)
            .and_then(|roles| roles.iter().find(|role| held.contains(role)));
        let who = role.map_or("subject by role constraint", |&role| world.roles.id(role));
        let with = condition(own_level)
            .as_ref()
            .map(|condition| format!(" ({condition})"))
            .unwrap_or_default();
        let why = metres(chosen).map_or_else(
            || format!("first available {who}{with}"),
            |near| format!("nearest available {who}{with}, {near:.0} m away"),
        );
        (why, passed)
    }
}
