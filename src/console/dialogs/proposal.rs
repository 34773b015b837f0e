//! A proposed substitution: the candidates, exactly what would be copied, and what each answer brings.

use crossterm::event::KeyCode;
use itertools::Itertools;
use ratatui::buffer::Buffer;

use super::{Deed, Dialog, Stroke, Window, prose};
use crate::console::app::App;
use crate::console::look::Action;
use crate::console::row::{Row, highlight};
use crate::console::scene::Scene;
use crate::engine::{Command, Fate, Loan, some_of};
use crate::world::{Approval, EntityId, OnDisaster, World, distance};

const CANDIDATES_SHOWN: usize = 4;

pub struct ProposalDialog {
    pub entity: EntityId,
    /// The candidates as last drawn, and the one that was selected. What is approved is what was seen.
    shown: Vec<EntityId>,
    chosen: Option<EntityId>,
    scroll: usize,
}

pub fn if_rejected(entity: EntityId, world: &World) -> String {
    match world.settings.on_disaster {
        Some(OnDisaster::Contain) => format!(
            "{} is marked lost, a standing alarm. Its responses and all else go on.",
            world.entities.id(entity)
        ),
        _ => {
            "DISASTER: every grant is taken back and every request is denied, until a reset.".into()
        }
    }
}

pub fn how_it_ended(entity: EntityId, scene: &Scene) -> String {
    let name = scene.world().entities.id(entity);
    match scene.group(entity).and_then(|group| group.fate) {
        Some(Fate::Substituted(by)) => format!(
            "The proposal was answered meanwhile: {} stands in for {name}.",
            scene.world().entities.id(by)
        ),
        Some(Fate::Lost) => format!("The proposal was answered meanwhile: {name} is lost."),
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

    fn place(&self) -> usize {
        self.shown
            .iter()
            .position(|&candidate| Some(candidate) == self.chosen)
            .unwrap_or(0)
    }

    /// Past the last candidate, the keys scroll the text.
    pub fn navigate(&mut self, action: Action) {
        match action {
            Action::Up if self.scroll == 0 => {
                self.chosen = self.shown.get(self.place().saturating_sub(1)).copied()
            }
            Action::Down if self.place() + 1 < self.shown.len() => {
                self.chosen = Some(self.shown[self.place() + 1])
            }
            _ => self.scroll = crate::console::panes::moved(self.scroll, usize::MAX / 2, 8, action),
        }
    }

    fn if_approved(&self, spare: EntityId, scene: &Scene) -> String {
        let (world, state) = (scene.world(), &scene.snapshot.state);
        let (loan, name) = (
            Loan::new(state.context(world, scene.now()), self.entity, spare),
            world.entities.id(spare),
        );
        let entries = loan
            .entries
            .iter()
            .flat_map(|(_, entries)| entries)
            .filter_map(|lent| world.objects[lent.object].acl.get(lent.index))
            .map(|entry| {
                let ops = entry.ops.iter().map(|&op| world.ops.id(op)).join(", ");
                format!(
                    "  Copies the ACL entry: {} may {ops} {name}{}",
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
        lines.extend(
            lines
                .is_empty()
                .then(|| "  There is no ACL entry or role to copy.".into()),
        );
        lines.push(format!(
            "  An expiry at {} then causes no disaster.",
            world.entities.id(self.entity)
        ));
        let stranded: Vec<&str> = state
            .proposals()
            .filter(|(other, proposal)| *other != self.entity && proposal.candidates == [spare])
            .map(|(other, _)| world.entities.id(other))
            .collect();
        lines.extend((!stranded.is_empty()).then(|| {
            format!(
                "  WARNING: this leaves {} without a spare.",
                some_of(stranded.iter(), 5)
            )
        }));
        format!("# If you approve {name}\n{}", lines.join("\n"))
    }

    pub(super) fn draw(&mut self, window: &Window<'_>, scene: &Scene, buffer: &mut Buffer) {
        let (world, theme, name) = (
            scene.world(),
            window.theme,
            scene.world().entities.id(self.entity),
        );
        let Some(proposal) = scene
            .group(self.entity)
            .and_then(|group| group.proposal.as_ref())
        else {
            return;
        };
        self.shown.clone_from(&proposal.candidates);
        self.chosen = self.shown.get(self.place()).copied();
        let cause = if proposal.expired {
            "one of its incidents has expired"
        } else {
            "its incidents cannot all be eliminated in time"
        };
        let mut rows = prose(
            &format!(
                "{} has failed: {cause}.\n\n# Candidates, nearest first",
                world.entity_title(self.entity)
            ),
            window.cells(),
            theme,
        );
        let first = (self.place() + 1).saturating_sub(CANDIDATES_SHOWN);
        let selected_row = rows.len() + self.place() - first;
        rows.extend(
            self.shown
                .iter()
                .skip(first)
                .take(CANDIDATES_SHOWN)
                .map(|&candidate| {
                    let metres =
                        distance(world.entities[self.entity].at, world.entities[candidate].at)
                            .map(|metres| format!("  {metres:.0} m away"));
                    let row = Row::of(
                        if Some(candidate) == self.chosen {
                            "▸ "
                        } else {
                            "  "
                        },
                        theme.accent,
                    )
                    .add(world.entities.id(candidate), theme.strong);
                    row.add(
                        format!(
                            "  {}{}",
                            world.entities[candidate]
                                .name
                                .as_deref()
                                .unwrap_or_default(),
                            metres.unwrap_or_default()
                        ),
                        theme.quiet,
                    )
                }),
        );
        rows.extend(
            self.shown
                .len()
                .checked_sub(first + CANDIDATES_SHOWN + 1)
                .map(|more| Row::of(format!("  ↓ {} more", more + 1), theme.quiet)),
        );
        let approved = self
            .chosen
            .map_or("  None is left just now.".into(), |spare| {
                format!("\n{}", self.if_approved(spare, scene))
            });
        let unanswered = match world.settings.approval {
            Approval::AutoAfter(delay) if self.chosen.is_some() => {
                format!(
                    "The nearest is approved in {}.",
                    (proposal.opened + delay - scene.now()).countdown()
                )
            }
            _ => "The proposal stays open, and the group follows its fallback path.".into(),
        };
        rows.extend(prose(
            &format!(
                "{approved}\n# If you reject\n  {}\n# If you wait\n  {unanswered}",
                if_rejected(self.entity, world)
            ),
            window.cells(),
            theme,
        ));
        let keys = [
            ("y", "approve"),
            ("x", "reject"),
            ("↑↓", "choose"),
            ("esc", "later"),
        ];
        let area = window.draw(
            buffer,
            &format!("Substitute {name}?"),
            rows,
            &mut self.scroll,
            &keys,
        );
        selected_row
            .checked_sub(self.scroll)
            .filter(|_| self.chosen.is_some())
            .into_iter()
            .for_each(|y| highlight(buffer, area, y, theme));
    }
}

impl App {
    pub(super) fn stroke_proposal(&mut self, mut dialog: ProposalDialog, stroke: Stroke) {
        let approval = dialog
            .chosen
            .map(|spare| Command::Approve(dialog.entity, Some(spare)));
        match (stroke.key.code, approval) {
            (_, Some(approval)) if stroke.confirms() => self.carry_out(Deed::Command(approval)),
            (KeyCode::Enter, Some(approval)) => self.confirm_command(&approval),
            (KeyCode::Char('x'), _) => self.confirm_command(&Command::Reject(dialog.entity)),
            _ => {
                stroke
                    .action
                    .into_iter()
                    .for_each(|action| dialog.navigate(action));
                self.dialog = Some(Dialog::Proposal(dialog));
            }
        }
    }
}
