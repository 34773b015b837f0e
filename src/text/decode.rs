//! Bytes to text, whatever editor or spreadsheet wrote them.

use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use serde::{Deserialize, Serialize};

use super::Problem;
use crate::limits;

/// A decoded file with `\n` line ends, and the name by which messages call it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TextFile {
    pub name: String,
    pub text: String,
}

impl TextFile {
    pub fn new(name: &str, text: &str) -> Self {
        let text = text
            .trim_start_matches('\u{feff}')
            .trim_end_matches('\u{1a}');
        Self {
            name: name.to_owned(),
            text: text.replace("\r\n", "\n").replace('\r', "\n"),
        }
    }

    pub fn read(path: &Path) -> Result<Self, Problem> {
        Self::decode(&path.display().to_string(), &read_bytes(path)?)
    }

    /// Reads UTF-8, UTF-16 with or without its mark, and otherwise Windows-1252.
    pub fn decode(name: &str, bytes: &[u8]) -> Result<Self, Problem> {
        let (encoding, body) = match Encoding::for_bom(bytes) {
            Some((encoding, mark)) => (encoding, &bytes[mark..]),
            None => (guess_encoding(bytes), bytes),
        };
        if let Some((offset, reason)) = (encoding == WINDOWS_1252)
            .then(|| why_not_windows_1252(body))
            .flatten()
        {
            let line = body[..offset].iter().filter(|&&byte| byte == b'\n').count() + 1;
            return Err(Problem::in_file(&format!("{name}:{line}"), reason)
                .with_help("save the file as UTF-8"));
        }
        let text = encoding.decode_without_bom_handling_and_without_replacement(body);
        match text.filter(|text| !text.contains('\0')) {
            Some(text) => Ok(Self::new(name, &text)),
            None => Err(Problem::in_file(
                name,
                "this is not text in UTF-8, UTF-16 or Windows-1252",
            )
            .with_help("save the file as UTF-8")),
        }
    }
}

fn guess_encoding(bytes: &[u8]) -> &'static Encoding {
    // Our formats are mostly ASCII, so UTF-16 shows as a zero in every other byte.
    let sample = &bytes[..bytes.len().min(512)];
    let zeros = |offset| {
        sample
            .iter()
            .skip(offset)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
    };
    if zeros(1) * 4 > sample.len() {
        UTF_16LE
    } else if zeros(0) * 4 > sample.len() {
        UTF_16BE
    } else if std::str::from_utf8(bytes).is_ok() {
        encoding_rs::UTF_8
    } else {
        WINDOWS_1252
    }
}

/// Any bytes can be read as Windows-1252. Where that would give nonsense: the place, and why.
fn why_not_windows_1252(bytes: &[u8]) -> Option<(usize, &'static str)> {
    let valid_utf8: usize = bytes
        .utf8_chunks()
        .map(|chunk| chunk.valid().chars().filter(|c| !c.is_ascii()).count())
        .sum();
    let invalid_utf8 = bytes
        .utf8_chunks()
        .filter(|chunk| !chunk.invalid().is_empty())
        .count();
    if valid_utf8 > invalid_utf8 {
        return Some((
            bytes.utf8_chunks().next()?.valid().len(),
            "the file is UTF-8, but for a byte on this line",
        ));
    }
    // Western words have an accent here and there; other scripts have nothing else.
    let is_other_script = |run: &[u8]| {
        !run.iter().any(u8::is_ascii) && itertools::Itertools::all_unique(&mut run.iter())
    };
    let offset = bytes.windows(4).position(is_other_script)?;
    Some((
        offset,
        "this line is in a code page other than Windows-1252, and the file does not say which",
    ))
}

/// Reads a whole file, but never more than the limit: the path may name a pipe without end.
pub fn read_bytes(path: &Path) -> Result<Vec<u8>, Problem> {
    let name = path.display().to_string();
    let mut bytes = Vec::new();
    std::fs::File::open(path)
        .and_then(|file| {
            file.take(limits::FILE_BYTES as u64 + 1)
                .read_to_end(&mut bytes)
        })
        .map_err(|error| Problem::in_file(&name, format!("cannot read the file: {error}")))?;
    if bytes.len() > limits::FILE_BYTES {
        let message = format!(
            "the file is larger than the limit of {} MiB",
            limits::FILE_BYTES >> 20
        );
        return Err(Problem::in_file(&name, message));
    }
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_encoding_gives_the_same_text() {
        let saved = "id: \"Zoë\"\r\nnext\r";
        let little: Vec<u8> = saved.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = saved.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let forms = [
            saved.as_bytes().to_vec(),
            [b"\xef\xbb\xbf", saved.as_bytes()].concat(),
            [b"\xff\xfe", &little[..]].concat(),
            [b"\xfe\xff", &big[..]].concat(),
            little,
            big,
            b"id: \"Zo\xeb\"\r\nnext\r".to_vec(),
        ];
        for bytes in forms {
            assert_eq!(
                TextFile::decode("f", &bytes).unwrap().text,
                "id: \"Zoë\"\nnext\n"
            );
        }
    }

    #[test]
    fn text_that_would_turn_to_nonsense_is_refused_with_its_line() {
        let cyrillic = encoding_rs::WINDOWS_1251.encode("id\nПожар").0.into_owned();
        let stray = ["café\nZoë ".as_bytes(), b"\xe9"].concat();
        for (bytes, cause) in [(cyrillic, "code page"), (stray, "but for a byte")] {
            let problem = TextFile::decode("f", &bytes).unwrap_err();
            assert!(
                problem.place == "f:2" && problem.message.contains(cause),
                "{problem}"
            );
        }
        let western = "« Été » ———— päätää, größer, þýðing";
        assert_eq!(
            TextFile::decode("f", &WINDOWS_1252.encode(western).0)
                .unwrap()
                .text,
            western
        );
    }

    #[test]
    fn binary_is_refused() {
        assert!(TextFile::decode("f", b"\x7fELF\x02\x01\x01\0\0\0\0\0\0\0\0\0").is_err());
    }
}
