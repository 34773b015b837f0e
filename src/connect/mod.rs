//! Connections to other systems (the paper's ENU): HTTP, outside alerts, MQTT, a webhook, and
//! consoles on other machines. All of them reach the engine only through its hub.

pub mod alerts;
mod attach;
mod delivery;
mod feed;
mod http;
mod mqtt;
mod tls;
mod webhook;

pub use attach::{Remote, attach};
pub use delivery::report_unused;
pub use http::{Listener, ListenerOptions, Service};
pub use mqtt::{Broker, BrokerOptions};
pub use tls::client as tls_client;
pub use webhook::{Webhook, WebhookOptions};

/// The message of an error's innermost cause, which is where network libraries put the useful part.
pub fn root_cause(error: &dyn std::error::Error) -> String {
    let causes = std::iter::successors(Some(error), |error| error.source());
    causes.last().map_or_else(String::new, ToString::to_string)
}

pub fn is_loopback(url: &url::Url) -> bool {
    match url.host() {
        Some(url::Host::Ipv4(address)) => address.is_loopback(),
        Some(url::Host::Ipv6(address)) => address.is_loopback(),
        Some(url::Host::Domain(name)) => name == "localhost",
        None => false,
    }
}
