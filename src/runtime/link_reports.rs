//! What the journal's writer and the connections tell the engine about its links, so that a failing
//! link becomes an alarm like any other.

use std::collections::BTreeMap;

use super::Hub;
use crate::engine::{DeliveryProgress, Input, InputKind, Link, State};

/// The reports that the engine has yet to take. Only the latest of each kind for each link is kept.
#[derive(Default)]
pub struct LinkReports {
    faults: BTreeMap<Link, Option<String>>,
    deliveries: BTreeMap<Link, Option<DeliveryProgress>>,
    /// The latest lasting fault that was reported for each link, or that it has none.
    known: BTreeMap<Link, Option<String>>,
}

impl LinkReports {
    pub fn is_empty(&self) -> bool {
        self.faults.is_empty() && self.deliveries.is_empty()
    }

    pub fn take(&mut self) -> Vec<Input> {
        let faults = std::mem::take(&mut self.faults)
            .into_iter()
            .map(|(link, fault)| InputKind::LinkFault(link, fault));
        let deliveries = std::mem::take(&mut self.deliveries)
            .into_iter()
            .map(|(link, progress)| InputKind::Delivery(link, progress));
        faults.chain(deliveries).map(Input::from_engine).collect()
    }
}

/// Leaves out the reports that the state already shows.
pub fn only_news(mut reports: Vec<Input>, state: &State) -> Vec<Input> {
    reports.retain(|report| match &report.kind {
        InputKind::LinkFault(link, fault) => state.link_fault(*link) != fault.as_deref(),
        InputKind::Delivery(link, progress) => {
            state
                .links
                .get(link)
                .and_then(|link| link.delivery.as_ref())
                != progress.as_ref()
        }
        _ => true,
    });
    reports
}

impl Hub {
    /// The link has this fault, or none. Its alarm stands until it is reported to have none.
    pub fn report_fault(&self, link: Link, fault: Option<String>) {
        self.inbox.report_on_links(|reports| {
            if reports.known.get(&link) != Some(&fault) {
                reports.known.insert(link, fault.clone());
                reports.faults.insert(link, fault);
            }
        });
    }

    /// Outside alerts were lost for this reason. That alarm stands until it is seen.
    pub fn report_dropped_alerts(&self, reason: String) {
        self.inbox.report_on_links(|reports| {
            reports.faults.insert(Link::Alerts, Some(reason));
        });
    }

    pub fn report_delivery(&self, link: Link, progress: Option<DeliveryProgress>) {
        self.inbox.report_on_links(|reports| {
            reports.deliveries.insert(link, progress);
        });
    }

    /// A disk that hangs reports nothing itself, so the engine's loop calls this whenever it wakes.
    pub(super) fn check_journal(&self) {
        let fault = self.lock().journal_fault_cause().map(str::to_owned);
        self.report_fault(Link::Journal, fault);
    }

    /// For an engine that has gone back to an earlier moment.
    pub(super) fn report_faults_again(&self) {
        self.inbox
            .report_on_links(|reports| reports.faults = reports.known.clone());
    }
}
