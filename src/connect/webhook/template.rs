//! The file of `--notify-template`: a Jinja template for the body of each post. Whatever an
//! expression yields is escaped for the kind of body, so users' text cannot change its structure.

use std::collections::BTreeSet;

use minijinja::value::Serde;
use minijinja::{AutoEscape, Environment, OutputSpanKind, UndefinedBehavior};
use serde_json::{Map, Value as Json, json};

use super::body::{Body, BodyFormat, write_plainly};
use crate::connect::delivery::Notification;
use crate::engine::{AlarmKind, Event, EventKind};
use crate::journal::Mode;
use crate::limits;
use crate::text::{Millis, Problem, TextFile, quoted, suggestion};
use crate::world::{Value, World};

const NAME: &str = "template";
/// The templates that come with `feac` have this where a key or a topic must go.
const PLACEHOLDER: &str = "CHANGE-ME";
const VARIABLES: [&str; 14] = [
    "subject", "name", "traits", "message", "text", "kind", "alarm", "about", "drill", "seq", "t",
    "time", "site", "run",
];

pub struct Template {
    environment: Environment<'static>,
    format: BodyFormat,
}

impl Template {
    /// The kind of body follows from `media_type`, or else from the file's extensions, or else from
    /// how the body begins. The template is tried on a call, a page and a notice.
    pub fn new(file: &TextFile, media_type: Option<&str>, world: &World) -> Result<Self, Problem> {
        let problem = |message: String| Problem::in_file(&file.name, message);
        if file.text.len() > limits::TEMPLATE_BYTES {
            return Err(problem(format!(
                "the template is longer than the limit of {} bytes",
                limits::TEMPLATE_BYTES
            )));
        }
        let mut environment = Environment::new();
        environment.set_auto_escape_callback(|_| AutoEscape::None);
        environment.set_undefined_behavior(UndefinedBehavior::Chainable);
        environment.add_filter("shorten", shorten);
        environment.set_formatter(write_plainly);
        environment
            .add_template_owned(NAME, file.text.clone())
            .map_err(|error| problem(describe(&error)))?;
        let mut template = Self {
            environment,
            format: BodyFormat::Text,
        };
        template.check_variables(world).map_err(problem)?;
        let samples = samples();
        let first = samples
            .first()
            .map(|sample| template.render(sample, world, ""))
            .transpose()
            .map_err(problem)?;
        let base_name = file.name.rsplit(['/', '\\']).next().unwrap_or_default();
        let extensions = base_name.split_once('.').map(|(_, extensions)| extensions);
        let stated = media_type
            .and_then(BodyFormat::named)
            .or(extensions.and_then(BodyFormat::named));
        template.format =
            stated.unwrap_or(BodyFormat::of_sample(&first.clone().unwrap_or_default()));
        for sample in &samples {
            template.render(sample, world, "").map_err(problem)?;
        }
        if first.is_some_and(|body| body.contains(PLACEHOLDER)) {
            tracing::warn!(
                "{} still says {PLACEHOLDER}, so the receiver will refuse its posts",
                quoted(&file.name)
            );
        }
        Ok(template)
    }

