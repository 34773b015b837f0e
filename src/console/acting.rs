//! What each action does.

use std::sync::Arc;

use super::app::{App, Effect, Sequel};
use super::dialogs::{CommandLine, Confirm, Deed, Dialog, Picker, ProposalDialog, Reading};
use super::look::{Action, Needs};
use super::panes::{Item, Pane, next_cue};
use crate::engine::{Command, Event, EventKind, Fate};
use crate::runtime::{Control, Order, Source};
use crate::text::Millis;
use crate::world::Incident;

const SPEEDS: [f64; 13] = [
    0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 60.0, 120.0, 600.0, 3600.0, 21_600.0, 86_400.0,
];
const DELAY: Millis = Millis::from_secs(60);

impl App {
    pub(super) fn act(&mut self, action: Action) {
        if let Some(obstacle) = self.obstacle(action.needs()) {
            return self.say(format!("Not here: {obstacle}."), true);
        }
        match action {
            _ if self.tour_holds_back(action) => self.say(super::tour::NOT_YET, false),
            Action::Inject => self.dialog = Some(Dialog::Picker(Picker::of_incidents(&self.scene))),
            Action::Answer => self.open_proposal(),
            Action::Done | Action::Failed | Action::Cancel | Action::Ack => self.report(action),
            Action::Restore => self.restore(),
            Action::Reset => self.confirm_command(&Command::Reset),
            Action::Note => self.open_line("note "),
            Action::Request => {
                let start = self
                    .tour
                    .as_ref()
                    .and_then(|tour| tour.request())
                    .unwrap_or("request ");
                self.open_line(start);
            }
            Action::Command => self.open_line(""),
            Action::Why => self.explain(),
            Action::Open => self.open_selection(),
            Action::Filter => {
                self.dialog = Some(Dialog::Filter(
                    self.filters[self.focus as usize].as_str().into(),
                ))
            }
            Action::Seen => self.scene.unseen.clear(),
            Action::Pause
            | Action::Faster
            | Action::Slower
            | Action::Step
            | Action::StepBack
            | Action::Forward
            | Action::Rewind => self.move_time(action),
            Action::GoTo => {
                self.dialog = Some(Dialog::Picker(Picker::of_moments(&self.scene, &self.hub)))
            }
            Action::Fire | Action::Skip | Action::Delay => self.direct(action),
            Action::NextStop => self.do_tour_stop(),
            Action::Up
            | Action::Down
            | Action::Left
            | Action::Right
            | Action::PageUp
            | Action::PageDown
            | Action::First
            | Action::Last => {
                self.panes.navigate(self.focus, action);
                self.mark_selection_seen();
            }
            Action::NextPane
            | Action::PreviousPane
            | Action::Show(_)
            | Action::Zoom
            | Action::Layout
            | Action::Back => self.rearrange(action),
            Action::Mouse => {
                self.options.mouse ^= true;
                self.effects.push(Effect::Mouse(self.options.mouse));
                self.say(
                    if self.options.mouse {
                        "The mouse selects and scrolls."
                    } else {
                        "The mouse is off, so text can be copied."
                    },
                    false,
                );
            }
            Action::Redraw => self.effects.push(Effect::Redraw),
            Action::Help => self.dialog = Some(Dialog::Help(0)),
            Action::Suspend | Action::Quit | Action::Interrupt => self.leave(action),
        }
    }

    pub(super) fn mark_selection_seen(&mut self) {
        if let Some(Item::Incident(incident)) = self.selection() {
            self.scene.unseen.remove(&incident);
        }
    }

    fn open_line(&mut self, start: &str) {
        self.dialog = Some(Dialog::Line(CommandLine::new(start, &self.scene)));
    }

    fn open_proposal(&mut self) {
        let selected = self
            .scene
            .selected
            .filter(|entity| self.scene.proposals.contains(entity));
        match selected.or(self.scene.proposals.first().copied()) {
            Some(entity) => self.dialog = Some(Dialog::Proposal(ProposalDialog::new(entity))),
            None => self.say("No substitution is proposed.", false),
        }
    }

    /// The selected incident; of a group, the one that comes first.
    fn selected_incident(&mut self) -> Option<Incident> {
        let entity = match self.selection() {
            Some(Item::Incident(incident)) => return Some(incident),
            Some(Item::Grant(subject)) => {
                return Some(
                    self.scene
                        .snapshot
                        .state
                        .access
                        .subjects
                        .get(&subject)?
                        .grant?
                        .incident,
                );
            }
            Some(Item::Group(entity)) => entity,
            _ => self.scene.selected?,
        };
        let group = self.scene.group(entity)?;
        let planned = group
            .plan
            .iter()
            .flat_map(|plan| &plan.route)
            .map(|pick| pick.emergency);
        let emergency = planned
            .chain(group.active.iter().map(|active| active.emergency))
            .chain(group.unresolved.iter().copied())
            .next()?;
        Some(Incident { emergency, entity })
    }

