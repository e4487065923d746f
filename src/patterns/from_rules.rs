//! The `pcre` options of rules, as a list of patterns.

use super::{Origin, PatternList};
use crate::rules::model::{Rule, Step};

impl PatternList {
    /// Each pattern's id is its rule's sid.
    pub fn of_rules(rules: &[Rule]) -> PatternList {
        let mut list = PatternList::default();
        for rule in rules {
            for step in rule.inspections.iter().flat_map(|inspection| &inspection.steps) {
                if let Step::Pcre(pcre) = &step.value {
                    let (line, id) = (Some(rule.origin.line as usize), Some(rule.sid.into()));
                    let origin = Origin { file: rule.origin.file().into(), line, id, indent: 0 };
                    list.add(pcre.regex.source(), pcre.regex.flags(), origin);
                }
            }
        }
        list
    }
}
