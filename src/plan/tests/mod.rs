//! The planner against models that share none of its code, on seeded random groups.

mod brute_force;
mod cache_key;
mod drawing;
mod groups;
mod large;
mod small;
mod wide;

#[test]
fn what_the_engine_holds_is_send_and_sync() {
    fn assert_send_sync<T: Send + Sync>() {}
    assert_send_sync::<super::Plan>();
    assert_send_sync::<super::Path>();
    assert_send_sync::<super::GroupProblem>();
}
