//! Quick proofs that a group's P-value is 0, which need no search and hold at any size.

use itertools::Itertools;

use super::{GroupProblem, Item};
use crate::text::Millis;

impl GroupProblem {
    /// Whether a proof that needs no search shows the P-value to be 0.
    pub fn is_plainly_hopeless(&self) -> bool {
        self.is_trivially_infeasible() || self.after_lead().cannot_be_in_time()
    }

    /// Whether the P-value is 0 in any order.
    pub(super) fn is_trivially_infeasible(&self) -> bool {
        self.without_step().next().is_some() || self.is_lead_late()
    }

    /// Whether the response under way ends after some incident's deadline.
    pub(super) fn is_lead_late(&self) -> bool {
        let misses = |end: Millis, item: &Item| {
            end.max(self.now)
                > item
                    .clock
                    .deadline(self.beta, item.one_minus_sigma(|_| true))
        };
        self.lead
            .is_some_and(|lead| self.items.iter().any(|item| misses(lead.end, item)))
    }

    /// A proof of P-value 0 for any size: the first step is late whichever it is, or else taking the
    /// earliest deadline first is, even with the quickest task sets and no influence within a tier.
    pub(super) fn cannot_be_in_time(&self) -> bool {
        let tiers = self.tiers_with_steps();
        let soonest_end = |item: &Item, one_minus_sigma: f64, now: Millis| {
            let ends = item
                .ways
                .iter()
                .map(|way| now.max(way.release) + way.duration(self.alpha, one_minus_sigma));
            ends.min().unwrap_or(now)
        };
        let first_ends = tiers
            .iter()
            .take(1)
            .flatten()
            .map(|&index| &self.items[index]);
        let first_end = first_ends
            .map(|item| soonest_end(item, item.one_minus_sigma(|_| true), self.now))
            .min();
        let mut deadlines = self.items.iter().map(|item| {
            item.clock
                .deadline(self.beta, item.one_minus_sigma(|_| true))
        });
        if first_end.is_some_and(|end| deadlines.any(|deadline| end > deadline)) {
            return true;
        }
        let at_best = |&index: &usize| {
            let item = &self.items[index];
            let one_minus_sigma = item.one_minus_sigma(|other| self.items[other].tier > item.tier);
            let duration = item
                .ways
                .iter()
                .map(|way| way.duration(self.alpha, one_minus_sigma))
                .min()
                .unwrap_or_default();
            (
                item.clock.deadline(self.beta, one_minus_sigma),
                duration,
                soonest_end(item, one_minus_sigma, self.now),
            )
        };
        let mut now = self.start();
        for tier in &tiers {
            for (deadline, duration, end_if_first) in tier.iter().map(at_best).sorted() {
                now = now + duration;
                if now.max(end_if_first) > deadline {
                    return true;
                }
            }
        }
        false
    }
}
