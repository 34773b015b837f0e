//! Holds the console's parts, routes input to them, and applies the actions that they return.

use std::sync::Arc;
use std::time::Instant;

use crossterm::event::{Event as TerminalEvent, KeyCode};
use ratatui::buffer::Buffer;
use ratatui::layout::Position;

use super::action::UiAction;
use super::commands::{self, Asking, Target};
use super::dialogs::{
    CommandHistory, CommandLine, ConfirmDialog, DialogHost, FilterLine, GoToDialog, HandoverDialog,
    HelpDialog, InjectDialog, ProposalDialog, TextDialog,
};
use super::effects::{Completion, Effect, EffectQueue, SentOrder};
use super::input::{InputDecoder, KeyPress, UserInput};
use super::job::Job;
use super::keys::{KeyAction, Movement, Needs};
use super::look::Look;
use super::message::MessageLine;
use super::model::Model;
use super::orders::{self, Offer};
use super::panes::{self, ListItem, PaneSet};
use super::screen::{Buttons, Screen};
use super::seen::Seen;
use super::tour::{self, Tour, TourProgress, TourStep};
use super::view::View;
use super::workspace::Workspace;
use crate::engine::{AlarmLevel, Command, Event, EventKind};
use crate::runtime::{Control, Hub, Source};
use crate::text::Name;

pub struct Options {
    pub look: Look,
    /// The actor of what is done at this console, unless a token names another.
    pub operator: Name,
    /// Whether the user gave that name.
    pub is_operator_named: bool,
    pub bell: bool,
    pub mouse: bool,
    pub tour: bool,
}

pub struct App {
    model: Model,
    look: Look,
    input: InputDecoder,
    workspace: Workspace,
    panes: PaneSet,
    dialogs: DialogHost,
    message: MessageLine,
    history: CommandHistory,
    tour: Tour,
    effects: EffectQueue,
    buttons: Buttons,
    seen: Seen,
    bell_enabled: bool,
}

fn rings_bell(event: &Event) -> bool {
    match event.kind {
        EventKind::Raised { .. } => true,
        EventKind::Alarm { level, .. } => level == AlarmLevel::High,
        _ => false,
    }
}

impl App {
    pub fn new(hub: Arc<Hub>, options: Options) -> Self {
        let mut message = MessageLine::default();
        if let (true, Source::Attached { name, .. }) =
            (options.is_operator_named, &hub.status().source)
        {
            message.warn(format!("--operator has no effect here: commands are recorded under the token's name, {name}."));
        }
        Self {
            model: Model::new(Arc::clone(&hub)),
            look: options.look,
            input: InputDecoder::new(options.mouse),
            workspace: Workspace::default(),
            panes: PaneSet::default(),
            dialogs: DialogHost::default(),
            message,
            history: CommandHistory::default(),
            tour: Tour::new(options.tour),
            effects: EffectQueue::new(hub, options.operator),
            buttons: Buttons::default(),
            seen: Seen::default(),
            bell_enabled: options.bell,
        }
    }

