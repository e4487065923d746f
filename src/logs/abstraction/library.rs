//! The tokens that patterns can name: each file's own, those of earlier files, and the built-in.

use foldhash::HashMap;

use super::document::Node;
use super::template::{self, Part};
use super::token::Token;
use super::value::Kind;
use crate::engine::syntax::{self, Flags, Limit};
use crate::text::suggest;

/// A token as written, with the tokens that it refers to spelled out.
struct Definition {
    name: String,
    kind: Kind,
    regex: String,
    /// The type of each named group that came from a reference.
    group_kinds: Vec<(String, Kind)>,
    /// Its place in `Library::compiled`, once a pattern has used it.
    compiled: Option<usize>,
}

/// A token, as a pattern uses it.
pub(super) struct Use {
    /// Indexes the compiled tokens.
    pub token: usize,
    /// Lower comes first.
    pub priority: usize,
    pub kind: Kind,
    /// The number, field name and type of each named group.
    pub groups: Vec<(usize, String, Kind)>,
}

/// What each name means; `None` if its definition was refused.
type Scope = HashMap<String, Option<usize>>;

#[derive(Default)]
pub(super) struct Library {
    definitions: Vec<Definition>,
    scope: Scope,
    /// How many of the first definitions are built in, and so rank last.
    pub built_in: usize,
    pub compiled: Vec<Token>,
}

/// A trie node counts its tokens in 16 bits.
const MOST_TOKENS: usize = u16::MAX as usize;

impl Library {
    pub fn len(&self) -> usize {
        self.definitions.len()
    }

    /// Hides users' tokens, which may redefine the names that the shipped patterns rely on.
    pub fn enter_built_in_scope(&mut self) -> Scope {
        let built_in = self.definitions[..self.built_in].iter().enumerate();
        let scope = built_in.map(|(index, token)| (token.name.clone(), Some(index))).collect();
        std::mem::replace(&mut self.scope, scope)
    }

    pub fn restore_scope(&mut self, scope: Scope) {
        self.scope = scope;
    }

    pub fn define(&mut self, name: &str, value: &Node) -> Result<(), String> {
        let defined = self.definition(name, value).map(|new| {
            // Files that repeat a definition share its edges in the trie.
            let is_same = |old: &Definition| {
                (&old.name, old.kind, &old.regex, &old.group_kinds)
                    == (&new.name, new.kind, &new.regex, &new.group_kinds)
            };
            let known = self.scope.get(name).copied().flatten();
            known
                .filter(|&old| old >= self.built_in && is_same(&self.definitions[old]))
                .unwrap_or_else(|| {
                    self.definitions.push(new);
                    self.definitions.len() - 1
                })
        });
        self.scope.insert(name.to_owned(), defined.as_ref().ok().copied());
        defined.map(drop)
    }

    fn definition(&self, name: &str, value: &Node) -> Result<Definition, String> {
        let (kind, written) = match value {
            Node::Text(regex) => (Kind::String, regex),
            Node::List(items) if let [Node::Text(kind), Node::Text(regex)] = &items[..] => {
                (Kind::named(kind)?, regex)
            }
            _ => return Err("a token is written as [type, 'regex'], or as 'regex'".to_owned()),
        };
        let (regex, group_kinds) = Default::default();
        let mut new =
            Definition { name: name.to_owned(), kind, regex, group_kinds, compiled: None };
        for part in template::parts(written)? {
            match part {
                Part::Text(text) => new.regex += text,
                Part::Reference(reference) => {
                    let inner = &self.definitions[self.find(reference.token)?];
                    let field =
                        reference.field.map(|field| (field, reference.kind.unwrap_or(inner.kind)));
                    new.append(inner, field);
                }
            }
            if new.regex.len() as u64 > Limit::Length.value() {
                break;
            }
        }
        syntax::parse(new.regex.as_bytes(), Flags::empty()).map_err(|error| error.to_string())?;
        Ok(new)
    }

    fn find(&self, name: &str) -> Result<usize, String> {
        match self.scope.get(name) {
            Some(&Some(index)) => Ok(index),
            Some(None) => Err(format!("the token `{name}` did not load")),
            None => Err(match suggest::closest(name, self.scope.keys().map(String::as_str)) {
                Some(known) => format!("unknown token `{name}`; did you mean `{known}`?"),
                None => format!("unknown token `{name}`; define it under `regexes`"),
            }),
        }
    }

    /// Compiles the token called `name`, unless that has been done.
    pub fn resolve(&mut self, name: &str) -> Result<Use, String> {
        let index = self.find(name)?;
        let definition = &mut self.definitions[index];
        let token = match definition.compiled {
            Some(token) => token,
            None if self.compiled.len() == MOST_TOKENS => {
                return Err(format!("the patterns use more than {MOST_TOKENS} tokens"));
            }
            None => {
                let token = Token::new(&definition.regex).inspect_err(|_| {
                    self.scope.insert(name.to_owned(), None);
                });
                self.compiled.push(token.map_err(|cause| format!("the token `{name}`: {cause}"))?);
                *definition.compiled.insert(self.compiled.len() - 1)
            }
        };
        let names = self.compiled[token].extractor.iter().flat_map(|it| it.group_names());
        let groups = names.enumerate().filter_map(|(number, group)| {
            let name = group.as_deref()?;
            Some((number, name.to_owned(), definition.kind_of(name)))
        });
        let priority = if index < self.built_in { usize::MAX / 2 + index } else { index };
        Ok(Use { token, priority, kind: definition.kind, groups: groups.collect() })
    }
}

impl Definition {
    /// Adds `inner`'s regex, as a named group if there is a `field`.
    fn append(&mut self, inner: &Definition, field: Option<(&str, Kind)>) {
        self.regex += &match field {
            Some((name, _)) => format!("(?<{name}>{})", inner.regex),
            None => format!("(?:{})", inner.regex),
        };
        self.group_kinds.extend(inner.group_kinds.iter().cloned());
        self.group_kinds.extend(field.map(|(name, kind)| (name.to_owned(), kind)));
    }

    fn kind_of(&self, group: &str) -> Kind {
        self.group_kinds
            .iter()
            .find(|(name, _)| name == group)
            .map_or(Kind::String, |&(_, kind)| kind)
    }
}
