//! Tiers from priority and time-dependency (the paper's Algorithm 1).

use serde::{Deserialize, Serialize};

/// Tiers are handled in ascending order. `(level, depth)` is the rank.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub struct Tier {
    pub level: i32,
    pub depth: i32,
    pub priority: i32,
    /// A renewed incident comes after the equally urgent ones that are still in time.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_renewed: bool,
}

impl Tier {
    /// Whether it is earlier for another reason than a renewal.
    pub fn outranks(self, other: Self) -> bool {
        (self.level, self.depth, self.priority) < (other.level, other.depth, other.priority)
    }
}

/// The tier of each incident. `after[i]` lists the incidents that come before `i`, without a cycle.
pub fn tiers(priorities: &[i32], after: &[Vec<usize>]) -> Vec<Tier> {
    let mut tiers: Vec<Tier> = priorities
        .iter()
        .map(|&priority| Tier {
            level: priority,
            depth: 0,
            priority,
            is_renewed: false,
        })
        .collect();
    let mut dependants = vec![0_usize; tiers.len()];
    for &before in after.iter().flatten() {
        dependants[before] += 1;
    }
    let mut ready: Vec<usize> = (0..tiers.len())
        .filter(|&index| dependants[index] == 0)
        .collect();
    while let Some(index) = ready.pop() {
        let rank_in_front = (tiers[index].level, tiers[index].depth - 1);
        for &before in &after[index] {
            let tier = &mut tiers[before];
            let (level, depth) = rank_in_front.min((tier.level, tier.depth));
            tier.level = level;
            tier.depth = depth;
            dependants[before] -= 1;
            if dependants[before] == 0 {
                ready.push(before);
            }
        }
    }
    tiers
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_chain_of_prerequisites_is_pulled_in_front_of_what_needs_it() {
        // 0 (priority 2) is after 1 (priority 7), which is after 2 (priority 9); 3 stands alone.
        let found = tiers(&[2, 7, 9, 5], &[vec![1], vec![2], vec![], vec![]]);
        let ranks: Vec<_> = found.iter().map(|tier| (tier.level, tier.depth)).collect();
        assert_eq!(ranks, [(2, 0), (2, -1), (2, -2), (5, 0)]);
    }
}