    pub(super) fn view(&self) -> View<'_> {
        self.look.view(&self.model, self.tour.is_running())
    }

    pub(super) fn mouse_enabled(&self) -> bool {
        self.input.mouse_enabled()
    }

    /// SIGHUP. A console that runs a live site reloads it, unless its terminal is gone.
    pub(super) fn on_hang_up(&mut self, has_terminal: bool) {
        if has_terminal && self.model.hosts_live_engine() {
            self.effects.send_reload();
        } else {
            self.apply(UiAction::Quit);
        }
    }

    pub(super) fn take_effects(&mut self) -> Vec<Effect> {
        self.effects.take_all()
    }

    #[cfg(test)]
    pub(super) fn workspace(&self) -> &Workspace {
        &self.workspace
    }

    /// Fills the buffer. Returns the cursor's position if text is being typed.
    pub fn draw(&mut self, buffer: &mut Buffer) -> Option<Position> {
        self.look.set_window_size(buffer.area.as_size());
        self.seen.on_drawn(self.model.snapshot().last_seq);
        let screen = Screen {
            view: self.look.view(&self.model, self.tour.is_running()),
            layout: self.look.layout(),
            message: &self.message,
            tour: &self.tour,
            workspace: &mut self.workspace,
            panes: &mut self.panes,
            dialogs: &mut self.dialogs,
            buttons: &mut self.buttons,
        };
        screen.draw(buffer)
    }

    /// Brings every part up to date with the hub.
    pub fn refresh(&mut self) {
        let generation = self.model.snapshot().generation;
        let events = self.model.refresh();
        if generation != self.model.snapshot().generation {
            // Selections and dialogs may name things that the new world lacks.
            self.seen = Seen::default();
            self.panes.reset();
            self.workspace.select_group(None);
            if self.dialogs.is_open() && self.model.is_live() {
                self.message.warn("The world or the leader has changed, so what was open was closed and not sent.");
            }
            self.dialogs.close();
        } else if self.bell_enabled && events.iter().any(|event| rings_bell(event)) {
            self.effects.push(Effect::Bell);
        }
        self.message.clear_if_expired();

        let mut actions = self.panes.refresh(&self.model);
        actions.extend(self.dialogs.refresh(&self.model));
        for action in actions {
            self.apply(action);
        }
        let progress = TourProgress {
            is_dialog_open: self.dialogs.is_open(),
            is_explanation_open: self.dialogs.is_explanation(),
            is_audit_filtered: !self.panes.filter(panes::AUDIT).is_empty(),
        };
        if let Some(step) = self.tour.refresh(&self.model, progress) {
            self.send_tour_step(step);
        }
    }

    /// Handles one event of the terminal, which was read at `at`.
    pub(super) fn on_event(&mut self, event: TerminalEvent, at: Instant) {
        match self.input.decode(event, at, self.look.keys()) {
            Some(UserInput::Key(key)) => self.on_key(key),
            Some(UserInput::Paste(text)) => self.on_paste(&text),
            Some(UserInput::Click(position)) => self.on_click(position),
            Some(UserInput::Wheel(position, movement)) => self.on_wheel(position, movement),
            None => {}
        }
    }

    fn on_key(&mut self, key: KeyPress) {
        self.message.clear();
        let is_typing = self.dialogs.is_typed_in() && key.event.code != KeyCode::Enter;
        if is_typing || !self.dialogs.is_open() {
            self.seen.on_looked();
        }
        let action = if self.dialogs.is_open() && !key.bypasses_dialog() {
            self.dialogs.on_key(key, &self.model)
        } else {
            key.action.map(UiAction::Key)
        };
        if let Some(action) = action {
            self.apply(action);
        }
    }

    fn on_paste(&mut self, text: &str) {
        if !self.dialogs.is_open() {
            self.message.inform(
                "Pasted text is not taken as keys. Open the command line to paste a command.",
            );
        } else if let Some(action) = self.dialogs.on_paste(text, &self.model) {
            self.apply(action);
        }
    }

    fn on_click(&mut self, position: Position) {
        if self.dialogs.is_open() {
            return;
        }
        self.seen.on_looked();
        if let Some(action) = self.buttons.action_at(position) {
            self.on_key_action(action);
        } else if let Some(pane) = self.workspace.pane_at(position) {
            self.workspace.set_focus(pane);
            self.panes.click(pane, position);
        }
    }

    fn on_wheel(&mut self, position: Position, movement: Movement) {
        if self.dialogs.is_open() {
            self.dialogs.navigate(movement);
        } else if let Some(pane) = self.workspace.pane_at(position) {
            self.workspace.set_focus(pane);
            self.on_key_action(KeyAction::Move(movement));
        }
    }

    fn on_key_action(&mut self, action: KeyAction) {
        if let Some(reason) = self.view().why_unavailable(action.needs()) {
            return self.message.warn(format!("Not here: {reason}."));
        }
        if self.tour.blocks_key(action) {
            return self.message.inform(tour::NOT_YET);
        }
        let model = &self.model;
        let focus = self.workspace.focus();
        if let Some(action) = self.panes.on_key_action(focus, action, model) {
            return self.apply(action);
        }
        let target = self.target();
        // An order can move its item in the list. The next key is meant for the same one.
        if matches!(action, KeyAction::Order(_)) && !self.panes.filter(focus).is_empty() {
            self.panes.pin(focus, target.item);
        }
        match action {
            KeyAction::Inject => self.dialogs.open(InjectDialog::new(model)),
            KeyAction::Approve => match target.proposal(model) {
                Some(entity) => self.dialogs.open(ProposalDialog::new(entity)),
                None => self.message.inform("No substitution is proposed."),
            },
            KeyAction::Report(kind) => self.apply(commands::report(kind, target, model)),
            KeyAction::Ack => {
                self.take_offer(orders::acknowledge(target, model, self.view().theme))
            }
            KeyAction::Order(key) => {
                self.take_offer(orders::for_key(key, target, model, self.view().theme))
            }
            KeyAction::Handover if model.state().handovers.count() > 0 => {
                self.dialogs.open(HandoverDialog::default())
            }
            KeyAction::Handover if self.view().allows(Needs::Operating) => {
                self.open_command_line("handover ")
            }
            KeyAction::Handover => self.message.inform("No handover waits to be seen."),
            KeyAction::Restore => self.apply(commands::restore(target, model)),
            KeyAction::Reset => self.apply(UiAction::ConfirmAndSend(Command::Reset)),
            KeyAction::Reload => self.effects.send_reload(),
            KeyAction::Note => self.open_command_line("note "),
            KeyAction::Request => self.open_command_line(self.tour.request().unwrap_or("request ")),
            KeyAction::Command => self.open_command_line(""),
            KeyAction::Why | KeyAction::Open => self.apply(commands::explain(target, model)),
            KeyAction::Filter => self.dialogs.open(FilterLine::new(self.panes.filter(focus))),
            KeyAction::Seen => self.apply(commands::see(self.panes.pinned(focus), model)),
            KeyAction::SeenAll => self.apply(UiAction::ConfirmAndSend(Command::Seen(None))),
            KeyAction::Shelve => self.open_command_line(&commands::shelving_line(target, model)),
            KeyAction::Resume => self.apply(UiAction::ConfirmAndSend(Command::Resume)),
            KeyAction::Time(action) => self.apply(commands::move_time(action, model)),
            KeyAction::GoTo => self.dialogs.open(GoToDialog::new(model)),
            KeyAction::Cue(action) => self.apply(commands::control_cue(
                action,
                self.panes.pinned(focus),
                model,
            )),
            KeyAction::Rate => self.take_offer(super::rating::offer(
                self.panes.pinned(focus),
                model,
                self.view().theme,
            )),
            KeyAction::NextStop => {
                if let Some(step) = self.tour.skip_stop() {
                    self.send_tour_step(step);
                }
            }
            KeyAction::Move(movement) => {
                self.panes.navigate(focus, movement);
            }
            KeyAction::NextPane => self.workspace.focus_next(self.look.layout()),
            KeyAction::PreviousPane => self.workspace.focus_previous(self.look.layout()),
            KeyAction::Show(pane) => self.workspace.show(pane, self.look.layout()),
            KeyAction::Zoom => self.workspace.toggle_zoom(),
            KeyAction::Layout => self.next_layout(),
            KeyAction::Back if !self.panes.filter(focus).is_empty() => {
                self.panes.set_filter(focus, String::new())
            }
            KeyAction::Back if self.workspace.is_zoomed() => self.workspace.end_zoom(),
            KeyAction::Back => self.panes.pin(focus, None),
            KeyAction::Mouse => self.toggle_mouse(),
            KeyAction::Redraw => self.effects.push(Effect::Redraw),
            KeyAction::Help => self.dialogs.open(HelpDialog::default()),
            KeyAction::Interrupt if self.dialogs.is_asking_to_quit() => self.apply(UiAction::Quit),
            KeyAction::Quit | KeyAction::Interrupt if model.hosts_live_engine() => {
                self.dialogs.open(ConfirmDialog::quit())
            }
            KeyAction::Quit | KeyAction::Interrupt => self.apply(UiAction::Quit),
            KeyAction::Suspend if model.hosts_live_engine() => {
                self.dialogs.open(ConfirmDialog::suspend())
            }
            KeyAction::Suspend => self.apply(UiAction::Suspend),
        }
    }

    pub(super) fn apply(&mut self, action: UiAction) {
        let snapshot = self.model.snapshot();
        match action {
            UiAction::Inform(text) => self.message.inform(text),
            UiAction::Warn(text) => self.message.warn(text),
            UiAction::Key(action) => self.on_key_action(action),
            UiAction::Send(command) => self.send_if_allowed(&command),
            UiAction::ConfirmAndSend(command) => self
                .dialogs
                .open(ConfirmDialog::command(command, &self.model)),
            UiAction::SubmitLine { line, command } => {
                self.history.add(line);
                self.apply(UiAction::Submit(command));
            }
            UiAction::Submit(command) => match commands::asking_for(&command, &self.model) {
                Asking::Always => self.apply(UiAction::ConfirmAndSend(command)),
                Asking::IfHarmful => self
                    .dialogs
                    .open(ConfirmDialog::if_harmful(command, &self.model)),
                Asking::Never => self.send_if_allowed(&command),
            },
            UiAction::Type(start) => self.open_command_line(&start),
            UiAction::Acknowledge(subject) => {
                self.effects
                    .send_command(&Command::Ack(subject), snapshot, self.seen.as_of())
            }
            UiAction::Control(control) => {
                self.model.apply_optimistically(control);
                self.effects.send_control(control);
            }
            UiAction::Explain(explanation) => self.dialogs.open(TextDialog::new(explanation)),
            UiAction::ExplainGroup { entity, selected } => {
                self.dialogs
                    .open(TextDialog::awaiting_group(&snapshot.world, entity));
                self.effects
                    .start_job(Job::ExplainGroup { entity, selected }, snapshot);
            }
            UiAction::SetFilter(filter) => self.panes.set_filter(self.workspace.focus(), filter),
            UiAction::StartJob(job) => self.effects.start_job(job, snapshot),
            UiAction::Suspend => self.effects.push(Effect::Suspend),
            UiAction::Quit => self.effects.push(Effect::Quit),
        }
    }

    pub(super) fn on_completion(&mut self, completion: Completion) {
        if let Completion::Order(_, result) = &completion {
            self.effects.on_order_done(result);
        }
        match completion {
            Completion::Order(sent, Ok(events)) => self.on_order_done(sent, &events),
            Completion::Order(_, Err(rejection)) => {
                self.message.warn(format!("Refused: {rejection}."))
            }
            Completion::Job { generation, result } => {
                self.effects.on_job_done(&result);
                if generation == self.model.snapshot().generation {
                    self.panes.on_job_done(&result);
                    self.dialogs.on_job_done(&result);
                }
            }
        }
    }

    fn on_order_done(&mut self, sent: SentOrder, events: &[Arc<Event>]) {
        if let Some(last) = events.last() {
            self.seen.on_own_reply(last.seq, self.dialogs.is_typed_in());
        }
        match sent {
            SentOrder::Command { raised, generation } => {
                self.refresh();
                // An incident that the user has just raised is selected.
                if let Some(incident) = raised
                    && generation == self.model.snapshot().generation
                {
                    self.panes.offer(ListItem::Incident(incident));
                }
                self.message.report_command(events, self.model.moments());
            }
            SentOrder::Control(Control::Fire(_) | Control::Skip(_)) => {
                self.message.report_cue(events);
                self.panes.pin(panes::SCRIPT, None);
            }
            SentOrder::Control(Control::Delay(..) | Control::Shift(_)) => {
                self.message.report_cue(events)
            }
            SentOrder::Control(_) => {}
            SentOrder::Reload => self.message.report_reload(events),
            SentOrder::Tour { group } => {
                self.refresh();
                let incident = group.and_then(|id| tour::first_incident(id, &self.model));
                self.panes
                    .pin(panes::GROUPS, incident.map(ListItem::Incident));
            }
        }
    }

    fn take_offer(&mut self, offer: Offer) {
        match offer {
            Offer::Choices(dialog) => self.dialogs.open(dialog),
            Offer::Action(action) => self.apply(action),
        }
    }

    fn target(&self) -> Target {
        let group = self.workspace.selected_group();
        let focus = self.workspace.focus();
        let item = self.panes.selection(focus, group);
        // When a filter finds nothing, a key must not act on something that is not shown.
        let group = group.filter(|_| item.is_some() || self.panes.filter(focus).is_empty());
        Target { item, group }
    }

    fn open_command_line(&mut self, start: &str) {
        let line = CommandLine::new(start, self.history.clone(), &self.model);
        self.dialogs.open(line);
    }

    fn send_if_allowed(&mut self, command: &Command) {
        let needs = if command.is_report() {
            Needs::Reporting
        } else if command.is_always_override() {
            Needs::Overriding
        } else {
            Needs::Operating
        };
        if !self.tour.allows_command(command, self.model.world()) {
            self.message.inform(tour::NOT_YET);
        } else if let Some(reason) = self.view().why_unavailable(needs) {
            self.message.warn(format!("Not sent: {reason}."));
        } else {
            self.effects
                .send_command(command, self.model.snapshot(), self.seen.as_of());
        }
    }

    fn send_tour_step(&mut self, step: TourStep) {
        self.effects.send_tour_commands(step.skipped, step.group);
        self.effects.send_tour_commands(step.setup, step.group);
    }

    fn next_layout(&mut self) {
        if self.look.layout().read_only {
            return self
                .message
                .warn("Not here: this layout is read-only, and no key leaves it.");
        }
        self.look.next_layout();
        self.workspace.end_zoom();
        self.message
            .inform(format!("Layout: {}", self.look.layout().name));
    }

    fn toggle_mouse(&mut self) {
        self.input.toggle_mouse();
        let enabled = self.input.mouse_enabled();
        self.effects.push(Effect::SetMouse(enabled));
        self.message.inform(if enabled {
            "The mouse selects and scrolls."
        } else {
            "The mouse is off, so text can be copied."
        });
    }
}
