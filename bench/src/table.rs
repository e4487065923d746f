//! Markdown tables.

use std::fmt;

/// A table with a caption. The first column is aligned left, and the others right.
pub struct Table {
    caption: String,
    /// The headings, then the rows.
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(caption: impl Into<String>, headings: &[&str]) -> Self {
        Self {
            caption: caption.into(),
            rows: vec![headings.iter().map(|&heading| heading.into()).collect()],
        }
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        let cells: Vec<_> = cells.into_iter().map(|cell| cell.replace('|', "\\|")).collect();
        assert_eq!(cells.len(), self.rows[0].len(), "a row needs a cell for each heading");
        self.rows.push(cells);
    }
}

impl fmt::Display for Table {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let width = |column: usize| {
            self.rows.iter().map(|row| row[column].chars().count()).fold(3, usize::max)
        };
        let widths: Vec<_> = (0..self.rows[0].len()).map(width).collect();
        let dashes = widths
            .iter()
            .enumerate()
            .map(|(column, width)| "-".repeat(width - 1) + if column == 0 { "-" } else { ":" });
        writeln!(out, "{}\n", self.caption)?;
        for row in [&self.rows[0], &dashes.collect()].into_iter().chain(&self.rows[1..]) {
            write!(out, "| {:<1$} |", row[0], widths[0])?;
            row.iter()
                .zip(&widths)
                .skip(1)
                .try_for_each(|(cell, width)| write!(out, " {cell:>width$} |"))?;
            writeln!(out)?;
        }
        Ok(())
    }
}
