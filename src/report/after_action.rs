//! The after-action report, in the order of the HSEEP template: overview, analysis, improvement plan.

use itertools::Itertools;

use super::document::{Block, Document, flagged};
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
    review.injects_section(&mut document);
    review.expectations_section(&mut document);
    review.incidents_section(&mut document);
    review.alarms_section(&mut document);
    review
        .overrides
        .add_section(&mut document, |moment| review.clock(moment));
    review.grants_section(&mut document);
    review.observations_section(&mut document);
    review.events_section(&mut document);
    document.blocks.push(Block::Chapter("3. Improvement plan"));
    review.rated_findings_section(&mut document);
    review.findings_section(&mut document);
    review.plans_chapter(&mut document);
    document
        .blocks
        .push(Block::Chapter("Appendix: verification of the journal"));
    document.paragraph("This report is made from a signed record. The lines below are for whoever needs to show that it was not changed.");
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
