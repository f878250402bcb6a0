//! The long lists of a model file, cut into pieces that are parsed one at a time. A parsed document takes fifty times the memory of its text.

use std::ops::Range;

use toml_parser::Source;
use toml_parser::lexer::TokenKind;

/// The keys of the lists that are cut.
const LISTS: [&str; 2] = ["hopping", "overlap"];
/// The bytes after which a piece ends, at the end of an entry.
const PIECE: usize = 1 << 17;

/// Some whole entries of a list.
pub struct Piece {
    pub list: &'static str,
    /// The entries' bytes in the file.
    pub bytes: Range<usize>,
    /// Whether they are items between square brackets, and not tables with a heading such as `[[hopping]]`.
    is_inline: bool,
}

impl Piece {
    /// A document whose one key is this piece's list, and how many bytes later each of its entries is in the `file`.
    pub fn document(&self, file: &str) -> (String, usize) {
        let entries = &file[self.bytes.clone()];
        let opening = if self.is_inline { format!("{} = [", self.list) } else { String::new() };
        (
            format!("{opening}{entries}{}", if self.is_inline { "]" } else { "" }),
            self.bytes.start - opening.len(),
        )
    }
}

/// The list that is being read, and where its next piece starts.
struct Run {
    list: &'static str,
    start: usize,
    /// Whether that piece is the list's first. It stays in the document, which then has every key of the file.
    is_first: bool,
}

/// Cuts pieces from the lists of a `file`. Returns them, and what is left, with spaces in their place. Those spaces keep every other
/// byte where it was. Only tokens are looked at, and whatever is wrong with the file shows when its parts are parsed.
pub fn cut(file: &str) -> (String, Vec<Piece>) {
    let mut pieces = Vec::new();
    let mut run: Option<Run> = None;
    // Where the statement began, and how many brackets are open in it.
    let (mut statement, mut depth) = (0, 0_usize);
    let mut is_below_heading = false;
    let mut end_piece = |run: &mut Run, end: usize, is_inline: bool| {
        pieces.extend((!run.is_first).then_some(Piece { list: run.list, bytes: run.start..end, is_inline }));
        (run.start, run.is_first) = (end, false);
    };
    for token in Source::new(file).lex() {
        let (start, end) = (token.span().start(), token.span().end());
        match token.kind() {
            TokenKind::Newline if depth == 0 => statement = end,
            TokenKind::LeftSquareBracket if depth == 0 => {
                depth = 1;
                let before = file[statement..start].trim();
                if before.is_empty() {
                    let name = file[start..].strip_prefix("[[").and_then(|rest| rest.split(']').next());
                    let list = LISTS.into_iter().find(|&list| name.map(str::trim) == Some(list));
                    if let Some(run) =
                        run.as_mut().filter(|run| Some(run.list) != list || start - run.start > PIECE)
                    {
                        end_piece(run, start, false);
                    }
                    if run.as_ref().map(|run| run.list) != list {
                        run = list.map(|list| Run { list, start, is_first: true });
                    }
                    is_below_heading = true;
                } else if !is_below_heading {
                    let key = before.strip_suffix('=').map(str::trim);
                    run = LISTS.into_iter().find(|&list| key == Some(list)).map(|list| Run {
                        list,
                        start,
                        is_first: true,
                    });
                }
            }
            TokenKind::LeftSquareBracket | TokenKind::LeftCurlyBracket => depth += 1,
            TokenKind::RightSquareBracket | TokenKind::RightCurlyBracket => {
                depth = depth.saturating_sub(1);
                if let Some(mut run) = run.take_if(|_| depth == 0 && !is_below_heading) {
                    end_piece(&mut run, start, true);
                }
            }
            TokenKind::Comma if depth == 1 && !is_below_heading => {
                run.iter_mut()
                    .filter(|run| end - run.start > PIECE)
                    .for_each(|run| end_piece(run, end, true));
            }
            _ => {}
        }
    }
    run.iter_mut().filter(|_| is_below_heading).for_each(|run| end_piece(run, file.len(), false));
    let mut rest = file.to_owned();
    pieces.iter().for_each(|piece| rest.replace_range(piece.bytes.clone(), &" ".repeat(piece.bytes.len())));
    (rest, pieces)
}
