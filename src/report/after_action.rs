//! The after-action report, in the order of the HSEEP template: overview, analysis, improvement plan.

use itertools::Itertools;

use super::document::{Block, Cell, Document, flagged};
use super::review::Review;
use crate::journal::Mode;

pub fn after_action(review: &Review) -> Document {
    let kind = if review.run.mode == Mode::Live {
        "Live run"
    } else {
        "Drill"
    };
    let subtitle = [
        Some(review.world.name()),
        Some(kind),
        review.run.scenario.as_deref(),
    ]
    .into_iter()
    .flatten()
    .join(" · ");
    let mut document = Document {
        title: "After-action report".into(),
        subtitle,
        blocks: vec![Block::Chapter("1. Overview")],
    };
    review.overview(&mut document);
    document.blocks.push(Block::Chapter("2. Analysis"));
    review.expectations_section(&mut document);
    review.incidents_section(&mut document);
    review.grants_section(&mut document);
    review.overrides.add_section(&mut document);
    review.plans_section(&mut document);
    review.observations_section(&mut document);
    let notable_events = review.notable_events.iter().map(|event| {
        vec![
            event.t.clock().into(),
            event.actor.as_str().into(),
            event.verb().into(),
            event.sentence().into(),
        ]
    });
    let guide = "Notes, handovers, operators' orders, high alarms, calls that found nobody, and the turns of fault tolerance.";
    document.table(
        "Course of events",
        [guide, "There were no notes, and no group failed."],
        &["Time", "By", "Event", "What"],
        notable_events,
    );
    document.blocks.push(Block::Chapter("3. Improvement plan"));
    let findings = review.findings().into_iter().map(|(finding, question)| {
        vec![
            finding.into(),
            question.into(),
            Cell::default(),
            Cell::default(),
            Cell::default(),
        ]
    });
    let guide = "Each row comes from the record. The last three columns are for the evaluator.";
    document.table(
        "Areas for improvement",
        [guide, "The record shows nothing that went wrong."],
        &[
            "Finding",
            "To consider",
            "Corrective action",
            "Responsible",
            "Due date",
        ],
        findings,
    );
    document
        .blocks
        .push(Block::Chapter("Appendix: verification of the journal"));
    match &review.verification {
        Ok(proof) => {
            for line in proof.to_string().lines() {
                document.paragraph(line);
            }
        }
        Err(problem) => document.paragraph(flagged(
            format!(
                "Verification FAILED: {}. This report rests only on the records before that one.",
                problem.message
            ),
            true,
        )),
    }
    document
}
