use std::ops::ControlFlow::Continue;

use super::super::input::Input;
use super::super::{GramModel, Literal, anchor};
use super::{Entry, Header, Kind, ROOT, Tree};
use crate::engine::simd::{Portable, WIDE};

fn entries(literals: &[Vec<u8>]) -> Vec<Entry<'_>> {
    literals.iter().zip(0..).map(|(bytes, id)| Entry::new(Literal::new(bytes, false), id)).collect()
}

/// The ids that match with their anchor at `position`, and how many literals were compared if any did.
fn walk(tree: &Tree, haystack: &[u8], position: usize) -> (Vec<u32>, usize) {
    let readable = &[haystack, &[0; WIDE]].concat();
    let input = Input { history: &[], readable, len: haystack.len(), min_end: 0, repeated_from: 0 };
    let (mut ids, mut compared) = (Vec::new(), 0);
    let _ = tree.walk_all(Portable, &input, position, &[0], &mut |batch| {
        ids.extend(batch.matches().map(|hit| hit.id));
        compared += batch.compared.len();
        Continue(())
    });
    (ids, compared)
}

#[test]
fn a_node_takes_the_form_for_its_key_length_and_count() {
    let forms = [
        (1, 4, Kind::Map4),
        (1, 5, Kind::Map16),
        (1, 16, Kind::Map16),
        (1, 17, Kind::Map48),
        (1, 48, Kind::Map48),
        (1, 49, Kind::Map256),
        (1, 256, Kind::Map256),
        (2, 4, Kind::Strings),
        (8, 100, Kind::Strings),
        (2, 101, Kind::Hash),
        (8, 256, Kind::Hash),
    ];
    for (key_len, count, kind) in forms {
        // Counted down, so that the zero byte, which also fills unused slots, is usually absent.
        let all: Vec<_> = (0..=255).rev().map(|byte| vec![byte; key_len]).collect();
        let tree = Tree::new(&mut entries(&all[..count]));
        let root = Header(tree.arena[ROOT]);
        assert_eq!((root.kind(), root.key_len()), (kind, key_len));
        for (id, key) in all.iter().enumerate() {
            assert_eq!(
                walk(&tree, key, 0).0,
                Vec::from_iter((id < count).then_some(id as u32)),
                "{kind:?}"
            );
        }
    }
}

#[test]
fn a_round_reports_each_literal_that_ends_on_its_path() {
    let literals = [
        "aa",
        "aaeeeeeeuuuuu",
        "aaeeeeeeuuuuuxxxx",
        "aaeeeeeeooooo",
        "aabbbbbb",
        "aaaaaaaaa",
        "bbc",
        "ccd",
    ];
    let tree = Tree::new(&mut entries(&literals.map(Vec::from)));
    let root = Header(tree.arena[ROOT]);
    assert_eq!((root.kind(), root.key_len(), root.count()), (Kind::Strings, 2, 3));
    let mut ids = walk(&tree, b"..aaeeeeeeuuuuusscc", 2).0;
    ids.sort_unstable();
    assert_eq!(ids, [0, 1]);
}

#[test]
fn literals_with_one_rare_tail_are_not_compared_one_by_one() {
    let literals: Vec<_> =
        (0..3000).map(|host| format!("{host:04}.zqxj-vkwz.example").into_bytes()).collect();
    let mut entries = entries(&literals);
    anchor::choose(&mut entries, GramModel::prior());
    let tree = Tree::new(&mut entries);
    for entry in entries {
        let (ids, compared) = walk(&tree, entry.bytes, entry.anchor as usize);
        assert!(ids == [entry.id] && compared <= 20, "{ids:?} after {compared} comparisons");
    }
}
