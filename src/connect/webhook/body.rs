//! The kinds of body that a template can give, and how a value is escaped for each.

use serde_json::Value as Json;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BodyFormat {
    Json,
    Xml,
    Form,
    Text,
}

impl BodyFormat {
    /// From a media type, or from a part of a file's name.
    pub fn named(name: &str) -> Option<Self> {
        let name = name.to_lowercase();
        let words = [
            ("json", Self::Json),
            ("xml", Self::Xml),
            ("html", Self::Xml),
            ("form", Self::Form),
            ("txt", Self::Text),
            ("plain", Self::Text),
        ];
        let is_in_name = |word| {
            name.split(|c: char| !c.is_ascii_alphanumeric())
                .any(|part| part == word)
        };
        words
            .into_iter()
            .find(|(word, _)| is_in_name(*word))
            .map(|(_, format)| format)
    }

    pub fn media_type(self) -> &'static str {
        match self {
            Self::Json => "application/json",
            Self::Xml => "application/xml",
            Self::Form => "application/x-www-form-urlencoded",
            Self::Text => "text/plain; charset=utf-8",
        }
    }

    pub fn of_sample(body: &str) -> Self {
        let mut marks = body.chars().filter(|c| !c.is_whitespace());
        match (marks.next(), marks.next()) {
            (Some('{'), _) | (Some('['), Some('{' | '"')) => Self::Json,
            (Some('<'), _) => Self::Xml,
            _ => Self::Text,
        }
    }
}

/// Marks what an expression yields as text, so that [`Body`] can quote it outside a JSON string.
const TEXT_MARK: char = '\u{f8ff}';

/// Writes truth values as JSON has them, and nothing for a missing value.
pub fn write_plainly(
    out: &mut minijinja::Output<'_>,
    _: &mut minijinja::State<'_, '_>,
    value: &minijinja::Value,
) -> Result<(), minijinja::Error> {
    use minijinja::value::ValueKind;
    match value.kind() {
        ValueKind::Bool => write!(out, "{}", value.is_true()),
        ValueKind::Number => write!(out, "{value}"),
        ValueKind::Undefined | ValueKind::None => write!(out, "{TEXT_MARK}"),
        _ => write!(out, "{TEXT_MARK}{value}"),
    }
    .map_err(Into::into)
}

/// A body as it is put together from the template's own text and its expressions' values.
pub struct Body {
    format: BodyFormat,
    text: String,
    json: JsonPlace,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum JsonPlace {
    Outside,
    InString,
    AfterBackslash,
}

impl Body {
    pub fn new(format: BodyFormat) -> Self {
        Self {
            format,
            text: String::new(),
            json: JsonPlace::Outside,
        }
    }

    /// Fails if it should be JSON and is not.
    pub fn finish(self) -> Result<String, String> {
        if self.format == BodyFormat::Json {
            serde_json::from_str::<serde::de::IgnoredAny>(&self.text).map_err(|error| {
                format!("the body that it gives is not JSON: {error} of the body")
            })?;
        }
        Ok(self.text)
    }

    pub fn add_raw(&mut self, raw: &str) {
        for character in raw.chars() {
            self.json = match (self.json, character) {
                (JsonPlace::Outside, '"') | (JsonPlace::AfterBackslash, _) => JsonPlace::InString,
                (JsonPlace::InString, '"') => JsonPlace::Outside,
                (JsonPlace::InString, '\\') => JsonPlace::AfterBackslash,
                (place, _) => place,
            };
        }
        self.text += raw;
    }

    pub fn add_value(&mut self, marked: &str) {
        let value = marked.replace(TEXT_MARK, "");
        match self.format {
            BodyFormat::Json => {
                let quoted = Json::from(value.as_str()).to_string();
                self.text += match self.json {
                    JsonPlace::Outside
                        if !marked.starts_with(TEXT_MARK) && is_json_literal(&value) =>
                    {
                        &value
                    }
                    JsonPlace::Outside => &quoted,
                    _ => &quoted[1..quoted.len() - 1],
                };
            }
            BodyFormat::Xml => {
                let printable = value
                    .lines()
                    .map(crate::text::printable)
                    .collect::<Vec<_>>()
                    .join("\n");
                let entities = [
                    ("&", "&amp;"),
                    ("<", "&lt;"),
                    (">", "&gt;"),
                    ("\"", "&quot;"),
                    ("'", "&#39;"),
                ];
                self.text += &entities
                    .iter()
                    .fold(printable, |text, (from, to)| text.replace(from, to));
            }
            BodyFormat::Form => self
                .text
                .extend(url::form_urlencoded::byte_serialize(value.as_bytes())),
            BodyFormat::Text => self.text += &value,
        }
    }
}

fn is_json_literal(text: &str) -> bool {
    serde_json::from_str::<Json>(text).is_ok_and(|value| value.is_number() || value.is_boolean())
}
