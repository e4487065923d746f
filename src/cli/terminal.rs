//! What the terminal can show, and messages for standard error.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};

use anstyle::{AnsiColor, Style};

use crate::report::Look;
use crate::text::escape;

/// Whether `stream` is a terminal whose user has not turned colour off.
pub fn has_colour(stream: &impl IsTerminal) -> bool {
    let declined = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty());
    let dumb = std::env::var_os("TERM").is_some_and(|name| name == "dumb");
    stream.is_terminal() && !declined && !dumb
}

/// The columns of the terminal on standard output, if there is one.
pub fn width() -> Option<usize> {
    terminal_size::terminal_size_of(io::stdout()).map(|(width, _)| usize::from(width.0))
}

/// What standard output can show.
pub fn look() -> Look {
    Look { colour: has_colour(&io::stdout()), width: width() }
}

pub fn error(message: impl Display) {
    labelled("error", AnsiColor::Red, &message);
}

pub fn warning(message: impl Display) {
    labelled("warning", AnsiColor::Yellow, &message);
}

/// Prints to standard error. Unlike `eprintln!`, it does not panic when that is closed.
pub fn note(message: impl Display) {
    _ = writeln!(io::stderr(), "{}", inert(&message));
}

fn labelled(label: &str, colour: AnsiColor, message: &dyn Display) {
    let mut stderr = io::stderr();
    let style = if has_colour(&stderr) { colour.on_default().bold() } else { Style::new() };
    _ = writeln!(stderr, "{style}{label}:{style:#} {}", inert(message));
}

/// Messages quote users' files, so only their line breaks may act on the terminal.
fn inert(message: &dyn Display) -> String {
    let text = message.to_string();
    text.lines().map(escape::terminal).collect::<Vec<_>>().join("\n")
}
