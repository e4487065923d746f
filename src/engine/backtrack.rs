//! PCRE2, for the patterns that no automaton can decide, under a step limit.
//!
//! The library is called through `pcre2-sys`, since the `pcre2` crate takes neither patterns that
//! are not UTF-8, nor a step limit, nor the options behind the flags `A` and `E`.

use std::cell::RefCell;
use std::ffi::c_int;
use std::ops::Range;
use std::ptr::{self, NonNull};
use std::sync::OnceLock;

use pcre2_sys as sys;

use super::syntax::{self, Assertion, Cause, Flags, SyntaxError};

/// PCRE2 counts steps afresh from each starting position, so the positions share this many.
const STEPS_PER_SEARCH: usize = 200_000_000;
/// The least and the most that one position gets.
const STEPS_PER_START: (usize, usize) = (10_000, 1_000_000);
/// The memory that a thread may use to remember where to backtrack to.
const STACK_BYTES: usize = 8 << 20;

/// The backtracker gave up: the pattern may or may not match. Callers count these.
#[derive(Clone, Copy, Debug, Eq, PartialEq, thiserror::Error)]
#[error("a regex ran into the backtracker's step limit")]
pub struct StepLimit;

/// A pattern that PCRE2 accepts. It becomes machine code when first used.
#[derive(Debug)]
pub struct Backtracker {
    pattern: Box<[u8]>,
    flags: Flags,
    /// For searches, and for matches at one position: the JIT fixes that choice when it compiles.
    compiled: [OnceLock<Option<Compiled>>; 2],
}

#[derive(Debug)]
struct Compiled {
    code: Code,
    has_one_start: bool,
}

impl Backtracker {
    pub fn new(pattern: &[u8], flags: Flags) -> Result<Backtracker, SyntaxError> {
        Code::compile(pattern, flags)?;
        Ok(Backtracker { pattern: pattern.into(), flags, compiled: Default::default() })
    }

    pub fn is_match(&self, text: &[u8]) -> Result<bool, StepLimit> {
        Ok(self.find_at(text, 0)?.is_some())
    }

    /// The first match that starts at `from` or later. Assertions see the bytes before `from`.
    pub fn find_at(&self, text: &[u8], from: usize) -> Result<Option<Range<usize>>, StepLimit> {
        let mut span = [0; 2];
        Ok(self.search(text, from, false, &mut span)?.then(|| span[0]..span[1]))
    }

    /// Looks for a match from `from` on, or only at `from` if `anchored`. On a match, `slots` gets
    /// the start and end of each group that it has room for, with `usize::MAX` for those unset.
    pub fn search(
        &self,
        text: &[u8],
        from: usize,
        anchored: bool,
        slots: &mut [usize],
    ) -> Result<bool, StepLimit> {
        if from > text.len() || (from > 0 && self.flags.contains(Flags::ANCHORED)) {
            return Ok(false);
        }
        let compiled = self.compiled[usize::from(anchored)].get_or_init(|| self.compile(anchored));
        // The pattern compiled in `new`, so only a lack of memory leaves no code.
        let Compiled { code, has_one_start } = compiled.as_ref().ok_or(StepLimit)?;
        let starts = if *has_one_start { 1 } else { text.len() - from + 1 };
        let steps = (STEPS_PER_SEARCH / starts).clamp(STEPS_PER_START.0, STEPS_PER_START.1);
        SCRATCH.with_borrow_mut(|scratch| scratch.run(code, steps as u32, text, from, slots))
    }

    fn compile(&self, anchored: bool) -> Option<Compiled> {
        let flags = if anchored { self.flags | Flags::ANCHORED } else { self.flags };
        let code = Code::compile(&self.pattern, flags).ok()?;
        let Ok(parsed) = syntax::parse(&self.pattern, flags) else {
            return Some(Compiled { code, has_one_start: anchored });
        };
        let mut first_looks = parsed.hir.properties().look_set_prefix().iter();
        Some(Compiled {
            // The JIT can recurse for ever without counting a step, and `(*SKIP)` unanchors it.
            code: if parsed.has_jumps { code } else { code.with_jit() },
            has_one_start: first_looks.any(|look| Assertion::of(look) == Assertion::Start),
        })
    }
}

/// A pointer that PCRE2 can read even when `bytes` is empty.
fn readable(bytes: &[u8]) -> *const u8 {
    if bytes.is_empty() { c"".as_ptr().cast() } else { bytes.as_ptr() }
}

#[derive(Debug)]
struct Code(NonNull<sys::pcre2_code_8>);

// SAFETY: compiled code belongs to no thread.
unsafe impl Send for Code {}
// SAFETY: matching only reads the code; `with_jit`, which writes it, takes it by value.
unsafe impl Sync for Code {}

impl Code {
    fn compile(pattern: &[u8], flags: Flags) -> Result<Code, SyntaxError> {
        let options = [
            (Flags::CASELESS, sys::PCRE2_CASELESS),
            (Flags::DOT_ALL, sys::PCRE2_DOTALL),
            (Flags::MULTI_LINE, sys::PCRE2_MULTILINE),
            (Flags::EXTENDED, sys::PCRE2_EXTENDED),
            (Flags::ANCHORED, sys::PCRE2_ANCHORED),
            (Flags::DOLLAR_END_ONLY, sys::PCRE2_DOLLAR_ENDONLY),
            (Flags::UNGREEDY, sys::PCRE2_UNGREEDY),
        ];
        let chosen = options.iter().filter(|(flag, _)| flags.contains(*flag));
        let options = chosen.fold(sys::PCRE2_NEVER_UTF, |all, (_, option)| all | option);
        let (mut error, mut offset) = (0, 0);
        // SAFETY: the pattern is readable for its length, and a null context means the defaults.
        let code = unsafe {
            let (text, length) = (readable(pattern), pattern.len());
            sys::pcre2_compile_8(text, length, options, &mut error, &mut offset, ptr::null_mut())
        };
        NonNull::new(code).map(Code).ok_or_else(|| SyntaxError {
            offset: offset.min(pattern.len()),
            cause: Cause::Backtracker(error_message(error)),
        })
    }

