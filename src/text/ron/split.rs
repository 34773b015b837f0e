//! Finds where the parts of a value begin and end. The text is known to be valid RON, so this only
//! counts brackets and steps over strings and comments, many times faster than parsing it again.

/// One of the things between a pair of brackets, without the space and comments around it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Element<'a> {
    /// What comes before the colon, if there is one.
    pub key: Option<&'a str>,
    pub value: &'a str,
}

/// The parts of `text`, if it begins with the bracket `open`.
pub fn elements(text: &str, open: char) -> Option<impl Iterator<Item = Element<'_>>> {
    let mut rest = text.strip_prefix(open)?;
    Some(std::iter::from_fn(move || {
        let (first, after) = value(rest);
        let (key, (value, after)) = match after.strip_prefix(':') {
            Some(after) => (Some(first), value(after)),
            None => (None, (first, after)),
        };
        rest = after.strip_prefix(',').unwrap_or_default();
        (!value.is_empty()).then_some(Element { key, value })
    }))
}

/// The first value, and the text from the comma, colon or bracket that ends it.
fn value(text: &str) -> (&str, &str) {
    let text = skip_comments(text);
    let mut at = 0;
    let mut end = 0;
    let mut depth = 0_usize;
    while let Some(byte) = text.as_bytes().get(at) {
        match byte {
            b',' | b':' | b')' | b']' | b'}' if depth == 0 => break,
            b'(' | b'[' | b'{' => depth += 1,
            b')' | b']' | b'}' => depth -= 1,
            b'"' | b'\'' => at = closing_quote(text, at),
            b'\t'..=b' ' => {
                at += 1;
                continue;
            }
            b'/' | 0x80.. if text.is_char_boundary(at) => {
                let resumes = text.len() - skip_comments(&text[at..]).len();
                if resumes > at {
                    at = resumes;
                    continue;
                }
            }
            _ => {}
        }
        at += 1;
        end = at;
    }
    (
        text.get(..end).unwrap_or(text),
        text.get(at..).unwrap_or_default(),
    )
}

/// Where the string or character that opens at `start` has its last byte.
fn closing_quote(text: &str, start: usize) -> usize {
    let bytes = text.as_bytes();
    let before = text[..start].trim_end_matches('#');
    if before.ends_with('r') {
        let ending = format!("\"{}", &text[before.len()..start]);
        return text[start + 1..]
            .find(&ending)
            .map_or(text.len(), |length| start + length + ending.len());
    }
    // `'''` is a character, but `""` is a whole string.
    let mut at = start + 1 + usize::from(bytes[start..].starts_with(b"''"));
    while let Some(&byte) = bytes.get(at).filter(|&&byte| byte != bytes[start]) {
        at += if byte == b'\\' { 2 } else { 1 };
    }
    at
}

pub fn skip_comments(mut text: &str) -> &str {
    loop {
        // RON counts the marks of writing direction as space.
        text = text.trim_start_matches(|c: char| {
            c.is_whitespace() || matches!(c, '\u{200e}' | '\u{200f}')
        });
        if text.starts_with("//") {
            text = text.split_once('\n').map_or("", |(_, rest)| rest);
        } else if text.starts_with("/*") {
            let mut depth = 1;
            let mut end = 2;
            while depth > 0 && end < text.len() {
                let (change, length) = match &text.as_bytes()[end..] {
                    [b'/', b'*', ..] => (1, 2),
                    [b'*', b'/', ..] => (-1, 2),
                    _ => (0, 1),
                };
                depth += change;
                end += length;
            }
            text = &text[end..];
        } else {
            return text;
        }
    }
}

#[cfg(test)]
mod tests {
    use itertools::iproduct;

    use super::*;

    const VALUES: &[&str] = &[
        "-1.5e3",
        "Zoë",
        "r#type",
        r#""""#,
        r#""a, b: ) // \" \\""#,
        r#"r"\""#,
        r###"r##"]"#, "##"###,
        r##"br#"",""#"##,
        r#"b"\",""#,
        "'''",
        r"'\''",
        r"'\\'",
        "'\"'",
        "b','",
        "'é'",
        "()",
        "Some /* ) */ ([1, {\"k\": (a: 2)}, // ]\n])",
    ];
    const GAPS: &[&str] = &[
        "",
        " \n\t",
        "\u{200f}\u{2028}",
        "// \", )\n",
        " /* ' /* ] */ , */ ",
    ];

    #[test]
    fn values_are_found_whatever_they_hold_and_whatever_is_between_them() {
        for (&a, &b, gap, comma) in iproduct!(VALUES, VALUES, GAPS, ["", ","]) {
            let list = ["[", a, ",", b, comma, "]"].join(gap);
            let map = ["{", a, ":", b, comma, "}"].join(gap);
            for text in [&list, &map] {
                assert!(
                    ron::from_str::<serde::de::IgnoredAny>(text).is_ok(),
                    "{text}"
                );
            }
            let items = [a, b].map(|value| Element { key: None, value });
            assert_eq!(elements(&list, '[').unwrap().collect::<Vec<_>>(), items);
            assert_eq!(
                elements(&map, '{').unwrap().collect::<Vec<_>>(),
                [Element {
                    key: Some(a),
                    value: b
                }]
            );
        }
    }

    #[test]
    fn brackets_with_only_a_comment_have_no_parts() {
        assert_eq!(elements("( /* a, b */ ), c", '(').unwrap().count(), 0);
    }
}
