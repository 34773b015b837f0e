#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sabotage {
    ExpireLate,
    KeepGrantAfterFailure,
    ForgetToMoveLimits,
    IgnoreUnits,
    NeverReselect,
    ProposeWithoutCause,
    KeepBorrowedRoles,
}
