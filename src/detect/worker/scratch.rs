//! What a worker reuses from packet to packet, and what it counts.

use super::chunk::SpareChunks;
use super::chunk_bytes::ByteStore;
use crate::detect::event::Detail;
use crate::detect::explain::Explanation;
use crate::detect::home_net::HomeNetHints;
use crate::detect::prefilter::{Candidates, RuleGroups, Search, SearcherSetId};
use crate::detect::profile::Profile;
use crate::detect::verify::{Transformer, Verifier};
use crate::detect::{Detector, RuleIndex};
use crate::engine::dfa;
use crate::proto;

/// How each worker is set up.
#[derive(Clone, Default)]
pub struct Options {
    pub protocols: proto::Settings,
    pub cache: dfa::Limits,
    pub detail: Detail,
    /// The rule whose progress to record.
    pub explain: Option<RuleIndex>,
    /// Whether to record what each rule costs.
    pub profile: bool,
}

pub struct Scratch {
    pub verifier: Verifier,
    pub groups: RuleGroups,
    pub candidates: Candidates,
    /// The candidates that are being tried, in order.
    pub sorted_candidates: Vec<RuleIndex>,
    pub spare_chunks: SpareChunks,
    pub byte_store: ByteStore,
    pub detail: Detail,
    pub explanation: Option<Explanation>,
    pub profile: Option<Profile>,
    pub home_net_hints: HomeNetHints,
    pub encrypted_bytes: u64,
}

impl Scratch {
    pub fn new(detector: &Detector, options: &Options) -> Scratch {
        Scratch {
            verifier: Verifier::new(options.cache),
            groups: RuleGroups::new(detector),
            candidates: Candidates::new(detector.rules.len()),
            sorted_candidates: Vec::new(),
            spare_chunks: SpareChunks::default(),
            byte_store: ByteStore::default(),
            detail: options.detail,
            explanation: options.explain.map(Explanation::new),
            profile: options.profile.then(|| Profile::new(detector)),
            home_net_hints: HomeNetHints::default(),
            encrypted_bytes: 0,
        }
    }

    /// A search that adds to the candidates, and the means to transform or gather what it is to search.
    #[inline(always)]
    pub fn search<'a>(
        &'a mut self,
        detector: &'a Detector,
        searcher_set: SearcherSetId,
    ) -> (Search<'a>, &'a mut Transformer, &'a mut ByteStore) {
        let Scratch { groups, candidates, profile, verifier, byte_store, .. } = self;
        let (engine, profile) = (&mut verifier.regexes.scratch, profile.as_mut());
        (
            Search::new(detector, groups, searcher_set, engine, candidates, profile),
            &mut verifier.transformer,
            byte_store,
        )
    }
}
