//! The patterns whose tier depends on the others: on whether the prefilter runs, and on its room.

use foldhash::HashMap;

use super::{FEW_PATTERNS, Tiers};
use crate::engine::dfa::Goal;
use crate::engine::set::bitmap::{BitmapForm, BitmapGate};
use crate::engine::set::compiled::{Prefiltered, Unit};
use crate::engine::set::options::{Mode, Options, Pattern, Tier, Ungated};
use crate::engine::set::placement::{
    ShiftAndForm, first_wildcard, late_gated_program, long_run_program,
};
use crate::engine::set::shift_and::{ClassSeqs, Room, Subscriber};

impl Tiers {
    /// Fills the prefilter, with the patterns that take least room first.
    pub(super) fn place_rest(&mut self, patterns: &[Pattern], options: &Options) {
        let mut rest = std::mem::take(&mut self.rest);
        rest.sort_by_key(|(_, form)| match form {
            Some(ShiftAndForm::ClassSeqs(seqs) | ShiftAndForm::Explosive(seqs)) => seqs.positions(),
            _ => 0,
        });
        for (it, form) in rest {
            if let Some(ShiftAndForm::ClassSeqs(ClassSeqs { exact: false, .. })) = form
                && let Some(program) = long_run_program(&it.member)
                && self.add_prefiltered_program(&it, &program, patterns, options)
            {
                continue;
            }
            let (is_exact, explodes) = match &form {
                Some(ShiftAndForm::ClassSeqs(seqs)) => (seqs.exact, false),
                form => (true, matches!(form, Some(ShiftAndForm::Explosive(_)))),
            };
            let is_decided = is_exact && it.member.goal() == Goal::First;
            let subscriber = Subscriber {
                id: self.prefiltered.len() as u32,
                min_len: it.member.expr().min_len(),
                triggers: !is_decided && options.mode == Mode::Stream,
            };
            let is_added = match form {
                Some(ShiftAndForm::ClassSeqs(seqs) | ShiftAndForm::Explosive(seqs)) => {
                    let room = if explodes { Room::AllBanks } else { Room::OneBank };
                    self.shift_and.add(&seqs, room, subscriber)
                }
                Some(ShiftAndForm::LeadingRun(class)) => {
                    self.shift_and.add_leading_run(class, subscriber)
                }
                None => false,
            };
            if is_added {
                self.add_prefiltered(&it, patterns, is_decided);
                self.always.extend((!is_decided && options.mode == Mode::Block).then_some(it));
            } else if options.gates && it.member.expr().is_anchored() {
                self.of_pattern[it.index] = Tier::Anchored;
                self.long_anchored.push(it);
            } else {
                self.always.push(it);
            }
        }
        self.always.sort_by_key(|it| it.index);
        // Those that the same bytes end go together: they die together, and share their states.
        self.long_anchored.sort_by_cached_key(|it| {
            first_wildcard(it.member.expr()).map(|set| set.complement().iter().collect::<Vec<_>>())
        });
    }

    /// Counters without a gate run on every byte, for less than a bank costs. If there is a bank
    /// anyway, it triggers them.
    pub(super) fn place_counted(&mut self, patterns: &[Pattern], options: &Options) {
        let has_bank = self.shift_and.has_bank();
        for (it, form) in std::mem::take(&mut self.counted) {
            if !(has_bank && self.add_prefiltered_program(&it, &form, patterns, options)) {
                self.bitmaps.add(it.index as u32, it.member.goal(), &form, None);
            }
        }
    }

    /// The prefilter follows a long lead for nothing, if it runs anyway and has positions to spare.
    pub(super) fn place_long_leads(&mut self, patterns: &[Pattern]) {
        for (it, required) in std::mem::take(&mut self.long_leads) {
            let expr = it.member.expr();
            let suits = |seqs: &ClassSeqs| seqs.shows_start && seqs.seldom_pass();
            let id = self.prefiltered.len() as u32;
            let subscriber = Subscriber { id, min_len: expr.min_len(), triggers: true };
            let seqs = self.shift_and.has_bank().then(|| ClassSeqs::with_loops(expr));
            if seqs
                .filter(suits)
                .is_some_and(|seqs| self.shift_and.add(&seqs, Room::Spare, subscriber))
            {
                self.add_prefiltered(&it, patterns, false);
            } else {
                let unit = self.gated_unit(required, false, None, Mode::Stream);
                unit.add(it.index, &patterns[it.index], it.member.goal());
            }
        }
    }

    /// Gives gates to the few patterns that would make a DFA read all of a stream.
    pub(super) fn gate_late(&mut self, options: &Options) {
        if options.gates && options.mode == Mode::Stream && self.always.len() <= FEW_PATTERNS {
            for it in std::mem::take(&mut self.always) {
                match late_gated_program(&it.member, options) {
                    Some((form, gate)) => {
                        self.of_pattern[it.index] =
                            self.add_gated_program(it.index, it.member.goal(), &form, gate);
                    }
                    None => self.always.push(it),
                }
            }
        }
    }

    /// Says whether the prefilter could take it.
    fn add_prefiltered_program(
        &mut self,
        it: &Ungated,
        form: &BitmapForm,
        patterns: &[Pattern],
        options: &Options,
    ) -> bool {
        let (expr, triggers) = (it.member.expr(), options.mode == Mode::Stream);
        let (seqs, id) = (ClassSeqs::brief(expr), self.prefiltered.len());
        let subscriber = Subscriber { id: id as u32, min_len: expr.min_len(), triggers };
        let is_added =
            (seqs.shows_start || !triggers) && self.shift_and.add(&seqs, Room::OneBank, subscriber);
        if is_added {
            self.add_prefiltered(it, patterns, false);
            let gate = Some(&BitmapGate::PREFILTER);
            self.prefiltered[id].program =
                Some(self.bitmaps.add(it.index as u32, it.member.goal(), form, gate));
        }
        is_added
    }

    fn add_prefiltered(&mut self, it: &Ungated, patterns: &[Pattern], is_decided: bool) {
        let goal = it.member.goal();
        self.of_pattern[it.index] = Tier::ShiftAnd;
        self.prefiltered.push(Prefiltered {
            pattern: it.index as u32,
            solo: self.solos.len() as u32,
            is_decided,
            group: None,
            program: None,
        });
        self.solos.push_mut(Unit::default()).add(it.index, &patterns[it.index], goal);
    }

    /// Tells each subscriber which of `groups` it triggers, and lists those that run untriggered.
    pub(super) fn link_prefilter(&mut self, groups: &[Unit]) -> Vec<u32> {
        let mut waiting: HashMap<_, _> =
            self.prefiltered.iter_mut().map(|it| (it.pattern, it)).collect();
        let mut unfiltered = Vec::new();
        for (index, group) in (0..).zip(groups) {
            for pattern in &group.patterns {
                match waiting.get_mut(pattern) {
                    Some(prefiltered) => prefiltered.group = Some(index),
                    None => unfiltered.push(index),
                }
            }
        }
        unfiltered.dedup();
        unfiltered
    }
}
