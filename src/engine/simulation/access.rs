//! Who qualifies for an incident, and who may do what, as the model has it.

use super::model::{Incident, Loan, Model};
use super::site::{Condition, Entry, Subject};

impl<'s> Model<'s> {
    pub fn loans(&self, to: usize) -> impl Iterator<Item = &Loan> {
        self.fates
            .values()
            .flatten()
            .filter(move |loan| loan.to == to)
    }

    pub fn roles(&self, subject: usize) -> Vec<usize> {
        self.subjects[subject]
            .roles
            .iter()
            .chain(self.loans(subject).flat_map(|loan| &loan.roles))
            .copied()
            .collect()
    }

    pub fn acl(&self, object: usize) -> Vec<Entry> {
        self.site.objects[object]
            .acl
            .iter()
            .chain(self.loans(object).flat_map(|loan| &loan.acl))
            .copied()
            .collect()
    }

    fn holds(&self, condition: Condition, subject: usize, place: usize) -> bool {
        let Subject { at, years, .. } = &self.subjects[subject];
        let minute = self.now / 60_000 % (24 * 60);
        match condition {
            Condition::Always => true,
            Condition::Senior => years.is_some_and(|years| years >= 5),
            Condition::NotSenior => years.is_some_and(|years| years < 5),
            Condition::Within(metres) => at
                .zip(self.site.entities.get(place))
                .is_some_and(|(at, entity)| (at - entity.at).abs() <= metres),
            Condition::Between(from, to) if from < to => (from..to).contains(&minute),
            Condition::Between(from, to) => !(to..from).contains(&minute),
            Condition::NoGas => self.gas.is_some_and(|gas| gas < 5),
        }
    }

    /// Whether the subject has one of the incident's roles, and meets `when`.
    pub fn is_listed(&self, subject: usize, incident: Incident) -> bool {
        let rules = &self.site.emergencies[incident.0];
        let roles = self.roles(subject);
        rules
            .levels
            .iter()
            .flatten()
            .any(|role| roles.contains(role))
            && self.holds(rules.when, subject, incident.1)
    }

    pub fn meets_rules(&self, subject: usize, incident: Incident) -> bool {
        let otherwise = self.site.emergencies[incident.0].otherwise;
        self.is_listed(subject, incident)
            || otherwise.is_some_and(|condition| self.holds(condition, subject, incident.1))
    }

    pub fn is_absent(&self, subject: usize) -> bool {
        self.away.contains(&subject) || self.orders.suspended.contains(&subject)
    }

    /// Whether the engine may choose the subject by itself.
    pub fn qualifies(&self, subject: usize, incident: Incident) -> bool {
        self.meets_rules(subject, incident)
            && !self.is_absent(subject)
            && !self.active[&incident].declined.contains(&subject)
            && !self.orders.released.contains(&(incident, subject))
            && !self.orders.assigned.contains_key(&subject)
    }

    pub fn may_be_called(&self, subject: usize, incident: Incident) -> bool {
        match self.orders.assigned.get(&subject) {
            Some(&(_, is_override)) => is_override || self.meets_rules(subject, incident),
            None => self.qualifies(subject, incident),
        }
    }

    pub fn tools(&self, incident: Incident, task_set: usize) -> &'s [usize] {
        &self.site.emergencies[incident.0].task_sets[task_set].tools
    }

    pub fn roles_allow(&self, subject: usize, op: &str, object: usize) -> bool {
        let allows = |entry: &Entry| {
            entry.op == op
                && self.roles(subject).contains(&entry.role)
                && self.holds(entry.when, subject, object)
        };
        !self.is_disaster() && self.acl(object).iter().any(allows)
    }

    /// Every allow rests on an ACL entry, a grant or a permit that is in force.
    pub fn allows(&self, subject: usize, op: &str, object: usize) -> bool {
        !self.orders.suspended.contains(&subject)
            && (self.is_permitted(subject, op, object)
                || self.grant_or_roles_allow(subject, op, object))
    }

    fn grant_or_roles_allow(&self, subject: usize, op: &str, object: usize) -> bool {
        let Some(&incident) = self.grants.get(&subject) else {
            return self.roles_allow(subject, op, object);
        };
        let by_grant = self
            .responses
            .get(&incident)
            .is_some_and(|&task_set| match op {
                "read" => object == incident.1,
                "use" => self.tools(incident, task_set).contains(&object),
                _ => false,
            });
        let is_sealed = self.orders.unqualified.contains(&subject) && self.is_sealed(object);
        (by_grant && !is_sealed)
            || (self.site.keeps_own_roles && self.roles_allow(subject, op, object))
    }
}
