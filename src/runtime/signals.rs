//! What the operating system asks of the process.

use std::io;

use tokio::sync::mpsc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SignalRequest {
    Stop,
    Suspend,
}

pub struct Signals {
    sender: mpsc::Sender<SignalRequest>,
    requests: mpsc::Receiver<SignalRequest>,
}

impl Signals {
    /// From here on, being told to stop no longer kills the process.
    pub fn watch() -> io::Result<Self> {
        let (sender, requests) = mpsc::channel(8);
        let signals = Self { sender, requests };
        #[cfg(unix)]
        {
            use rustix::process::Signal;
            for signal in [Signal::TERM, Signal::INT, Signal::QUIT] {
                signals.forward(signal, Some(SignalRequest::Stop))?;
            }
            // A limit on the size of files is then a full disk like any other.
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

    /// For one who has a terminal to give back first. A server leaves these alone, so `nohup` works.
    pub fn watch_terminal(&self) -> io::Result<()> {
        #[cfg(unix)]
        {
            self.forward(rustix::process::Signal::TSTP, Some(SignalRequest::Suspend))?;
            self.forward(rustix::process::Signal::HUP, Some(SignalRequest::Stop))?;
        }
        Ok(())
    }

    #[cfg(unix)]
    fn forward(
        &self,
        signal: rustix::process::Signal,
        request: Option<SignalRequest>,
    ) -> io::Result<()> {
        use tokio::signal::unix::{self, SignalKind};
        let (mut stream, sender) = (
            unix::signal(SignalKind::from_raw(signal.as_raw()))?,
            self.sender.clone(),
        );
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
