//! Numbers, characters and strings, as C, C++ and Rust write them.

pub(super) enum Literal {
    /// In two's complement. A character is one too.
    Number(u64),
    Bytes(Vec<u8>),
}

/// C reads `043` as 35, and Rust as 43.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum LeadingZero {
    Decimal,
    Octal,
}

/// The literal that starts at `at`, and where it ends.
pub(super) fn read(text: &[u8], at: usize, zero: LeadingZero) -> Option<(Literal, usize)> {
    match text.get(at..)? {
        [b'0'..=b'9', ..] => number(text, at, zero).map(|(value, end)| (Literal::Number(value), end)),
        [b'-', b'0'..=b'9', ..] => {
            number(text, at + 1, zero).map(|(value, end)| (Literal::Number(value.wrapping_neg()), end))
        }
        [b'\'', ..] => {
            let (byte, end) = character(text, at + 1, false)?;
            (text.get(end) == Some(&b'\'')).then_some((Literal::Number(byte.into()), end + 1))
        }
        [b'"', ..] => Some(string(text, at)),
        _ => None,
    }
}

/// Where the word at `start` ends, be it a name or a number with its separators and suffix.
pub(super) fn word_end(text: &[u8], start: usize) -> usize {
    let is_number = text[start].is_ascii_digit();
    let is_part = |&&byte: &&u8| byte.is_ascii_alphanumeric() || byte == b'_' || (is_number && byte == b'\'');
    start + text[start..].iter().take_while(is_part).count()
}

fn number(text: &[u8], start: usize, zero: LeadingZero) -> Option<(u64, usize)> {
    let end = word_end(text, start);
    // The usual suffixes for a `std::byte` start with a hexadecimal digit.
    let suffixes: [&[u8]; 3] = [b"_b", b"_B", b"_byte"];
    let word = suffixes.iter().find_map(|suffix| text[start..end].strip_suffix(*suffix)).unwrap_or(&text[start..end]);
    let (radix, digits) = match word {
        [b'0', b'x' | b'X', digits @ ..] => (16, digits),
        [b'0', b'b' | b'B', digits @ ..] => (2, digits),
        [b'0', b'o', digits @ ..] => (8, digits),
        [b'0', digits @ ..] if zero == LeadingZero::Octal => (8, digits),
        digits => (10, digits),
    };
    let mut digits =
        digits.iter().filter(|byte| !b"_'".contains(byte)).map_while(|&byte| char::from(byte).to_digit(radix));
    let value = digits.try_fold(0u64, |value, digit| value.checked_mul(radix.into())?.checked_add(digit.into()))?;
    Some((value, end))
}

/// As much of it as can be read.
fn string(text: &[u8], quote: usize) -> (Literal, usize) {
    let is_rust = text[..quote].ends_with(b"b");
    let (mut bytes, mut at) = (Vec::new(), quote + 1);
    loop {
        match &text[at..] {
            [b'"', ..] => return (Literal::Bytes(bytes), at + 1),
            [b'\\', b'\r' | b'\n', ..] => {
                let is_skipped =
                    |&&byte: &&u8| matches!(byte, b'\r' | b'\n') || (is_rust && byte.is_ascii_whitespace());
                at += 1 + text[at + 1..].iter().take_while(is_skipped).count();
            }
            _ => {
                let Some((byte, end)) = character(text, at, is_rust) else { return (Literal::Bytes(bytes), at) };
                bytes.push(byte);
                at = end;
            }
        }
    }
}

/// One byte between quotes, and where it ends. Rust has no octal escapes, so its `\01` is two bytes.
pub(super) fn character(text: &[u8], at: usize, is_rust: bool) -> Option<(u8, usize)> {
    let digits = |start: usize, radix: u32, most: usize| {
        let count = text[start..].iter().take(most).take_while(|&&byte| char::from(byte).is_digit(radix)).count();
        let value = u8::from_str_radix(str::from_utf8(&text[start..start + count]).ok()?, radix).ok()?;
        Some((value, start + count))
    };
    match *text.get(at..)? {
        [b'\\', b'x', ..] => digits(at + 2, 16, 2),
        [b'\\', b'0'..=b'7', ..] => digits(at + 1, 8, if is_rust { 1 } else { 3 }),
        [b'\\', quoted @ (b'\\' | b'\'' | b'"' | b'?'), ..] => Some((quoted, at + 2)),
        [b'\\', letter, ..] => {
            b"abtnvfr".iter().zip(7..).find(|&(&known, _)| known == letter).map(|(_, byte)| (byte, at + 2))
        }
        [b'\\' | b'\n', ..] | [] => None,
        [byte, ..] => Some((byte, at + 1)),
    }
}
