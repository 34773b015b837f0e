//! The report's charts over time. They share one axis, so that they can be read against each other.

use maud::{Markup, html};

use super::outlook::OutlookStep;
use super::review::Review;
use super::{BLUE, FAINT, GREY, INK, RED, svg};
use crate::access::calendar_time;
use crate::journal::{Ending, IncidentHistory};
use crate::text::Millis;
use crate::text::stamp::DAY;
use crate::text::{printable, shortened};

const WIDTH: f64 = 760.0;
const LEFT: f64 = 230.0;
const RIGHT: f64 = WIDTH - 30.0;
const TOP: f64 = 10.0;
const ROW_HEIGHT: f64 = 19.0;
/// What fits on one printed page.
const MAX_ROWS: usize = 40;

/// A label is wrapped at this many cells. Even in capitals, that fits left of the chart.
const LABEL_CELLS: usize = 27;
const LABEL_CHARS: usize = 300;
const LINE_HEIGHT: f64 = 13.0;

struct Axis<'r> {
    length: Millis,
    review: &'r Review,
}

impl<'r> Axis<'r> {
    fn of(review: &'r Review) -> Self {
        Self {
            length: review.length.max(Millis(1000)),
            review,
        }
    }

    fn x(&self, t: Millis) -> f64 {
        (10.0 * (LEFT + (RIGHT - LEFT) * (t.0 as f64 / self.length.0 as f64).clamp(0.0, 1.0)))
            .round()
            / 10.0
    }

    fn grid(&self, bottom: f64) -> Markup {
        let step = self.length.tick_for(7);
        let local = |t| {
            calendar_time(self.review.began, t)
                .with_timezone(&self.review.world.settings.timezone)
                .naive_local()
        };
        let first =
            (-local(Millis::ZERO).and_utc().timestamp_millis()).rem_euclid(step.0.min(DAY.0));
        let form = match step.0 / 1000 {
            ..60 => "%H:%M:%S",
            86_400.. => "%-d %b",
            _ if self.length > DAY => "%a %H:%M",
            _ => "%H:%M",
        };
        html! {
            @for t in (first..=self.length.0).step_by(step.0 as usize).map(Millis) {
                path d={"M" (self.x(t)) " " (TOP) "V" (bottom)} stroke=(FAINT) {}
                text x=(self.x(t)) y=(bottom + 14.0) text-anchor="middle" font-size="10" fill=(GREY) { (local(t).format(form)) }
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
        let end = history.closed.map_or(self.length, |(at, _)| at);
        html! {
            (self.bar([history.raised, end], y, 3.0, "#aab1bb", "none"))
            @for attempt in &history.attempts {
                @let (to, ending) = attempt.end.unwrap_or((end, Ending::Stopped));
                (self.bar([attempt.start, to], y, 11.0, if ending == Ending::Succeeded { BLUE } else { "#fff" }, if ending == Ending::Failed { RED } else { BLUE }))
                @if ending == Ending::Failed { (cross(self.x(to) - 6.0, y)) }
            }
            @let deadline = history.expired.map_or(history.deadline, |at| at.min(history.deadline));
            @if deadline <= self.length { (diamond(self.x(deadline), y, history.expired.is_some())) }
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

/// A row for each incident, in the order in which they were first raised, and the chart's caption.
pub fn timeline(review: &Review) -> (Markup, String) {
    let axis = Axis::of(review);
    let mut rows = Vec::<(&str, Vec<&IncidentHistory>)>::new();
    let mut left_out = 0;
    for history in review.histories() {
        match rows
            .iter()
            .position(|(incident, _)| *incident == history.incident)
        {
            Some(row) if rows[row].1.len() < 500 => rows[row].1.push(history),
            None if rows.len() < MAX_ROWS => rows.push((&history.incident, vec![history])),
            _ => left_out += 1,
        }
    }
    let mut bottom = TOP;
    let mut placed = Vec::new();
    for (incident, lives) in rows {
        let title = printable(&shortened(&review.title(incident), LABEL_CHARS)).into_owned();
        let lines: Vec<String> = textwrap::wrap(&title, LABEL_CELLS)
            .into_iter()
            .map(Into::into)
            .collect();
        let height = ROW_HEIGHT + LINE_HEIGHT * lines.len().saturating_sub(1) as f64;
        placed.push((bottom, height, lines, lives));
        bottom += height;
    }
    let content = html! {
        (axis.grid(bottom))
        @for (top, height, lines, lives) in &placed {
            @for (index, line) in lines.iter().enumerate() {
                text x=(LEFT - 10.0) y=(top + 13.5 + LINE_HEIGHT * index as f64) text-anchor="end" font-size="11" { (line) " " }
            }
            @for history in lives { (axis.history(history, top + height / 2.0)) }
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
            "Each incident from when it was reported, with its responses. A deadline after the end of the run is not drawn.{more}"
        ),
    )
}

/// The stretches in which something was open, each as a path.
fn outlook_lines(steps: &[OutlookStep], axis: &Axis<'_>, y: impl Fn(f64) -> f64) -> String {
    let mut path = String::new();
    let mut is_drawing = false;
    // Where several changes fall on one pixel, only the lowest and the last are drawn.
    for changes in steps.chunk_by(|a, b| axis.x(a.0).round() == axis.x(b.0).round()) {
        let (t, last) = changes[changes.len() - 1];
        let x = axis.x(t);
        if is_drawing {
            path += &format!("H{x}");
        }
        let lowest = changes
            .iter()
            .filter_map(|(_, chance)| *chance)
            .reduce(f64::min);
        for chance in lowest.into_iter().chain(last) {
            path += &format!("{}{x} {:.1}", if is_drawing { "L" } else { "M" }, y(chance));
            is_drawing = true;
        }
        is_drawing = last.is_some();
    }
    if is_drawing {
        format!("{path}H{RIGHT}")
    } else {
        path
    }
}

pub fn outlook(review: &Review) -> Markup {
    const HEIGHT: f64 = 110.0;
    let axis = Axis::of(review);
    let y = |chance: f64| TOP + HEIGHT * (1.0 - chance);
    let expiries = review
        .histories()
        .filter_map(|history| history.expired)
        .map(|at| axis.x(at).round() as i64);
    let content = html! {
        (axis.grid(TOP + HEIGHT + 4.0))
        @for percent in [0, 25, 50, 75, 100] {
            @let y = y(f64::from(percent) / 100.0);
            path d={"M" (LEFT) " " (y) "H" (RIGHT)} stroke=(FAINT) {}
            text x=(LEFT - 10.0) y=(y + 4.0) text-anchor="end" font-size="10" fill=(GREY) { (percent) "%" }
        }
        text x=(LEFT - 50.0) y=(y(0.5) + 4.0) text-anchor="end" font-size="11" { "Chance that all is in time" }
        path.outlook d=(outlook_lines(&review.outlook.steps(), &axis, y)) fill="none" stroke=(BLUE) stroke-width="2" stroke-linecap="round" {}
        @for x in itertools::Itertools::unique(expiries) { (diamond(x as f64, y(0.0), true)) }
    };
    svg(
        "chart",
        [WIDTH, TOP + HEIGHT + 26.0],
        "The outlook over time",
        &content,
    )
}
