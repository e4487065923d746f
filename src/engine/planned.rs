//! Where pattern sets meet plans: training for a set, and building one as a plan advises.

use std::sync::Arc;

use super::dfa::{Group, Member};
use super::literal::GramModel;
use super::plan::{Budget, Effort, Key, KnownGroup, Planner, Section, Traffic, TrafficModel};
use super::set::{Options, Pattern, PatternSet, SetError, Ungated};

/// The Markov model is trained on this many bytes at most.
const MODEL_SAMPLE: usize = 2 << 20;

impl Pattern {
    pub fn key(&self) -> Key {
        Key::of(&self.source, self.flags)
    }
}

impl PatternSet {
    /// [`PatternSet::new`], with the grams, groups and cores of `section` if there is one.
    pub fn planned(
        patterns: &[Pattern],
        options: &Options,
        section: Option<&Section>,
    ) -> Result<PatternSet, SetError> {
        let Some(section) = section else { return PatternSet::new(patterns, options) };
        let options = Options { grams: Some(section.grams.clone()), ..options.clone() };
        PatternSet::with_layout(patterns, &options, |ungated| {
            let keys: Vec<Key> = ungated.iter().map(|it| patterns[it.index].key()).collect();
            section.layout(&keys, &members(ungated))
        })
    }
}

impl Section {
    /// Fits the grams to `traffic`, and then groups the patterns that they leave without a gate.
    pub fn train(
        patterns: &[Pattern],
        options: &Options,
        traffic: &Traffic,
        budget: &Budget,
        effort: Effort,
    ) -> Result<Section, SetError> {
        let grams = train_grams(traffic);
        let options = Options { grams: Some(grams.clone()), ..options.clone() };
        let ungated = ungated(patterns, &options)?;
        if ungated.is_empty() {
            return Ok(Section { grams, model: None, groups: Vec::new() });
        }
        let model = train_model(traffic);
        let layout = Planner::new(&model, traffic, effort).plan(&members(&ungated), budget);
        let known = |group: Group| KnownGroup {
            patterns: group.members.iter().map(|&it| patterns[ungated[it].index].key()).collect(),
            core: group.core,
        };
        let groups = layout.into_iter().map(known).collect();
        Ok(Section { grams, model: Some(model), groups })
    }
}

/// The grams as they will be when read back, for a plan stores rounded counts.
pub fn train_grams(traffic: &Traffic) -> Arc<GramModel> {
    let mut grams = GramModel::new();
    traffic.buffers().for_each(|buffer| grams.observe(buffer));
    Arc::new(GramModel::from_bytes(&grams.to_bytes()).unwrap_or(grams))
}

pub fn train_model(traffic: &Traffic) -> TrafficModel {
    TrafficModel::train(&traffic.excerpt(MODEL_SAMPLE))
}

/// The patterns that would read every byte.
pub fn ungated(patterns: &[Pattern], options: &Options) -> Result<Vec<Ungated>, SetError> {
    let mut found = Vec::new();
    PatternSet::with_layout(patterns, options, |ungated| {
        found = ungated.to_vec();
        Vec::new()
    })?;
    Ok(found)
}

pub fn members(ungated: &[Ungated]) -> Vec<&Member> {
    ungated.iter().map(|it| &it.member).collect()
}