    pub fn media_type(&self) -> &'static str {
        self.format.media_type()
    }

    /// `run` is the journal's public key.
    pub fn render(
        &self,
        notification: &Notification,
        world: &World,
        run: &str,
    ) -> Result<String, String> {
        let template = self
            .environment
            .get_template(NAME)
            .map_err(|error| describe(&error))?;
        let variables = variables(notification, world, run);
        let (output, spans) = template
            .render_with_spans(Serde(&variables))
            .map_err(|error| describe(&error))?;
        let mut body = Body::new(self.format);
        let mut end = 0;
        for span in spans
            .iter()
            .filter(|span| span.kind() != OutputSpanKind::Raw)
        {
            let range = span.output_range();
            body.add_raw(&output[end..range.start]);
            end = range.end;
            body.add_value(&output[range]);
        }
        body.add_raw(&output[end..]);
        body.finish()
    }

    /// A misspelt name would quietly yield nothing, and so send an empty page.
    fn check_variables(&self, world: &World) -> Result<(), String> {
        let template = self
            .environment
            .get_template(NAME)
            .map_err(|error| describe(&error))?;
        let traits = world
            .subjects
            .iter()
            .flat_map(|(_, subject)| &subject.traits);
        let mut known: BTreeSet<String> =
            traits.map(|(name, _)| name.to_lowercase().into()).collect();
        known.extend(VARIABLES.map(String::from));
        known.extend(self.environment.globals().map(|(name, _)| name.to_owned()));
        let used = template.undeclared_variables(false);
        match used.iter().filter(|name| !known.contains(*name)).min() {
            Some(unknown) => {
                let advice = suggestion(unknown, VARIABLES).unwrap_or_default();
                Err(format!(
                    "the template uses the unknown name {}; {advice}",
                    quoted(unknown)
                ))
            }
            None => Ok(()),
        }
    }
}

fn describe(error: &minijinja::Error) -> String {
    let line = error
        .line()
        .map(|line| format!("line {line}: "))
        .unwrap_or_default();
    let detail = error
        .detail()
        .map(|detail| format!(": {detail}"))
        .unwrap_or_default();
    format!("{line}{}{detail}", error.kind())
}

/// At most `bytes` bytes of the text.
fn shorten(text: minijinja::Value, bytes: usize) -> String {
    let text = if text.is_undefined() || text.is_none() {
        String::new()
    } else {
        text.to_string()
    };
    if text.len() <= bytes {
        return text;
    }
    let end = text.floor_char_boundary(bytes.saturating_sub('…'.len_utf8()));
    format!("{}…", &text[..end])
}

/// The traits are those of the world file. Each is also a variable of its own, in lower case.
fn variables(notification: &Notification, world: &World, run: &str) -> Map<String, Json> {
    let recipient = world
        .subjects
        .find(&notification.subject)
        .map(|subject| &world.subjects[subject]);
    let as_json = |value: &Value| match value {
        Value::Number(number) if number.fract() == 0.0 && number.abs() < 1e15 => {
            json!(*number as i64)
        }
        other => json!(other),
    };
    let mut traits = Map::new();
    for (name, value) in recipient
        .into_iter()
        .flat_map(|recipient| &recipient.traits)
    {
        traits.insert(name.to_string(), as_json(value));
        traits.insert(name.to_lowercase().into(), as_json(value));
    }
    let mut variables = traits.clone();
    let name = recipient
        .and_then(|recipient| recipient.name.as_deref())
        .unwrap_or(&notification.subject);
    let about_recipient = json!({ "name": name, "traits": traits, "site": world.name(), "run": format!("{run:.16}"), "alarm": null, "about": null });
    for fields in [about_recipient, json!(notification)] {
        if let Json::Object(fields) = fields {
            variables.extend(fields);
        }
    }
    variables
}

fn samples() -> Vec<Notification> {
    let sample = |(called_to, alarm): (Option<&str>, Option<AlarmKind>)| {
        let kind = EventKind::Notified {
            overridden: None,
            subject: "someone".into(),
            message: "A \"message\"\nof two lines.".into(),
            called_to: called_to.map(Into::into),
            alarm,
            about: alarm.map(|_| "fire@ward".into()),
            alarms: Vec::new(),
        };
        let event = Event {
            seq: 1,
            t: Millis::ZERO,
            time: Default::default(),
            actor: Default::default(),
            kind,
            input: None,
        };
        Notification::of(&event, Mode::Live)
    };
    let kinds = [
        (Some("fire@ward"), None),
        (None, Some(AlarmKind::Unstaffed)),
        (None, None),
    ];
    kinds.into_iter().filter_map(sample).collect()
}
