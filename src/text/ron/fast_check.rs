//! A quick check of the syntax that large files are written in. It vouches only for what `ron` would
//! accept; anything else, right or wrong, is left to `ron`, which takes ten times as long.

/// Well within the depth at which `ron` gives up.
const MAX_DEPTH: usize = 48;

pub fn is_valid(text: &str) -> bool {
    value(text.as_bytes(), 0).is_some_and(<[u8]>::is_empty)
}

/// Each of these reads from the start of the text, and returns what is left after any space.
fn value(text: &[u8], depth: usize) -> Option<&[u8]> {
    let item = |text| value(text, depth + 1);
    match text {
        _ if depth > MAX_DEPTH => None,
        [b'"', rest @ ..] => string(rest),
        [b'-', rest @ ..] | rest @ [b'0'..=b'9', ..] => number(rest),
        [b'[', rest @ ..] => elements(rest, b']', item),
        [b'{', rest @ ..] => elements(rest, b'}', |text| item(colon(item(text)?)?)),
        [b'(', rest @ ..] if field_name(skip_space(rest)).is_some() => {
            elements(rest, b')', |text| item(field_name(text)?))
        }
        [b'(', rest @ ..] => elements(rest, b')', item),
        _ => match word(text)? {
            (b"Some" | [b'i', b'n', b'f', ..] | [b'N', b'a', b'N', ..], _) => None,
            (b"true" | b"false" | b"None", rest) => Some(rest),
            (_, rest @ [b'(', ..]) => value(rest, depth),
            (_, rest) => Some(rest),
        },
    }
}

fn elements<'a>(
    text: &'a [u8],
    close: u8,
    element: impl Fn(&'a [u8]) -> Option<&'a [u8]>,
) -> Option<&'a [u8]> {
    let mut rest = skip_space(text);
    while *rest.first()? != close {
        rest = match element(rest)? {
            [b',', rest @ ..] => skip_space(rest),
            rest if rest.first() == Some(&close) => rest,
            _ => return None,
        };
    }
    Some(skip_space(&rest[1..]))
}

fn field_name(text: &[u8]) -> Option<&[u8]> {
    colon(word(text)?.1)
}

fn colon(text: &[u8]) -> Option<&[u8]> {
    text.strip_prefix(b":").map(skip_space)
}

fn word(text: &[u8]) -> Option<(&[u8], &[u8])> {
    let rest = skip(text, |byte| byte.is_ascii_alphanumeric() || byte == b'_');
    text.first()?
        .is_ascii_alphabetic()
        .then(|| (&text[..text.len() - rest.len()], skip_space(rest)))
}

fn number(text: &[u8]) -> Option<&[u8]> {
    let digits = |text| {
        Some(skip(text, |byte| byte.is_ascii_digit())).filter(|rest| rest.len() < text.len())
    };
    match digits(text)? {
        [b'.', decimals @ ..] => digits(decimals).map(skip_space),
        rest => Some(skip_space(rest)),
    }
}

fn string(mut text: &[u8]) -> Option<&[u8]> {
    loop {
        text = match skip(text, |byte| byte != b'"' && byte != b'\\') {
            [b'"', rest @ ..] => return Some(skip_space(rest)),
            [b'\\', b'"' | b'\\' | b'n' | b't', rest @ ..] => rest,
            _ => return None,
        };
    }
}

fn skip_space(mut text: &[u8]) -> &[u8] {
    loop {
        text = match text.trim_ascii_start() {
            [b'/', b'/', comment @ ..] => skip(comment, |byte| byte != b'\n'),
            rest => return rest,
        };
    }
}

fn skip(text: &[u8], skipped: impl Fn(u8) -> bool) -> &[u8] {
    &text[text.iter().take_while(|&&byte| skipped(byte)).count()..]
}

#[cfg(test)]
mod tests {
    use itertools::Itertools;

    use super::*;

    fn ron_accepts(text: &str) -> bool {
        ron::from_str::<serde::de::IgnoredAny>(text).is_ok()
    }

    #[test]
    fn whatever_passes_is_accepted_by_ron() {
        let tokens = "( ) [ ] { } , : r b a: None Some inf true 0 - . \" \\ //\n"
            .split(' ')
            .collect_vec();
        for (before, after) in [("", ""), ("(", ")"), ("{", "}"), ("A(a: 1,", ")")] {
            for middle in (1..=4)
                .flat_map(|length| vec![&tokens; length].into_iter().multi_cartesian_product())
            {
                let text = format!("{before}{}{after}", middle.into_iter().format(""));
                assert!(!is_valid(&text) || ron_accepts(&text), "{text}");
            }
        }
    }

    #[test]
    fn a_usual_world_passes_and_so_does_deep_nesting_that_ron_accepts() {
        assert!(is_valid(
            "World(format: 1, // a, b\n at: (-1.5, 2), t: {\"é\\\"\": [true, Off],}, )\n"
        ));
        let nested = |depth| format!("{}1{}", "A(a: ".repeat(depth), ")".repeat(depth));
        assert!(is_valid(&nested(MAX_DEPTH)) && ron_accepts(&nested(MAX_DEPTH)));
        assert!(!is_valid(&nested(100_000)));
    }
}
