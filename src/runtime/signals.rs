//! Signals from the operating system, as requests to stop, to suspend or to reload.

use std::io;

use tokio::sync::mpsc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SignalRequest {
    Stop,
    Suspend,
    /// A server reloads. To a console it may also mean that its terminal is gone.
    HangUp,
}

pub struct Signals {
    sender: mpsc::Sender<SignalRequest>,
    requests: mpsc::Receiver<SignalRequest>,
}

impl Signals {
    /// Installs the handlers. After this, a stop signal becomes a request and does not kill the
    /// process.
    pub fn watch() -> io::Result<Self> {
        let (sender, requests) = mpsc::channel(8);
        let signals = Self { sender, requests };
        #[cfg(unix)]
        {
            use rustix::process::Signal;
            for signal in [Signal::TERM, Signal::INT, Signal::QUIT] {
                signals.forward(signal, Some(SignalRequest::Stop))?;
            }
            signals.forward(Signal::HUP, Some(SignalRequest::HangUp))?;
            // With SIGXFSZ ignored, a write past the file size limit fails as it does on a full
            // disk.
            signals.forward(Signal::XFSZ, None)?;
        }
        #[cfg(not(unix))]
        {
            let sender = signals.sender.clone();
            tokio::spawn(async move {
                while tokio::signal::ctrl_c().await.is_ok()
                    && sender.send(SignalRequest::Stop).await.is_ok()
                {}
            });
        }
        Ok(signals)
    }

    /// Also handles SIGTSTP, so that a console can restore its terminal first.
    pub fn watch_terminal(&self) -> io::Result<()> {
        #[cfg(unix)]
        self.forward(rustix::process::Signal::TSTP, Some(SignalRequest::Suspend))?;
        Ok(())
    }

    #[cfg(unix)]
    fn forward(
        &self,
        signal: rustix::process::Signal,
        request: Option<SignalRequest>,
    ) -> io::Result<()> {
        use tokio::signal::unix::{self, SignalKind};
        let mut stream = unix::signal(SignalKind::from_raw(signal.as_raw()))?;
        let sender = self.sender.clone();
        tokio::spawn(async move {
            while stream.recv().await.is_some() {
                if let Some(request) = request {
                    let _ = sender.try_send(request);
                }
            }
        });
        Ok(())
    }

    pub async fn next(&mut self) -> SignalRequest {
        self.requests.recv().await.unwrap_or(SignalRequest::Stop)
    }
}
