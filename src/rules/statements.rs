//! Cuts a file into statements: rules and directives, without comments and blank lines.

use std::sync::Arc;

use super::model::{Origin, SourceText};
use super::parse::starts_rule;
use super::problem::span_of;
use super::value::first_word;

pub struct Statements<'a> {
    source: &'a Arc<SourceText>,
    rest: &'a str,
    /// The number of the line last taken.
    line: u32,
    /// Ends of block comments that the rest lacks, so that it is searched for each only once.
    absent_ends: Vec<&'static str>,
}

impl<'a> Statements<'a> {
    pub fn new(source: &'a Arc<SourceText>) -> Statements<'a> {
        Statements { source, rest: &source.text, line: 0, absent_ends: Vec::new() }
    }

    fn peek_line(&self) -> Option<&'a str> {
        let end = memchr::memchr(b'\n', self.rest.as_bytes()).unwrap_or(self.rest.len());
        (!self.rest.is_empty()).then(|| &self.rest[..end])
    }

    /// The next line, without the white space at its end.
    fn take_line(&mut self) -> Option<&'a str> {
        let line = self.peek_line()?;
        self.rest = self.rest.get(line.len() + 1..).unwrap_or_default();
        self.line += 1;
        Some(line.trim_end())
    }

    /// The next line, unless it starts a rule of its own.
    fn take_line_of_same_rule(&mut self) -> Option<&'a str> {
        if starts_rule(self.peek_line()?.trim_start()) { None } else { self.take_line() }
    }

    /// Skips the comment that starts with `line`, if one does.
    fn skip_comment(&mut self, mut line: &'a str) -> bool {
        // Without its end, `#begin` is an ordinary comment, and `/*` an error.
        let end = match line {
            "#begin" => Some("#end"),
            _ => (line.starts_with("/*") && !line.contains("*/")).then_some("*/"),
        };
        if let Some(end) = end.filter(|end| !self.absent_ends.contains(end)) {
            if self.rest.contains(end) {
                while self.take_line().is_some_and(|line| !line.contains(end)) {}
                return true;
            }
            self.absent_ends.push(end);
        }
        let is_comment = line.starts_with('#') || line.starts_with("/*") && line.ends_with("*/");
        while is_comment && line.ends_with('\\') {
            line = self.take_line_of_same_rule().unwrap_or_default();
        }
        is_comment
    }

    /// Joins lines that end in a backslash. Only such a statement is copied.
    fn joined(&mut self, mut line: &'a str) -> Arc<SourceText> {
        let mut text = String::new();
        while let Some(start) = line.strip_suffix('\\') {
            text.push_str(start);
            line = self.take_line().unwrap_or_default();
            while line.trim_start().starts_with('#') && start.trim_end().ends_with([';', '(']) {
                line = self.take_line().unwrap_or_default();
            }
        }
        text.push_str(line);
        Arc::new(SourceText { name: self.source.name.clone(), text })
    }

    /// Snort 3 needs no backslash: a rule runs on to its closing parenthesis.
    fn last_line_of_rule(&mut self, first: &'a str) -> &'a str {
        let mut last = first;
        while !closes_rule(last) {
            match self.take_line_of_same_rule() {
                Some("") => {}
                Some(line) => last = line,
                None => break,
            }
        }
        last
    }
}

impl Iterator for Statements<'_> {
    type Item = Origin;

    fn next(&mut self) -> Option<Origin> {
        let first = loop {
            // Files that were concatenated keep their byte-order marks.
            let line = self.take_line()?.trim_start_matches('\u{feff}').trim_start();
            if !line.is_empty() && line != "\u{1a}" && !self.skip_comment(line) {
                break line;
            }
        };
        let line = self.line;
        if first.ends_with('\\') {
            let source = self.joined(first);
            return Some(Origin { span: span_of(&source.text, source.text.trim()), source, line });
        }
        let mut span = span_of(&self.source.text, first);
        if !closes_rule(first) && starts_rule(first_word(first).0) {
            span.end = span_of(&self.source.text, self.last_line_of_rule(first)).end;
        }
        Some(Origin { source: self.source.clone(), span, line })
    }
}

/// Whether the line ends in `)`, or has a `)` after its last option and then a comment.
fn closes_rule(line: &str) -> bool {
    let closed_before = |(hash, _): (usize, &str)| {
        let options = line[..hash].trim_end().strip_suffix(')');
        options.is_some_and(|options| options.is_empty() || options.trim_end().ends_with(';'))
    };
    !line.trim_start().starts_with('#')
        && (line.ends_with(')') || line.match_indices('#').any(closed_before))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn statements_keep_their_first_line_number() {
        let text = "# a comment\n\n  alert a (b;)\r\nalert c \\  \n  (d; \\\n# e; \\\n f;)\n\
            alert g\n(\n  # (h)\n  i;\n) # j\n#alert k \\\n (l;)\nalert m (n;\n\n\
            alert o (p;)\n#begin\nalert q (r;)\n#end\n/* s\n t */\nipvar U v";
        let source = Arc::new(SourceText { name: "".into(), text: text.into() });
        let found: Vec<_> = Statements::new(&source).collect();
        assert_eq!(
            found.iter().map(|origin| (origin.line, origin.text())).collect::<Vec<_>>(),
            [
                (3, "alert a (b;)"),
                (4, "alert c   (d;  f;)"),
                (8, "alert g\n(\n  # (h)\n  i;\n) # j"),
                (15, "alert m (n;"),
                (17, "alert o (p;)"),
                (23, "ipvar U v"),
            ]
        );
    }
}
