//! Which event the user had last seen when they decided on a command. The engine refuses the command
//! if what it names has changed since.

#[derive(Default)]
pub struct Seen {
    /// The last event that was on the screen, or in the reply to one of this console's own orders.
    shown: u64,
    /// What `shown` was when the user last looked. A confirmation that is left open does not move it.
    decided_on: u64,
}

impl Seen {
    pub fn on_drawn(&mut self, last_seq: u64) {
        self.shown = self.shown.max(last_seq);
    }

    /// The user has pressed a key that begins a command, or that adds to one being typed.
    pub fn on_looked(&mut self) {
        self.decided_on = self.shown;
    }

    /// Someone who types ahead knows what their own last command did.
    pub fn on_own_reply(&mut self, last_seq: u64, is_typing: bool) {
        self.on_drawn(last_seq);
        if is_typing {
            self.decided_on = self.decided_on.max(last_seq);
        }
    }

    pub fn as_of(&self) -> u64 {
        self.decided_on
    }
}