    fn report(&mut self, action: Action) {
        let (Some(incident), selection) = (self.selected_incident(), self.selection()) else {
            return self.say("Select an incident in Groups first.", false);
        };
        let response = self
            .scene
            .snapshot
            .state
            .response(incident.entity)
            .filter(|response| response.emergency == incident.emergency);
        let waiting = response
            .and_then(|response| {
                response
                    .crew
                    .iter()
                    .min_by_key(|seat| seat.call == crate::engine::Call::Answered)
            })
            .map(|seat| seat.subject);
        match (
            action,
            if let Some(Item::Grant(subject)) = selection {
                Some(subject)
            } else {
                waiting
            },
        ) {
            (Action::Done, _) => self.confirm_command(&Command::Done(incident)),
            (Action::Cancel, _) => self.confirm_command(&Command::Cancel(incident)),
            (_, None) => self.say(
                format!(
                    "No response to {} is under way.",
                    self.scene.world().incident_name(incident)
                ),
                false,
            ),
            (Action::Failed, _) => self.confirm_command(&Command::Failed(incident)),
            (_, Some(subject)) => self.submit(&Command::Ack(subject)),
        }
    }

    fn restore(&mut self) {
        let has_fate = |entity: &_| {
            self.scene
                .group(*entity)
                .is_some_and(|group| matches!(group.fate, Some(Fate::Lost | Fate::Substituted(_))))
        };
        match self
            .scene
            .selected
            .into_iter()
            .chain(self.scene.order.iter().copied())
            .find(has_fate)
        {
            Some(entity) => self.confirm_command(&Command::Restore(entity)),
            None => self.say("No entity is substituted or lost.", false),
        }
    }

    pub(super) fn confirm_command(&mut self, command: &Command) {
        self.dialog = Some(Dialog::Confirm(Confirm::command(command, &self.scene)));
    }

    pub(super) fn submit(&mut self, command: &Command) {
        let (line, raised) = (
            command.text(self.scene.world()),
            if let Command::Raise(incident) = command {
                Some(*incident)
            } else {
                None
            },
        );
        let generation = self.scene.snapshot.generation;
        self.order(
            Order::Commands(self.options.operator.clone(), vec![line]),
            move |app, events| {
                app.refresh();
                // What one has just injected is not news, and is what one wants to look at.
                if let Some(incident) =
                    raised.filter(|_| app.scene.snapshot.generation == generation)
                {
                    app.scene.unseen.remove(&incident);
                    app.panes.groups.pin(Some(Item::Incident(incident)));
                }
                app.tell(&events);
            },
        );
    }

    pub(super) fn order(
        &mut self,
        order: Order,
        sequel: impl FnOnce(&mut Self, Vec<Arc<Event>>) + Send + 'static,
    ) {
        let answer = self.hub.order(order);
        self.effects.push(Effect::Await(Box::pin(async move {
            let answer = answer.await;
            Box::new(move |app: &mut Self| match answer {
                Ok(events) => sequel(app, events),
                Err(rejection) => app.say(format!("Refused: {rejection}."), true),
            }) as Sequel
        })));
    }

    /// Says what a command did.
    fn tell(&mut self, events: &[Arc<Event>]) {
        let own = events.iter().find(|event| {
            event.command().is_some() || matches!(event.kind, EventKind::Refused { .. })
        });
        let grant = events.iter().find_map(|event| {
            if let EventKind::Granted {
                subject, incident, ..
            } = &event.kind
            {
                Some(format!("; {subject} is called to {incident}"))
            } else {
                None
            }
        });
        match own.map(|event| (event, &event.kind)) {
            Some((_, EventKind::Refused { reason, .. })) => {
                self.say(format!("Refused: {reason}."), true)
            }
            Some((event, kind)) => self.say(
                format!(
                    "{} {}{}",
                    event.verb(),
                    event.sentence(),
                    grant.unwrap_or_default()
                ),
                matches!(kind, EventKind::Decided { allowed: false, .. }),
            ),
            None => {}
        }
    }

    pub(super) fn control(&mut self, control: Control) {
        self.order(
            Order::Control(self.options.operator.clone(), control),
            |_, _| {},
        );
    }

    fn move_time(&mut self, action: Action) {
        let snapshot = &self.scene.snapshot;
        let end = if let Source::Replay { end } = snapshot.status.source {
            end
        } else {
            Millis::NEVER
        };
        let stride = end.tick_for(20);
        let control = match action {
            Action::Pause if snapshot.paused && snapshot.now >= end => {
                return self.say("This is the end of the recording.", false);
            }
            Action::Pause => Control::Pause(!snapshot.paused),
            Action::Faster => Control::Speed(
                SPEEDS
                    .into_iter()
                    .find(|&speed| speed > snapshot.speed)
                    .unwrap_or(snapshot.speed),
            ),
            Action::Slower => Control::Speed(
                SPEEDS
                    .into_iter()
                    .rfind(|&speed| speed < snapshot.speed)
                    .unwrap_or(snapshot.speed),
            ),
            Action::Forward => Control::Seek(stride),
            Action::Rewind => Control::Seek(Millis::ZERO - stride),
            Action::StepBack => Control::StepBack,
            _ => Control::Step,
        };
        // Shown at once, so that a second key builds on the first.
        match control {
            Control::Pause(paused) => self.scene.snapshot.paused = paused,
            Control::Speed(speed) => self.scene.snapshot.speed = speed,
            _ => {}
        }
        self.control(control);
    }

