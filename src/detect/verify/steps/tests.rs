//! The runner prunes its retries. An oracle that tries every placement must agree with it.

use fastrand::Rng;

use super::*;
use crate::rules;

enum Plain {
    Content {
        text: Vec<u8>,
        negated: bool,
        relative: bool,
        skip: i64,
        extent: Option<i64>,
    },
    /// A relative jump by the next digit.
    Jump,
    /// A relative read of a digit, and a content that many bytes on.
    ExtractThen(u8),
    /// A relative regex for a byte and then a `0`.
    Regex(u8),
    /// At most one byte follows the cursor.
    NearEnd,
}

fn digits(random: &mut Rng, length: usize) -> Vec<u8> {
    (0..length).map(|_| random.u8(b'0'..=b'2')).collect()
}

fn draw(random: &mut Rng, first: bool) -> Plain {
    match if first { 9 } else { random.u8(..10) } {
        0 => Plain::Jump,
        1 => Plain::ExtractThen(random.u8(b'0'..=b'2')),
        2 => Plain::Regex(random.u8(b'0'..=b'2')),
        3 => Plain::NearEnd,
        _ => {
            let (length, relative) = (random.usize(1..=2), !first && random.u8(..4) > 0);
            Plain::Content {
                text: digits(random, length),
                negated: !first && random.u8(..5) == 0,
                relative,
                skip: random.i64(if relative { -3..4 } else { 0..4 }),
                extent: random.bool().then(|| random.i64(length as i64..6)),
            }
        }
    }
}

fn spell(step: &Plain, number: usize) -> String {
    match step {
        Plain::Content { text, negated, relative, skip, extent } => {
            let (from, to) = if *relative { ("distance", "within") } else { ("offset", "depth") };
            let extent = extent.map(|extent| format!("{to}:{extent};")).unwrap_or_default();
            let not = if *negated { "!" } else { "" };
            format!("content:{not}\"{}\"; {from}:{skip}; {extent}", text.escape_ascii())
        }
        Plain::Jump => "byte_jump:1,0,relative,string,dec;".to_owned(),
        Plain::ExtractThen(byte) => format!(
            "byte_extract:1,0,v{number},relative,string,dec; content:\"{}\"; distance:v{number};",
            char::from(*byte)
        ),
        Plain::Regex(byte) => format!("pcre:\"/{}0/R\";", char::from(*byte)),
        Plain::NearEnd => "isdataat:!2,relative;".to_owned(),
    }
}

fn holds(steps: &[Plain], text: &[u8], cursor: usize) -> bool {
    let Some((step, rest)) = steps.split_first() else { return true };
    let ends = |needle: Vec<u8>, from: i64, to: i64| {
        let inside =
            move |end: usize, length: usize| (end - length) as i64 >= from && end as i64 <= to;
        (0..=text.len())
            .filter(move |&end| text[..end].ends_with(&needle) && inside(end, needle.len()))
    };
    let then = |end| holds(rest, text, end);
    let after_jump = text.get(cursor).map(|digit| cursor + 1 + usize::from(digit - b'0'));
    match step {
        Plain::Content { text: needle, negated, relative, skip, extent } => {
            let from = skip + if *relative { cursor as i64 } else { 0 };
            let mut found =
                ends(needle.clone(), from, extent.map_or(i64::MAX, |extent| from + extent));
            if *negated { found.next().is_none() && then(cursor) } else { found.any(then) }
        }
        Plain::Jump => after_jump.is_some_and(|target| target <= text.len() && then(target)),
        Plain::ExtractThen(byte) => {
            after_jump.is_some_and(|from| ends(vec![*byte], from as i64, i64::MAX).any(then))
        }
        Plain::Regex(byte) => ends(vec![*byte, b'0'], cursor as i64, i64::MAX).any(then),
        Plain::NearEnd => cursor + 1 >= text.len() && then(cursor),
    }
}

#[test]
fn agrees_with_trying_every_placement() {
    let mut random = Rng::with_seed(2);
    let drawn: Vec<Vec<Plain>> = (0..1500)
        .map(|_| (0..random.usize(2..=5)).map(|at| draw(&mut random, at == 0)).collect())
        .collect();
    let spelled = drawn.iter().zip(1..).map(|(steps, sid)| {
        let options: String = steps.iter().enumerate().map(|(at, step)| spell(step, at)).collect();
        format!("alert udp any any -> any any ({options} sid:{sid};)\n")
    });
    let loaded =
        rules::load_text("drawn", &spelled.collect::<String>(), &rules::Settings::default())
            .unwrap();
    assert!(loaded.set.rules.len() > 1200, "{} loaded", loaded.set.rules.len());

    let (mut regexes, mut variables, mut matches) = (Regexes::new(Default::default()), [0; 256], 0);
    let mut lasting = 0;
    for rule in &loaded.set.rules {
        for length in 1..24 {
            let text = digits(&mut random, length);
            let runner = StepRunner::new(&mut regexes, &mut variables, None);
            let outcome = runner.run(&rule.inspections[0].steps, Subject::whole(&text));
            let (found, steps) = (outcome.is_ok(), &drawn[rule.sid as usize - 1]);
            if outcome.is_err_and(|stopped| !stopped.saw_end) {
                let longer = [&text[..], &digits(&mut random, 12)].concat();
                assert!(
                    !holds(steps, &longer, 0),
                    "{} on {length} of {}",
                    rule.origin.text(),
                    longer.escape_ascii()
                );
                lasting += 1;
            }
            let expected = holds(steps, &text, 0);
            assert_eq!(found, expected, "{} on {}", rule.origin.text(), text.escape_ascii());
            matches += usize::from(found);
        }
    }
    assert!(matches > 2000 && lasting > 2000, "{matches} matches, {lasting} lasting misses");
}
