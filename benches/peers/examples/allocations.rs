//! Counts what decisions allocate, and fails unless it is nothing.

use std::alloc::System;
use std::hint::black_box;

use feac_peers::{USERS, requests, with_feac};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

fn main() {
    for users in USERS {
        let mut region = Region::new(ALLOCATOR);
        let requests = requests(users);
        let decide = with_feac(users);
        assert!(
            region.change_and_reset().allocations > 0,
            "the counter is not counting"
        );
        for request in &requests {
            assert_eq!(
                decide(black_box(&request.user), "read", &request.object),
                request.allowed
            );
        }
        let change = region.change();
        let count = change.allocations + change.reallocations;
        println!(
            "{users:7} users: {count} allocations in {} decisions",
            requests.len()
        );
        assert_eq!(count, 0);
    }
}
