//! A proposed substitution: the candidates, exactly what would be copied, and each answer's effect.

use crossterm::event::KeyCode;
use itertools::Itertools;
use ratatui::buffer::Buffer;
use ratatui::layout::Position;

use super::dialog::{Dialog, DialogAreas, Reply};
use super::popup::Popup;
use crate::console::action::UiAction;
use crate::console::input::KeyPress;
use crate::console::keys::{KeyAction, Movement};
use crate::console::model::Model;
use crate::console::row::{Row, highlight};
use crate::console::view::View;
use crate::engine::{Command, Fate, Loan, Proposal, some_of};
use crate::times::countdown;
use crate::world::{Approval, EntityId, OnDisaster, World, distance};

const CANDIDATES_SHOWN: usize = 4;
const PAGE_ROWS: usize = 8;

pub struct ProposalDialog {
    entity: EntityId,
    /// The candidates as last drawn, so that the user can approve only one that was on the screen.
    shown: Vec<EntityId>,
    chosen: Option<EntityId>,
    scroll: usize,
}

pub fn if_rejected(entity: EntityId, world: &World) -> String {
    match world.settings.on_disaster {
        Some(OnDisaster::Contain) => format!(
            "{} has no substitute, which is a standing alarm. Its responses and all else go on.",
            world.entities.id(entity)
        ),
        _ => {
            "DISASTER: every grant is taken back and every request is denied, until someone resumes or resets.".into()
        }
    }
}

fn how_it_ended(entity: EntityId, model: &Model) -> String {
    let name = model.world().entities.id(entity);
    match model.group(entity).and_then(|group| group.fate) {
        Some(Fate::Substituted(by)) => format!(
            "The proposal was answered meanwhile: {} stands in for {name}.",
            model.world().entities.id(by)
        ),
        Some(Fate::Lost) => {
            format!("The proposal was answered meanwhile: {name} has no substitute.")
        }
        None => format!("The proposal for {name} is no longer open."),
    }
}

impl ProposalDialog {
    pub fn new(entity: EntityId) -> Self {
        Self {
            entity,
            shown: Vec::new(),
            chosen: None,
            scroll: 0,
        }
    }

    fn chosen_index(&self) -> usize {
        self.shown
            .iter()
            .position(|&candidate| Some(candidate) == self.chosen)
            .unwrap_or(0)
    }

    fn if_approved(&self, spare: EntityId, model: &Model) -> String {
        let world = model.world();
        let state = model.state();
        let loan = Loan::new(state.context(world, model.now()), self.entity, spare);
        let name = world.entities.id(spare);
        let entries = loan
            .entries
            .iter()
            .flat_map(|(_, entries)| entries)
            .filter_map(|lent| world.objects[lent.object].acl.get(lent.index))
            .map(|entry| {
                let ops = entry.ops.iter().map(|&op| world.ops.id(op)).join(", ");
                format!(
                    "  Copies the access rule: {} may {ops} {name}{}",
                    world.roles.id(entry.role),
                    entry
                        .when
                        .iter()
                        .map(|when| format!(" when {when}"))
                        .join("")
                )
            });
        let roles = loan
            .roles
            .iter()
            .flat_map(|(_, roles)| roles)
            .map(|&role| format!("  Copies the role: {name} becomes {}", world.roles.id(role)));
        let mut lines: Vec<String> = entries.chain(roles).collect();
        if lines.is_empty() {
            lines.push("  There is no access rule or role to copy.".into());
        }
        lines.push(format!(
            "  An expiry at {} then causes no disaster.",
            world.entities.id(self.entity)
        ));
        let left_without_spare: Vec<&str> = state
            .proposals()
            .filter(|(other, proposal)| *other != self.entity && proposal.candidates == [spare])
            .map(|(other, _)| world.entities.id(other))
            .collect();
        if !left_without_spare.is_empty() {
            let names = some_of(left_without_spare.iter(), 5);
            lines.push(format!("  WARNING: this leaves {names} without a spare."));
        }
        format!("# If you approve {name}\n{}", lines.join("\n"))
    }

    fn candidate_row(&self, candidate: EntityId, view: &View<'_>) -> Row {
        let entities = &view.model.world().entities;
        let marker = if Some(candidate) == self.chosen {
            "▸ "
        } else {
            "  "
        };
        let name = entities[candidate].name.as_deref().unwrap_or_default();
        let away = distance(entities[self.entity].at, entities[candidate].at)
            .map(|metres| format!("  {metres:.0} m away"))
            .unwrap_or_default();
        Row::of(marker, view.theme.accent)
            .add(entities.id(candidate), view.theme.strong)
            .add(format!("  {name}{away}"), view.theme.quiet)
    }

