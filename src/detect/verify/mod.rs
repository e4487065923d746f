//! Decides whether one rule holds for one input, cheapest conditions first.

mod evidence;
mod input;
mod miss;
mod number;
mod regexes;
mod steps;
mod transform;

pub use evidence::Evidence;
pub use input::{Input, ProtocolHistory};
pub use miss::Miss;
pub use regexes::Regexes;
pub use transform::Transformer;

use steps::{StepRunner, Stopped, Subject};

use super::state::PacketVariables;
use crate::engine::dfa;
use crate::proto::DCERPC_BIG_ENDIAN;
use crate::rules::model::{Buffer, Inspection, Rule, Step};

/// Runs rules' inspections. Each worker has one.
pub struct Verifier {
    pub regexes: Regexes,
    pub transformer: Transformer,
    variables: Box<[u64; 256]>,
    pub packet_variables: PacketVariables,
    /// Inspections given up because retries had used their share of work.
    pub retry_limits: u64,
}

impl Verifier {
    pub fn new(cache: dfa::Limits) -> Verifier {
        Verifier {
            regexes: Regexes::new(cache),
            transformer: Transformer::default(),
            variables: Box::new([0; 256]),
            packet_variables: PacketVariables::default(),
            retry_limits: 0,
        }
    }

    pub fn check_inspections(
        &mut self,
        rule: &Rule,
        input: &Input<'_>,
        mut evidence: Option<&mut Evidence>,
    ) -> Result<(), Miss> {
        let is_big_endian =
            input.transaction.is_some_and(|it| it.numbers(DCERPC_BIG_ENDIAN).next().is_some());
        for (index, inspection) in rule.inspections.iter().enumerate() {
            let mut miss = Miss::Absent(index);
            // Which of several values a deferred step holds for is not known here, so all are noted.
            let notes_all = evidence.is_some()
                && rule.keeps_values
                && inspection.steps.iter().any(|step| step.includes(&is_deferred));
            let mut tried = 0;
            let mut holds_in = |subject: Subject<'_>| {
                evidence.iter_mut().for_each(|evidence| evidence.place = (index, tried));
                tried += 1;
                let outcome =
                    self.inspect(inspection, subject, is_big_endian, evidence.as_deref_mut());
                let as_miss = |Stopped { at, out_of_work, saw_end }| {
                    let is_lasting =
                        !saw_end && !out_of_work && index == 0 && inspection.transforms.is_empty();
                    Miss::Step { inspection: index, at, is_lasting }
                };
                outcome.map_err(|stopped| miss = as_miss(stopped)).is_ok()
            };
            let holds = match inspection.buffer {
                Buffer::Payload => {
                    !input.payload.is_empty() && holds_in(Subject::whole(input.payload))
                }
                Buffer::Header(header) => {
                    let mut address = [0; 16];
                    input
                        .header_bytes(header, &mut address)
                        .map(Subject::whole)
                        .is_some_and(holds_in)
                }
                Buffer::App(id) => {
                    let ready =
                        input.transaction.filter(|transaction| transaction.ready.contains(id));
                    let transaction = ready.ok_or(Miss::Unready(id))?;
                    let complete = transaction.has_all_of(id);
                    let (mut is_absent, mut holds) = (true, false);
                    for value in transaction.values(id) {
                        is_absent = false;
                        holds |= holds_in(Subject {
                            bytes: value.bytes,
                            offset: value.offset,
                            complete,
                        });
                        if holds && !notes_all {
                            break;
                        }
                    }
                    if is_absent && matches!(inspection.steps[0].value, Step::Absent(_)) {
                        if id.grows && !transaction.complete {
                            return Err(Miss::Unready(id));
                        }
                        continue;
                    }
                    holds
                }
            };
            if !holds {
                return Err(miss);
            }
        }
        Ok(())
    }

    fn inspect(
        &mut self,
        inspection: &Inspection,
        subject: Subject<'_>,
        is_big_endian: bool,
        mut evidence: Option<&mut Evidence>,
    ) -> Result<(), Stopped> {
        if let Some(evidence) = &mut evidence {
            evidence.buffer = buffer_name(inspection.buffer);
        }
        let bytes = self.transformer.apply(&inspection.transforms, subject.bytes);
        let mut runner = StepRunner::new(&mut self.regexes, &mut self.variables, evidence);
        runner.is_big_endian = is_big_endian;
        runner
            .run(&inspection.steps, Subject { bytes, ..subject })
            .inspect_err(|stopped| self.retry_limits += u64::from(stopped.out_of_work))
    }
}

fn is_deferred(step: &Step) -> bool {
    matches!(step, Step::Dataset(dataset) if dataset.is_deferred())
}

pub fn buffer_name(buffer: Buffer) -> &'static str {
    match buffer {
        Buffer::Payload => "payload",
        Buffer::App(id) => id.spec().name,
        Buffer::Header(_) => "packet header",
    }
}
