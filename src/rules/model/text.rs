//! Drops the text of rules that have been parsed, which is a third of the memory of a scan.

use std::sync::Arc;

use foldhash::HashMap;

use super::{Origin, Rule, RuleSet, SourceText, Span};

impl RuleSet {
    /// Keeps of each rule's text only what alerts and hints need: its header and its metadata.
    /// Its options can no longer be quoted.
    pub fn drop_option_text(&mut self) {
        let in_one_file = |one: &Rule, other: &Rule| {
            Arc::ptr_eq(&one.origin.source.name, &other.origin.source.name)
        };
        for rules in self.rules.chunk_by_mut(in_one_file) {
            let (text, spans) = kept_text(rules);
            let source = Arc::new(SourceText { name: rules[0].origin.source.name.clone(), text });
            let mut spans = spans.into_iter();
            for rule in rules {
                let span = spans.next().unwrap_or_default();
                rule.origin = Origin { source: Arc::clone(&source), span, line: rule.origin.line };
                rule.metadata.iter_mut().zip(&mut spans).for_each(|(old, new)| *old = new);
                if let Some(request) = &mut rule.request {
                    (request.origin, request.metadata) = (rule.origin.clone(), Box::default());
                }
            }
        }
    }
}

/// Each distinct header and metadata value once, and where each rule's are, in that order.
fn kept_text(rules: &[Rule]) -> (String, Vec<Span>) {
    let pieces = rules.iter().flat_map(|it| [it.header()].into_iter().chain(it.metadata_values()));
    // Room that is never written takes no memory, and growing would hold two copies at once.
    let mut text = String::with_capacity(rules.iter().map(|it| it.origin.span.range().len()).sum());
    let mut places = HashMap::with_capacity_and_hasher(rules.len(), Default::default());
    let place = |piece| {
        *places.entry(piece).or_insert_with(|| {
            let start = text.len() as u32;
            text.push_str(piece);
            Span { start, end: text.len() as u32 }
        })
    };
    let spans = pieces.map(place).collect();
    text.shrink_to_fit();
    (text, spans)
}

#[cfg(test)]
mod tests {
    use crate::rules::{Settings, load_text};

    #[test]
    fn a_rule_keeps_its_header_its_metadata_and_its_place() {
        let text = "alert tcp any any -> any 80 (content:\"a\"; metadata:k v, k w; metadata:x y; sid:1;)\n\
            alert udp any any -> \\\n any any (sid:2;)\n\
            alert tcp any any -> any 80 (metadata:x y; sid:3;)\n";
        let mut set = load_text("a.rules", text, &Settings::default()).unwrap().set;
        set.drop_option_text();
        let kept = |at: usize| {
            let rule = &set.rules[at];
            (format!("{:?}", rule.origin), rule.origin.text(), rule.metadata().collect::<Vec<_>>())
        };
        let header = "alert tcp any any -> any 80";
        assert_eq!(kept(0), ("a.rules:1".into(), header, vec![("k", "v"), ("k", "w"), ("x", "y")]));
        assert!(kept(1).1.starts_with("alert udp") && kept(1).2.is_empty());
        assert_eq!(kept(2), ("a.rules:4".into(), header, vec![("x", "y")]));
    }
}