    /// What follows from approving, from rejecting and from waiting.
    fn consequences(&self, proposal: &Proposal, model: &Model) -> String {
        let approved = match self.chosen {
            Some(spare) => format!("\n{}", self.if_approved(spare, model)),
            None => "  None is left just now.".into(),
        };
        let rejected = if_rejected(self.entity, model.world());
        let unanswered = match model.world().settings.approval {
            Approval::AutoAfter(delay) if self.chosen.is_some() => {
                let left = countdown(proposal.opened + delay - model.now());
                format!("The nearest is approved in {left}.")
            }
            _ => "The proposal stays open, and the group follows its fallback path.".into(),
        };
        format!("{approved}\n# If you reject\n  {rejected}\n# If you wait\n  {unanswered}")
    }
}

impl Dialog for ProposalDialog {
    fn draw(
        &mut self,
        view: &View<'_>,
        areas: DialogAreas,
        buffer: &mut Buffer,
    ) -> Option<Position> {
        let world = view.model.world();
        let proposal = view.model.group(self.entity)?.proposal.as_ref()?;
        self.shown.clone_from(&proposal.candidates);
        self.chosen = self.shown.get(self.chosen_index()).copied();

        let popup = Popup::new(areas.body, view.theme);
        let cause = if proposal.expired {
            "one of its incidents has expired"
        } else {
            "its incidents cannot all be eliminated in time"
        };
        let mut rows = popup.wrap(&format!(
            "{} has failed: {cause}.\n\n# Candidates, nearest first",
            world.entity_title(self.entity)
        ));
        let first = (self.chosen_index() + 1).saturating_sub(CANDIDATES_SHOWN);
        let chosen_row = rows.len() + self.chosen_index() - first;
        for &candidate in self.shown.iter().skip(first).take(CANDIDATES_SHOWN) {
            rows.push(self.candidate_row(candidate, view));
        }
        let hidden = self.shown.len().saturating_sub(first + CANDIDATES_SHOWN);
        if hidden > 0 {
            rows.push(Row::of(format!("  ↓ {hidden} more"), view.theme.quiet));
        }
        rows.extend(popup.wrap(&self.consequences(proposal, view.model)));

        let title = format!("Substitute {}?", world.entities.id(self.entity));
        let keys = [
            ("y", "approve"),
            ("x", "reject"),
            ("↑↓", "choose"),
            ("esc", "later"),
        ];
        self.scroll = popup.clamp_scroll(self.scroll, &rows);
        let area = popup.draw(buffer, &title, rows, self.scroll, &keys);
        if self.chosen.is_some()
            && let Some(y) = chosen_row.checked_sub(self.scroll)
        {
            highlight(buffer, area, y, view.theme);
        }
        None
    }

    fn on_key(&mut self, key: KeyPress, _: &Model) -> Reply {
        let approval = self
            .chosen
            .map(|spare| Command::Approve(self.entity, Some(spare)));
        match (key.event.code, approval) {
            (_, Some(approval)) if key.confirms() => Reply::CloseAnd(UiAction::Send(approval)),
            (KeyCode::Enter, Some(approval)) => Reply::CloseAnd(UiAction::ConfirmAndSend(approval)),
            (KeyCode::Char('x'), _) => {
                Reply::CloseAnd(UiAction::ConfirmAndSend(Command::Reject(self.entity)))
            }
            _ => {
                if let Some(KeyAction::Move(movement)) = key.action {
                    self.navigate(movement);
                }
                Reply::Stay
            }
        }
    }

    /// Past the last candidate, the keys scroll the text.
    fn navigate(&mut self, movement: Movement) {
        let index = self.chosen_index();
        match movement {
            Movement::Up if self.scroll == 0 => {
                self.chosen = self.shown.get(index.saturating_sub(1)).copied()
            }
            Movement::Down if index + 1 < self.shown.len() => {
                self.chosen = Some(self.shown[index + 1])
            }
            _ => self.scroll = movement.scroll(self.scroll, PAGE_ROWS),
        }
    }

    /// Closes the dialog if the proposal has ended meanwhile.
    fn refresh(&mut self, model: &Model) -> Reply {
        if model.proposals().contains(&self.entity) {
            Reply::Stay
        } else {
            Reply::CloseAnd(UiAction::Warn(how_it_ended(self.entity, model)))
        }
    }
}
