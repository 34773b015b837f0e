//! The planner against models that share none of its code, on seeded random groups.

mod brute_force;
mod drawing;
mod groups;
mod large;
mod small;
mod wide;
