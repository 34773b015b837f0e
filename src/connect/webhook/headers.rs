//! The file of `--notify-header-file`: a line `Name: value` for each header.

use reqwest::header::{CONTENT_LENGTH, HeaderMap, HeaderName, HeaderValue, TRANSFER_ENCODING};

use crate::limits;
use crate::text::{Problem, TextFile};

/// Empty lines, and lines that begin with `#`, are skipped. A value is often a secret, so no
/// message quotes the file.
pub fn read(file: &TextFile) -> Result<HeaderMap, Problem> {
    let mut headers = HeaderMap::new();
    for (line, number) in file.text.lines().map(str::trim).zip(1..) {
        if line.is_empty() || line.starts_with('#') {
            continue;
        }
        let problem =
            |message: String| Problem::in_file(&format!("{}:{number}", file.name), message);
        if headers.len() == limits::WEBHOOK_HEADERS {
            return Err(problem(format!(
                "more than the limit of {} headers",
                limits::WEBHOOK_HEADERS
            )));
        }
        let (name, value) = header(line).map_err(problem)?;
        headers.append(name, value);
    }
    Ok(headers)
}

fn header(line: &str) -> Result<(HeaderName, HeaderValue), String> {
    if line.len() > limits::TEXT_BYTES {
        return Err(format!(
            "the line is longer than the limit of {} bytes",
            limits::TEXT_BYTES
        ));
    }
    let (name, value) = line
        .split_once(':')
        .ok_or("a header is written `Name: value`, and this line has no colon")?;
    let name: HeaderName = name
        .trim()
        .parse()
        .map_err(|_| "what comes before the colon is not a header's name")?;
    if name == CONTENT_LENGTH || name == TRANSFER_ENCODING {
        return Err(format!(
            "`{name}` follows from each body, and cannot be given"
        ));
    }
    let mut value: HeaderValue = value
        .trim()
        .parse()
        .map_err(|_| "the header's value has a control character")?;
    value.set_sensitive(true);
    Ok((name, value))
}
