//! Decodes and parses untrusted XML, with limits on its size and depth.

use encoding_rs::Encoding;

use crate::limits;
use crate::text::{TextFile, quoted};

/// A byte-order mark decides the encoding, and then the declaration.
pub fn decode(bytes: &[u8]) -> Result<String, String> {
    let start = String::from_utf8_lossy(&bytes[..bytes.len().min(200)]);
    let declaration = start
        .trim_start()
        .strip_prefix("<?xml")
        .and_then(|rest| rest.split("?>").next());
    let label = declaration.and_then(|declaration| {
        declaration
            .split_once("encoding")?
            .1
            .split(['"', '\''])
            .nth(1)
    });
    let Some(label) = label else {
        return TextFile::decode("", bytes)
            .map(|file| file.text)
            .map_err(|problem| problem.message);
    };
    let encoding = Encoding::for_label(label.as_bytes())
        .ok_or_else(|| format!("unknown encoding {}", quoted(label)))?;
    // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
    let text = encoding
        .output_encoding()
        .decode_without_bom_handling_and_without_replacement(bytes);
    text.map(|text| text.into_owned()).ok_or_else(|| {
        format!(
            "the text is not in its declared encoding, {}",
            quoted(label)
        )
    })
}

pub fn parse(text: &str) -> Result<roxmltree::Document<'_>, String> {
    check_depth(text)?;
    let options = roxmltree::ParsingOptions {
        nodes_limit: limits::XML_NODES,
        ..Default::default()
    };
    roxmltree::Document::parse_with_options(text.trim_start(), options).map_err(|error| match error
    {
        roxmltree::Error::NodesLimitReached => {
            format!("more than the limit of {} XML nodes", limits::XML_NODES)
        }
        error => format!(
            "this is not well-formed XML: {}",
            crate::text::shortened(&error.to_string(), 200)
        ),
    })
}

/// The parser recurses, so depth is measured before it runs.
fn check_depth(mut text: &str) -> Result<(), String> {
    let mut depth = 0_usize;
    while let Some((_, tag)) = text.split_once('<') {
        let past = |opening: &str, closing| {
            tag.strip_prefix(opening)
                .map(|rest| rest.split_once(closing).map_or("", |(_, rest)| rest))
        };
        if let Some(rest) = past("!--", "-->")
            .or_else(|| past("![CDATA[", "]]>"))
            .or_else(|| past("?", "?>"))
        {
            text = rest;
            continue;
        }
        if tag.starts_with('!') {
            return Err("a DTD is refused".into());
        }
        let (inside, rest, attributes) = split_tag(tag);
        depth = if inside.starts_with('/') {
            depth.saturating_sub(1)
        } else {
            depth + usize::from(!inside.ends_with('/'))
        };
        if depth.max(attributes) > limits::XML_DEPTH {
            return Err(format!(
                "past the limit of {0} nested elements, or of {0} attributes on one",
                limits::XML_DEPTH
            ));
        }
        text = rest;
    }
    Ok(())
}

/// Splits the text after a `<` at the first `>` outside quotes. Returns the inside of the tag, the
/// text after it, and the number of its attributes.
fn split_tag(text: &str) -> (&str, &str, usize) {
    let mut open_quote = None;
    let mut attributes = 0;
    for (index, c) in text.char_indices() {
        match (open_quote, c) {
            (Some(quote), _) if c == quote => open_quote = None,
            (None, '"' | '\'') => open_quote = Some(c),
            (None, '=') => attributes += 1,
            (None, '>') => return (&text[..index], &text[index + 1..], attributes),
            _ => {}
        }
    }
    (text, "", attributes)
}
