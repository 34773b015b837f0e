//! Finds cycles of `after`, without recursion: a chain may be as long as the file.

use crate::world::{Emergency, EmergencyId, Id, IdTable};

const MAX_REPORTED: usize = 10;

#[derive(Clone, Copy, PartialEq)]
enum VisitState {
    Unseen,
    OnPath,
    Finished,
}

pub fn find(emergencies: &IdTable<EmergencyId, Emergency>) -> Vec<Vec<EmergencyId>> {
    let mut visit_states = vec![VisitState::Unseen; emergencies.count()];
    let mut cycles = Vec::new();
    for start in emergencies.keys() {
        if visit_states[start.index()] != VisitState::Unseen {
            continue;
        }
        let mut path = vec![(start, emergencies[start].after.iter())];
        while let Some((current, prerequisites)) = path.last_mut() {
            visit_states[current.index()] = VisitState::OnPath;
            match prerequisites
                .next()
                .map(|&next| (next, visit_states[next.index()]))
            {
                Some((next, VisitState::Unseen)) => {
                    path.push((next, emergencies[next].after.iter()))
                }
                Some((next, VisitState::OnPath)) if cycles.len() < MAX_REPORTED => {
                    cycles.push(
                        path.iter()
                            .map(|(id, _)| *id)
                            .skip_while(|&id| id != next)
                            .collect(),
                    );
                }
                Some(_) => {}
                None => {
                    visit_states[current.index()] = VisitState::Finished;
                    path.pop();
                }
            }
        }
    }
    cycles
}
