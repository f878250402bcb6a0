//! Writing out the loops that a shader marks `/*unroll*/`. WGSL has no way to ask for that, and an array that a loop
//! indexes is moved from registers to memory by any driver that does not unroll it.

const MARK: &str = "for /*unroll*/ (var ";

/// Writes out the marked loops of a shader's `source`. Each marked loop must read
/// `for /*unroll*/ (var n = FIRST; n < END; n++) { … }`, and have no `break` or `continue`. Its ends are numbers,
/// `constants` and outer counters, joined from left to right by `+`, `-` and `/`.
pub fn unroll(source: &str, constants: &[(&str, usize)]) -> String {
    let Some((before, rest)) = source.split_once(MARK) else { return source.to_owned() };
    let (counter, first, end, rest) = heading(rest).expect("a marked loop has the stated form");
    let (body, after) = rest.split_at(closing_brace(rest));
    let mut written = before.to_owned();
    for value in evaluate(first, constants)..evaluate(end, constants) {
        let body = unroll(body, &[&[(counter, value)], constants].concat());
        written += &format!("{{ const {counter} = {value}u;{body}}}\n");
    }
    written + &unroll(&after[1..], constants)
}

/// Parses a loop's heading into the counter, its two ends, and what follows the opening brace.
fn heading(text: &str) -> Option<(&str, &str, &str, &str)> {
    let (counter, text) = text.split_once(" = ")?;
    let (first, text) = text.split_once(';')?;
    let (end, text) = text.split_once(" < ")?.1.split_once(';')?;
    Some((counter, first, end, text.split_once('{')?.1))
}

fn closing_brace(body: &str) -> usize {
    let mut depth = 1;
    let closes = |letter: char| {
        depth += i32::from(letter == '{') - i32::from(letter == '}');
        depth == 0
    };
    body.find(closes).expect("a loop's braces match")
}

fn evaluate(expression: &str, constants: &[(&str, usize)]) -> usize {
    let value = |word: &str| {
        let named = constants.iter().find(|(name, _)| *name == word).map(|(_, value)| *value);
        named.or_else(|| word.trim_end_matches('u').parse().ok()).expect("a loop's ends are constant")
    };
    let words: Vec<&str> = expression.split_whitespace().collect();
    words[1..].chunks(2).fold(value(words[0]), |left, next| match next[0] {
        "+" => left + value(next[1]),
        "-" => left - value(next[1]),
        _ => left / value(next[1]),
    })
}

#[test]
fn nested_loops_are_written_out_with_their_counters() {
    let source = "a; for /*unroll*/ (var i = 0u; i < N / 2 + 1; i++) { for /*unroll*/ (var j = i + 1u; j < 2u; j++) { if b { c; } } } d;";
    let written: Vec<String> = unroll(source, &[("N", 3)]).split_whitespace().map(String::from).collect();
    assert_eq!(written.join(" "), "a; { const i = 0u; { const j = 1u; if b { c; } } } { const i = 1u; } d;");
}