    /// Where there is no JIT, or it fails, PCRE2 interprets the pattern instead.
    fn with_jit(self) -> Code {
        // SAFETY: the code is valid, and nothing else refers to it yet.
        unsafe { sys::pcre2_jit_compile_8(self.0.as_ptr(), sys::PCRE2_JIT_COMPLETE) };
        self
    }
}

impl Drop for Code {
    fn drop(&mut self) {
        // SAFETY: the code came from `pcre2_compile_8`, and is freed once.
        unsafe { sys::pcre2_code_free_8(self.0.as_ptr()) }
    }
}

fn error_message(error: c_int) -> String {
    let mut text = [0; 256];
    // SAFETY: PCRE2 writes no more than the length it is given.
    let length = unsafe { sys::pcre2_get_error_message_8(error, text.as_mut_ptr(), text.len()) };
    String::from_utf8_lossy(&text[..usize::try_from(length).unwrap_or(0)]).into_owned()
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::new(Scratch::new());
}

/// One thread's limits, stack and room for offsets, shared by all patterns.
struct Scratch {
    context: *mut sys::pcre2_match_context_8,
    /// Null where there is no JIT.
    stack: *mut sys::pcre2_jit_stack_8,
    /// Null until first used.
    offsets: *mut sys::pcre2_match_data_8,
    groups: usize,
}

impl Scratch {
    fn new() -> Scratch {
        // SAFETY: null asks for the default allocator, and the context is checked before use.
        unsafe {
            let context = sys::pcre2_match_context_create_8(ptr::null_mut());
            assert!(!context.is_null(), "out of memory");
            let stack = sys::pcre2_jit_stack_create_8(32 << 10, STACK_BYTES, ptr::null_mut());
            sys::pcre2_jit_stack_assign_8(context, None, stack.cast());
            sys::pcre2_set_heap_limit_8(context, (STACK_BYTES >> 10) as u32);
            Scratch { context, stack, offsets: ptr::null_mut(), groups: 0 }
        }
    }

    fn reserve(&mut self, groups: usize) {
        if groups > self.groups {
            // SAFETY: the old block is null or ours, and is replaced at once.
            unsafe {
                sys::pcre2_match_data_free_8(self.offsets);
                self.offsets = sys::pcre2_match_data_create_8(groups as u32, ptr::null_mut());
            }
            assert!(!self.offsets.is_null(), "out of memory");
            self.groups = groups;
        }
    }

    fn run(
        &mut self,
        code: &Code,
        steps: u32,
        text: &[u8],
        from: usize,
        slots: &mut [usize],
    ) -> Result<bool, StepLimit> {
        self.reserve((slots.len() / 2).clamp(1, u16::MAX.into()));
        // SAFETY: the code, block and context are valid, and the text is readable for its length.
        let outcome = unsafe {
            sys::pcre2_set_match_limit_8(self.context, steps);
            let (code, start) = (code.0.as_ptr(), readable(text));
            sys::pcre2_match_8(code, start, text.len(), from, 0, self.offsets, self.context)
        };
        let groups_set = match outcome {
            sys::PCRE2_ERROR_NOMATCH => return Ok(false),
            ..0 => return Err(StepLimit),
            0 => self.groups,
            count => count as usize,
        };
        let known = (2 * groups_set).min(slots.len());
        // SAFETY: the match wrote two offsets for each of `groups_set` groups.
        let offsets = unsafe {
            std::slice::from_raw_parts(sys::pcre2_get_ovector_pointer_8(self.offsets), known)
        };
        slots[..known].copy_from_slice(offsets);
        slots[known..].fill(usize::MAX);
        Ok(true)
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        // SAFETY: each pointer is null or ours, and is freed once.
        unsafe {
            sys::pcre2_match_data_free_8(self.offsets);
            sys::pcre2_jit_stack_free_8(self.stack);
            sys::pcre2_match_context_free_8(self.context);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn find(pattern: &str, text: &[u8], from: usize) -> Result<Option<Range<usize>>, StepLimit> {
        Backtracker::new(pattern.as_bytes(), Flags::empty()).unwrap().find_at(text, from)
    }

    #[test]
    fn assertions_see_behind_the_start() {
        assert_eq!(find(r"(?<=a)(b)\1", b"abb", 1), Ok(Some(1..3)));
        assert_eq!(find(r"^(?=b)", b"ab", 1), Ok(None));
        assert_eq!(find(r"(?!a)", b"", 0), Ok(Some(0..0)));
    }

    #[test]
    fn endless_recursion_ends() {
        assert_eq!(find(r"( {2}|$|(){2}(?=)(?1)){2}\w", b"ab", 0), Err(StepLimit));
    }

    #[test]
    fn many_starts_cannot_each_spend_the_whole_limit() {
        let costly = [&[b'a'; 22][..], b"!b"].concat();
        assert_eq!(find(r"(a|aa)+\1b", &costly, 0), Ok(None));
        assert_eq!(find(r"(a|aa)+\1b", &costly.repeat(2000), 0), Err(StepLimit));
    }

    #[test]
    fn what_only_pcre2_can_check_is_refused_at_once() {
        let error = Backtracker::new(br"a(?<=b+)", Flags::empty()).unwrap_err();
        assert!(error.to_string().contains("lookbehind"), "{error}");
    }
}
