//! Reads `escalation`: who is paged about a high alarm, and when.

use super::{Loader, references};
use crate::limits;
use crate::text::Millis;
use crate::text::ron::{Fields, Node};
use crate::world::{EscalationStep, Id};

impl<'r, 'a> Loader<'r, 'a> {
    /// The list may stand among the settings, or beside them.
    pub(super) fn read_escalation(
        &mut self,
        world: &Fields<'r, 'a>,
        settings: Option<&Fields<'r, 'a>>,
    ) {
        let in_settings = settings.and_then(|settings| settings.optional("escalation"));
        let beside_settings = world.optional("escalation");
        if let (Some(_), Some(second)) = (in_settings, beside_settings) {
            self.ron.error(
                second,
                "`escalation` is given twice: here and in `settings`",
            );
        }
        let Some(list) = in_settings.or(beside_settings) else {
            return;
        };
        let nodes = self.ron.list(list);
        if let Some(&extra) = nodes.get(limits::ESCALATION_STEPS) {
            let limit = limits::ESCALATION_STEPS;
            self.ron.error(
                extra,
                format!("more than the limit of {limit} steps of escalation"),
            );
        }
        let mut steps: Vec<EscalationStep> = Vec::new();
        for node in nodes.into_iter().take(limits::ESCALATION_STEPS) {
            let earliest = steps.last().map_or(Millis::ZERO, |step| step.after);
            steps.extend(self.escalation_step(node, earliest));
        }
        self.world.settings.escalation = steps;
    }

    fn escalation_step(&self, node: Node<'a>, earliest: Millis) -> Option<EscalationStep> {
        let ron = self.ron;
        let world = &self.world;
        let fields = ron.fields(node, "step of escalation", &["after", "roles", "subjects"])?;
        let roles = references(ron, fields.list("roles"), "role", &world.roles);
        let subjects = references(ron, fields.list("subjects"), "subject", &world.subjects);
        let after_node = fields.required("after")?;
        let after = ron.duration(after_node)?;
        if after < earliest {
            let message = format!(
                "this step, after {after}, comes before the one above it, after {earliest}"
            );
            let help = "`after` counts from the start of the alarm, not from the step before";
            return ron.reject_with(after_node, message, || Some(help.into()));
        }
        let is_empty = subjects.is_empty()
            && roles
                .iter()
                .all(|role| world.holders[role.index()].is_empty());
        if is_empty && !ron.has_errors() {
            ron.warn(
                node,
                "this step of escalation has nobody in it, so it is skipped",
                "list `subjects`, or `roles` that someone has",
            );
        }
        Some(EscalationStep {
            after,
            roles,
            subjects,
        })
    }
}
