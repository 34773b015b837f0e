//! What is wrong with a file, and where.

use std::fmt;

use unicode_width::UnicodeWidthStr;

use super::{TextFile, printable, shortened};
use crate::limits;

/// How much of a line is quoted before and after the place.
const CONTEXT_CHARS: usize = 50;
const MESSAGE_CHARS: usize = 500;

/// Whether a problem stops the input from being used.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Severity {
    /// The input cannot be used.
    Error,
    /// The input can be used, but may not mean what its author intended.
    Warning,
}

/// One thing that is wrong with an input.
///
/// Its `Display` is safe to print on a terminal. The fields may hold the input's text unescaped.
#[derive(Clone, Debug, PartialEq)]
pub struct Problem {
    /// Whether it is an error or a warning.
    pub severity: Severity,
    /// The file, with line and column or sheet and cell where they are known.
    pub place: String,
    /// What is wrong.
    pub message: String,
    /// How to put it right, if there is advice.
    pub help: Option<String>,
    /// The line around the place, and the width of what comes before the place.
    excerpt: Option<Box<(String, usize)>>,
}

impl Problem {
    pub(crate) fn in_file(place: &str, message: impl Into<String>) -> Self {
        Self {
            severity: Severity::Error,
            place: place.to_owned(),
            message: message.into(),
            help: None,
            excerpt: None,
        }
    }

    /// A problem at a byte offset of a file.
    pub(crate) fn at(file: &TextFile, offset: usize, message: impl Into<String>) -> Self {
        let (before, after) = file.text.split_at(file.text.floor_char_boundary(offset));
        let line_start = &before[before.rfind('\n').map_or(0, |index| index + 1)..];
        let line = before.bytes().filter(|&byte| byte == b'\n').count() + 1;
        let column = line_start.chars().count() + 1;

        let kept = line_start.trim_start();
        let lead = match kept.char_indices().rev().nth(CONTEXT_CHARS) {
            Some((start, _)) => format!("…{}", printable(&kept[start..])),
            None => printable(kept).into_owned(),
        };
        let rest = shortened(after.split('\n').next().unwrap_or_default(), CONTEXT_CHARS);
        let excerpt = Some(Box::new((
            format!("{lead}{}", printable(&rest)),
            lead.width(),
        )));
        Self {
            excerpt,
            ..Self::in_file(&format!("{}:{line}:{column}", file.name), message)
        }
    }

    pub(crate) fn with_help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    pub(crate) fn into_warning(mut self) -> Self {
        self.severity = Severity::Warning;
        self
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let safe = |text| printable(&shortened(text, MESSAGE_CHARS)).into_owned();
        let severity = if self.severity == Severity::Error {
            "error"
        } else {
            "warning"
        };
        write!(
            f,
            "{}: {severity}: {}",
            safe(&self.place),
            safe(&self.message)
        )?;
        if let Some((line, indent)) = self.excerpt.as_deref().filter(|(line, _)| !line.is_empty()) {
            write!(f, "\n  | {line}\n  | {:indent$}^", "")?;
        }
        match &self.help {
            Some(help) => write!(f, "\n  help: {}", safe(help)),
            None => Ok(()),
        }
    }
}

/// Everything that is wrong with an input. Its `Display` gives each problem's place and cause.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Problems {
    shown: Vec<Problem>,
    errors: usize,
    warnings: usize,
}

impl Problems {
    /// Counts a problem, and builds it only while there is room: a place costs a scan of the file.
    pub(crate) fn add(&mut self, severity: Severity, build: impl FnOnce() -> Problem) {
        let counter = if severity == Severity::Error {
            &mut self.errors
        } else {
            &mut self.warnings
        };
        *counter += 1;
        if *counter <= limits::PROBLEMS_SHOWN {
            self.shown.push(Problem {
                severity,
                ..build()
            });
        }
    }

    pub(crate) fn push(&mut self, problem: Problem) {
        self.add(problem.severity, || problem);
    }

    pub(crate) fn absorb(&mut self, other: Self) {
        self.shown.extend(other.shown);
        self.errors += other.errors;
        self.warnings += other.warnings;
    }

    /// Whether more of this kind would only be counted.
    pub(crate) fn has_shown_enough(&self, severity: Severity) -> bool {
        (if severity == Severity::Error {
            self.errors
        } else {
            self.warnings
        }) > limits::PROBLEMS_SHOWN
    }

    /// The errors and then the warnings, each in the order of their lines. At most 100 of each are
    /// kept, and the rest are only counted.
    pub fn iter(&self) -> std::slice::Iter<'_, Problem> {
        self.shown.iter()
    }

    /// Whether there is neither an error nor a warning.
    pub fn is_empty(&self) -> bool {
        self.shown.is_empty()
    }

    /// How many errors were found.
    pub fn error_count(&self) -> usize {
        self.errors
    }

    /// How many warnings were found.
    pub fn warning_count(&self) -> usize {
        self.warnings
    }

    /// Puts the problems of each file in the order of their lines.
    pub(crate) fn sort(&mut self) {
        self.shown.sort_by_cached_key(|problem| {
            let mut parts = problem
                .place
                .rsplitn(3, ':')
                .map(|part| part.parse::<usize>().ok());
            let column = parts.next().flatten();
            let line = parts.next().flatten();
            (
                problem.severity,
                line.unwrap_or(usize::MAX),
                line.and(column),
            )
        });
    }

    /// The value with the warnings, unless there is an error.
    pub(crate) fn finish<T>(mut self, value: Option<T>) -> Result<(T, Self), Self> {
        self.sort();
        match value {
            Some(value) if self.errors == 0 => Ok((value, self)),
            _ => Err(self),
        }
    }
}

impl<'a> IntoIterator for &'a Problems {
    type Item = &'a Problem;
    type IntoIter = std::slice::Iter<'a, Problem>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

impl From<Problem> for Problems {
    fn from(problem: Problem) -> Self {
        let mut problems = Self::default();
        problems.push(problem);
        problems
    }
}

impl fmt::Display for Problems {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, problem) in self.shown.iter().enumerate() {
            write!(f, "{}{problem}", if index == 0 { "" } else { "\n" })?;
        }
        match self.errors + self.warnings - self.shown.len() {
            0 => Ok(()),
            hidden => write!(f, "\n… and {hidden} more"),
        }
    }
}

impl std::error::Error for Problem {}

impl std::error::Error for Problems {}
