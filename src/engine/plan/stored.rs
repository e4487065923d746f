//! What training leaves behind, and how it serves a list of patterns that may have changed since.

use std::collections::BTreeMap;
use std::sync::Arc;

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use foldhash::HashMap;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use sha2::{Digest, Sha256};

use super::{Budget, Effort, Planner, Traffic, TrafficModel, default_layout};
use crate::engine::dfa::{Core, Group, Member};
use crate::engine::literal::GramModel;
use crate::engine::syntax::Flags;

/// Stands for a pattern's text and flags, wherever in a list it may move to.
#[derive(Clone, Copy, Debug, Deserialize, Eq, Hash, Ord, PartialEq, PartialOrd, Serialize)]
pub struct Key(u64);

impl Key {
    pub fn of(source: &[u8], flags: Flags) -> Key {
        let digest = Sha256::new().chain_update([flags.bits()]).chain_update(source).finalize();
        Key(u64::from_le_bytes(std::array::from_fn(|index| digest[index])))
    }
}

/// Advice for the engine, from training on some traffic.
#[derive(Debug, Default, Deserialize, Serialize)]
pub struct Plan {
    /// The patterns, or the rules, that it was trained for, in order.
    known: Vec<Key>,
    /// One for each kind of buffer, by name.
    pub sections: BTreeMap<String, Section>,
}

impl Plan {
    pub fn new(known: impl Iterator<Item = Key>) -> Plan {
        let mut known: Vec<Key> = known.collect();
        known.sort_unstable();
        Plan { known, sections: BTreeMap::new() }
    }

    pub fn knows(&self, key: Key) -> bool {
        self.known.binary_search(&key).is_ok()
    }
}

/// The plan for one kind of buffer.
#[derive(Debug, Deserialize, Serialize)]
pub struct Section {
    #[serde(serialize_with = "write_grams", deserialize_with = "read_grams")]
    pub grams: Arc<GramModel>,
    /// Groups the patterns that the plan does not know. Only a section with groups has one.
    pub model: Option<TrafficModel>,
    pub groups: Vec<KnownGroup>,
}

#[derive(Debug, Deserialize, Serialize)]
pub struct KnownGroup {
    pub patterns: Vec<Key>,
    pub core: Core,
}

impl Section {
    /// Groups for `members`, whose keys are `keys`. A group that has lost some patterns keeps its
    /// core, whose paths still lead to the busiest states of the others.
    pub fn layout(&self, keys: &[Key], members: &[&Member]) -> Vec<Group> {
        let mut home = HashMap::default();
        for (index, group) in self.groups.iter().enumerate() {
            home.extend(group.patterns.iter().map(|&key| (key, index)));
        }
        let empty = |known: &KnownGroup| Group { members: Vec::new(), core: known.core.clone() };
        let (mut groups, mut new): (Vec<Group>, _) =
            (self.groups.iter().map(empty).collect(), vec![]);
        for (member, key) in keys.iter().enumerate() {
            home.get(key).map_or(&mut new, |&index| &mut groups[index].members).push(member);
        }
        groups.retain(|group| !group.members.is_empty());
        if new.is_empty() { groups } else { self.admit(groups, &new, members) }
    }

    /// Clusters the `new` members with the known groups, and finds cores for the groups that change.
    fn admit(&self, mut known: Vec<Group>, new: &[usize], members: &[&Member]) -> Vec<Group> {
        let Some(model) = &self.model else { return default_layout(members) };
        let planner = Planner::new(model, &Traffic::default(), Effort::INSTANT);
        let leaves = known.iter().map(|group| group.members.clone()).chain(planner.leaves(new));
        let mut changed = planner.cluster_from(members, leaves.collect(), &Budget::DEFAULT).best();
        known.retain(|group| changed.extract_if(.., |it| *it == group.members).count() > 0);
        known.extend(planner.lay_out(members, changed, &Budget::DEFAULT));
        known
    }
}

fn write_grams<S: Serializer>(grams: &Arc<GramModel>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&BASE64_STANDARD.encode(grams.to_bytes()))
}

fn read_grams<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Arc<GramModel>, D::Error> {
    let bytes =
        BASE64_STANDARD.decode(String::deserialize(deserializer)?).map_err(de::Error::custom)?;
    GramModel::from_bytes(&bytes).map(Arc::new).ok_or_else(|| de::Error::custom("unreadable grams"))
}
