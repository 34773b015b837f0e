//! Output for people and other programs: plans, Monte Carlo results and the after-action report, as
//! text, JSON, DOT, SVG, HTML and Markdown.

mod advice;
mod after_action;
mod alarms;
mod analysis;
mod charts;
mod document;
mod dot;
mod findings;
mod first_moment;
mod graph_svg;
mod html;
mod injects;
mod markdown;
mod naming;
mod observations;
mod outlook;
mod overrides;
mod overview;
mod plans;
mod review;
mod simulation;

pub use advice::remedy_words;
pub use after_action::after_action;
pub use first_moment::FirstMoment;
pub use plans::Plans;
pub use review::Review;
pub use simulation::{Scheme, Simulation};

const INK: &str = "#1c2430";
const GREY: &str = "#6b7480";
const FAINT: &str = "#d9dde3";
const BLUE: &str = "#1f5fa8";
const RED: &str = "#b3261e";
const FONT: &str = "Helvetica, Arial, sans-serif";

/// A picture of this size around `content`.
fn svg(class: &str, size: [f64; 2], title: &str, content: &maud::Markup) -> maud::Markup {
    let [width, height] = size.map(f64::ceil);
    maud::html! {
        svg class=(class) xmlns="http://www.w3.org/2000/svg" width=(width) height=(height) viewBox={"0 0 " (width) " " (height)}
            font-family=(FONT) font-size="12" fill=(INK) role="img" aria-label=(crate::text::printable(title)) {
            rect width=(width) height=(height) fill="#fff" {}
            (content)
        }
    }
}