    fn direct(&mut self, action: Action) {
        let selected = self
            .panes
            .script
            .pinned()
            .filter(|_| self.focus == Pane::Script)
            .and_then(|item| {
                if let Item::Cue(index) = item {
                    Some(index)
                } else {
                    None
                }
            });
        let Some(index) =
            selected.or_else(|| next_cue(&self.scene.snapshot.script.as_ref()?.slots))
        else {
            return self.say("No inject is left.", false);
        };
        let control = match action {
            Action::Fire => Control::Fire(index),
            Action::Skip => Control::Skip(index),
            _ => Control::Delay(index, DELAY),
        };
        self.order(
            Order::Control(self.options.operator.clone(), control),
            move |app, events| {
                let said = events
                    .iter()
                    .find(|event| matches!(event.kind, EventKind::System { .. }));
                said.into_iter()
                    .for_each(|event| app.say(event.sentence(), false));
                if action != Action::Delay {
                    app.panes.script.pin(None);
                }
            },
        );
    }

    fn rearrange(&mut self, action: Action) {
        let panes: Vec<Pane> = self
            .options
            .look
            .layout(self.size)
            .arrange(self.size.into())
            .into_iter()
            .map(|(pane, _)| pane)
            .collect();
        let place = panes.iter().position(|&pane| pane == self.focus);
        match action {
            Action::NextPane => {
                self.focus = panes[place.map_or(0, |place| place + 1) % panes.len()]
            }
            Action::PreviousPane => {
                self.focus = panes[(place.unwrap_or(0) + panes.len() - 1) % panes.len()]
            }
            Action::Show(pane) => {
                (self.focus, self.zoomed) = (
                    pane,
                    !panes.contains(&pane) || (self.zoomed && place.is_some()),
                )
            }
            Action::Zoom => self.zoomed ^= true,
            Action::Back if !self.filters[self.focus as usize].is_empty() => {
                self.filters[self.focus as usize].clear()
            }
            Action::Back if !self.zoomed => self
                .panes
                .list(self.focus)
                .into_iter()
                .for_each(|list| list.pin(None)),
            Action::Back => self.zoomed = false,
            _ => {
                self.options.look.next_layout(self.size);
                self.zoomed = false;
                let layout = self.options.look.layout(self.size);
                self.say(
                    format!(
                        "Layout: {}{}",
                        layout.name,
                        if layout.read_only { " (read-only)" } else { "" }
                    ),
                    false,
                );
            }
        }
    }

    fn leave(&mut self, action: Action) {
        let is_asked_again = action == Action::Interrupt
            && matches!(
                self.dialog,
                Some(Dialog::Confirm(Confirm {
                    deed: Deed::Quit,
                    ..
                }))
            );
        let deed = if action == Action::Suspend {
            Deed::Suspend
        } else {
            Deed::Quit
        };
        if self.holds_live_engine() && !is_asked_again {
            self.dialog = Some(Dialog::Confirm(Confirm::leaving(deed)));
        } else {
            self.carry_out(deed);
        }
    }

    pub(super) fn carry_out(&mut self, deed: Deed) {
        match deed {
            Deed::Command(command) if !self.tour_allows(&command) => {
                self.say(super::tour::NOT_YET, false)
            }
            Deed::Command(command) => {
                match self.obstacle(if command.is_report() {
                    Needs::Reporting
                } else {
                    Needs::Operating
                }) {
                    Some(obstacle) => self.say(format!("Not sent: {obstacle}."), true),
                    None => self.submit(&command),
                }
            }
            Deed::Go(control) => self.control(control),
            Deed::Suspend => self.effects.push(Effect::Suspend),
            Deed::Quit => self.effects.push(Effect::Quit),
        }
    }

    fn open_selection(&mut self) {
        let (focus, selection) = (self.focus, self.selection());
        let reading = match (selection, self.panes.audit.selected()) {
            (_, Some(event)) if focus == Pane::Audit => {
                Reading::new(format!("Record {}", event.seq), super::why::record(event))
            }
            (Some(Item::Cue(index)), _) => Reading::new(
                format!("Inject {}", index + 1),
                super::why::cue(&self.scene.snapshot, index),
            ),
            _ => return self.explain(),
        };
        self.dialog = Some(Dialog::Reading(reading));
    }
}
