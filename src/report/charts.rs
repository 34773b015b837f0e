//! The report's charts over time. They share one axis, so that they can be read against each other.

use maud::{Markup, html};

use super::review::Review;
use super::{BLUE, FAINT, GREY, INK, RED, svg};
use crate::journal::{Ending, IncidentHistory};
use crate::text::Millis;
use crate::text::cells::cut;

const WIDTH: f64 = 760.0;
const LEFT: f64 = 230.0;
const RIGHT: f64 = WIDTH - 30.0;
const TOP: f64 = 10.0;
const ROW_HEIGHT: f64 = 19.0;
/// What fits on one printed page.
const MAX_ROWS: usize = 40;

struct Axis(Millis);

impl Axis {
    fn of(review: &Review) -> Self {
        Self(review.length.max(Millis(1000)))
    }

    fn x(&self, t: Millis) -> f64 {
        (10.0 * (LEFT + (RIGHT - LEFT) * (t.0 as f64 / self.0.0 as f64).clamp(0.0, 1.0))).round()
            / 10.0
    }

    fn grid(&self, bottom: f64) -> Markup {
        let step = self.0.tick_for(7);
        html! {
            @for t in (0..=self.0.0 / step.0).map(|index| Millis(index * step.0)) {
                path d={"M" (self.x(t)) " " (TOP) "V" (bottom)} stroke=(FAINT) {}
                text x=(self.x(t)) y=(bottom + 14.0) text-anchor="middle" font-size="10" fill=(GREY) { (t.clock()) }
            }
        }
    }

    fn bar(
        &self,
        [from, to]: [Millis; 2],
        y: f64,
        height: f64,
        fill: &str,
        stroke: &str,
    ) -> Markup {
        html! { rect x=(self.x(from)) y=(y - height / 2.0) width={(format!("{:.1}", (self.x(to) - self.x(from)).max(1.5)))} height=(height) fill=(fill) stroke=(stroke) {} }
    }

    fn history(&self, history: &IncidentHistory, y: f64) -> Markup {
        let end = history.closed.map_or(self.0, |(at, _)| at);
        html! {
            (self.bar([history.raised, end], y, 3.0, "#aab1bb", "none"))
            @for attempt in &history.attempts {
                @let (to, ending) = attempt.end.unwrap_or((end, Ending::Stopped));
                (self.bar([attempt.start, to], y, 11.0, if ending == Ending::Succeeded { BLUE } else { "#fff" }, if ending == Ending::Failed { RED } else { BLUE }))
                @if ending == Ending::Failed { (cross(self.x(to) - 6.0, y)) }
            }
            @let deadline = history.expired.map_or(history.deadline, |at| at.min(history.deadline));
            @if deadline <= self.0 { (diamond(self.x(deadline), y, history.expired.is_some())) }
        }
    }
}

fn cross(x: f64, y: f64) -> Markup {
    html! { path d={"M" (x - 3.0) " " (y - 3.0) "l6 6m0 -6l-6 6"} stroke=(RED) stroke-width="1.5" {} }
}

fn diamond(x: f64, y: f64, missed: bool) -> Markup {
    html! { path d={"M" (x) " " (y - 5.0) "l5 5l-5 5l-5 -5z"} fill=(if missed { RED } else { "#fff" }) stroke=(if missed { RED } else { INK }) {} }
}

fn legend(y: f64) -> Markup {
    let swatch = |x: f64, height: f64, fill, stroke| html! { rect x=(x) y=(y - height / 2.0) width="18" height=(height) fill=(fill) stroke=(stroke) {} };
    html! {
        (swatch(110.0, 3.0, "#aab1bb", "none")) (swatch(195.0, 11.0, BLUE, BLUE)) (swatch(295.0, 11.0, "#fff", RED)) (cross(307.0, y))
        (swatch(370.0, 11.0, "#fff", BLUE)) (diamond(533.0, y, false)) (diamond(618.0, y, true))
        @for (x, words) in [(134, "waiting"), (219, "succeeded"), (319, "failed"), (394, "stopped or under way"), (544, "deadline"), (629, "deadline missed")] {
            text x=(x) y=(y + 4.0) font-size="11" fill=(GREY) { (words) }
        }
    }
}

/// A row for each incident, group by group, and the chart's caption.
pub fn timeline(review: &Review) -> (Markup, String) {
    let axis = Axis::of(review);
    let mut rows = Vec::<(&str, Vec<&IncidentHistory>)>::new();
    let mut left_out = 0;
    for history in review.chronicle.lives.values().flatten() {
        match rows
            .iter()
            .position(|(incident, _)| *incident == history.incident)
        {
            Some(row) if rows[row].1.len() < 500 => rows[row].1.push(history),
            None if rows.len() < MAX_ROWS => rows.push((&history.incident, vec![history])),
            _ => left_out += 1,
        }
    }
    let bottom = TOP + ROW_HEIGHT * rows.len() as f64;
    let content = html! {
        (axis.grid(bottom))
        @for (index, (incident, lives)) in rows.iter().enumerate() {
            @let y = TOP + ROW_HEIGHT * (index as f64 + 0.5);
            text x=(LEFT - 10.0) y=(y + 4.0) text-anchor="end" font-size="11" { (cut(&review.title(incident), 38)) }
            @for history in lives { (axis.history(history, y)) }
        }
        (legend(bottom + 34.0))
    };
    let more = if left_out > 0 {
        format!(" {left_out} more incidents are not drawn.")
    } else {
        String::new()
    };
    (
        svg(
            "chart",
            [WIDTH, bottom + 48.0],
            "Timeline of the incidents",
            &content,
        ),
        format!(
            "Each incident from when it was raised, with its responses. A deadline after the end of the run is not drawn.{more}"
        ),
    )
}

pub fn p_value(review: &Review) -> Markup {
    const HEIGHT: f64 = 110.0;
    let axis = Axis::of(review);
    let y = |p: f64| TOP + HEIGHT * (1.0 - p);
    // Where several changes fall on one pixel, only the lowest and the last are drawn.
    let corners = review
        .p_values
        .chunk_by(|a, b| axis.x(a.0).round() == axis.x(b.0).round())
        .map(|changes| {
            let lowest = changes.iter().map(|(_, p)| *p).fold(1.0, f64::min);
            let (t, last) = changes[changes.len() - 1];
            format!("H{}V{:.1}V{:.1}", axis.x(t), y(lowest), y(last))
        });
    let line = format!("M{LEFT} {TOP}{}H{RIGHT}", corners.collect::<String>());
    let content = html! {
        path d={(line) "V" (y(0.0)) "H" (LEFT) "z"} fill="#eef3fa" {}
        (axis.grid(TOP + HEIGHT))
        @for p in [0.0, 0.25, 0.5, 0.75, 1.0] {
            path d={"M" (LEFT) " " (y(p)) "H" (RIGHT)} stroke=(FAINT) {}
            text x=(LEFT - 10.0) y=(y(p) + 4.0) text-anchor="end" font-size="10" fill=(GREY) { (format!("{p:.2}")) }
        }
        text x=(LEFT - 50.0) y=(y(0.5) + 4.0) text-anchor="end" font-size="11" { "P-value" }
        path d=(line) fill="none" stroke=(BLUE) stroke-width="2" {}
    };
    svg(
        "chart",
        [WIDTH, TOP + HEIGHT + 22.0],
        "The site's P-value over time",
        &content,
    )
}
