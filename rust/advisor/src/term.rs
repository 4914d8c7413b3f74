//! Deterministic expressions. Two equal terms have equal values on every row, so a term is also the
//! signature by which a stored key is matched.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Term {
    #[serde(rename = "type")]
    pub kind: Type,
    #[serde(flatten)]
    pub node: Node,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Node {
    /// A column, or any value that the engine cannot explain further.
    Column(u32),
    /// In a function of some keys, the key at this position. In a UDF's body, its argument.
    Key(usize),
    /// Numbers in decimal, and text after a `'`. `None` is NULL.
    Literal(Option<String>),
    Call(Call),
    /// Some function that gives `to` from `from`, applied to a value of the latter. Both are terms of
    /// one key. It is known to exist, and cannot be evaluated.
    Derived {
        from: Box<Term>,
        to: Box<Term>,
        of: Box<Term>,
    },
}

#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(default)]
pub struct Call {
    /// The engine's name for the function, or `udf`.
    pub name: String,
    pub args: Vec<Term>,
    pub mode: Mode,
    /// The time zone, if the result depends on one. A fixed offset starts with its sign.
    pub zone: Option<String>,
    /// All else that the result depends on. For a UDF, the digest of its code.
    pub detail: String,
}

/// What an overflow gives: a wrapped number, an error or NULL.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Mode {
    #[default]
    Legacy,
    Ansi,
    Try,
}

/// Under Spark's name for it. `unbounded` is Python's integer.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Type(pub String);

impl Type {
    pub(crate) fn is(&self, name: &str) -> bool {
        self.0 == name
    }

    pub(crate) fn is_integer(&self) -> bool {
        matches!(&self.0[..], "byte" | "short" | "integer" | "long" | "unbounded")
    }

    pub(crate) fn is_float(&self) -> bool {
        self.is("float") || self.is("double")
    }

    /// The least and the greatest, for a type whose values are whole numbers.
    pub(crate) fn range(&self) -> Option<(i128, i128)> {
        let bits = match &self.0[..] {
            "byte" => 8,
            "short" => 16,
            "integer" | "date" => 32,
            "long" | "timestamp" | "timestamp_ntz" => 64,
            "unbounded" => 120,
            _ => return None,
        };
        Some((-1 << (bits - 1), (1 << (bits - 1)) - 1))
    }

    /// Its digits before the point, and after.
    pub(crate) fn decimal(&self) -> Option<(i32, i32)> {
        let (precision, scale) =
            self.0.strip_prefix("decimal(")?.strip_suffix(')')?.split_once(',')?;
        let scale: i32 = scale.parse().ok()?;
        Some((precision.parse::<i32>().ok()? - scale, scale))
    }

    /// Whether values that compare equal are the same. The two zeros of a float are not, nor are
    /// strings under a collation, so a function may tell apart what a join or a group does not.
    pub(crate) fn is_exact(&self) -> bool {
        let plain = ["boolean", "string", "binary"].iter().any(|name| self.is(name));
        plain || self.range().is_some() || self.decimal().is_some()
    }
}

impl Term {
    pub(crate) fn key(position: usize, kind: &Type) -> Self {
        Self { kind: kind.clone(), node: Node::Key(position) }
    }

    pub(crate) fn call(&self) -> Option<&Call> {
        if let Node::Call(call) = &self.node { Some(call) } else { None }
    }

    pub(crate) fn is_literal(&self) -> bool {
        matches!(self.node, Node::Literal(_))
    }

    /// Of a literal that is not NULL.
    pub(crate) fn spelling(&self) -> Option<&str> {
        if let Node::Literal(text) = &self.node { text.as_deref() } else { None }
    }

    pub(crate) fn integer(&self) -> Option<i128> {
        self.spelling().filter(|_| self.kind.is_integer())?.parse().ok()
    }

    /// Its one argument that is not a literal, with the position of that.
    pub(crate) fn argument(&self) -> Option<(usize, &Self)> {
        let mut varying = self.call()?.args.iter().enumerate().filter(|(_, arg)| !arg.is_literal());
        varying.next().filter(|_| varying.next().is_none())
    }

    /// Without the step that makes a float's zeros and NaNs the same, as hashing and sorting do anyway.
    pub(crate) fn compared(&self) -> &Self {
        match self.call() {
            Some(Call { name, args, .. }) if name == "NormalizeNaNAndZero" && args.len() == 1 => {
                args[0].compared()
            }
            _ => self,
        }
    }

    /// Replaces the outermost parts that `replace` has a term for.
    pub(crate) fn replaced(&self, replace: &impl Fn(&Self) -> Option<Self>) -> Self {
        replace(self).unwrap_or_else(|| {
            let node = match &self.node {
                Node::Call(call) => {
                    let args = call.args.iter().map(|arg| arg.replaced(replace)).collect();
                    Node::Call(Call { args, ..call.clone() })
                }
                Node::Derived { from, to, of } => Node::Derived {
                    from: from.clone(),
                    to: to.clone(),
                    of: of.replaced(replace).into(),
                },
                leaf => leaf.clone(),
            };
            Self { kind: self.kind.clone(), node }
        })
    }

    /// A function of keys, applied to these.
    pub(crate) fn applied_to(&self, keys: &[Self]) -> Self {
        self.replaced(&|part| {
            if let Node::Key(at) = part.node { keys.get(at).cloned() } else { None }
        })
    }

    /// The position of the first key that a function takes.
    pub(crate) fn first_key(&self) -> Option<usize> {
        match &self.node {
            Node::Key(position) => Some(*position),
            Node::Call(call) => call.args.iter().find_map(Self::first_key),
            Node::Derived { of, .. } => of.first_key(),
            Node::Column(_) | Node::Literal(_) => None,
        }
    }

    /// From left to right.
    pub(crate) fn columns(&self) -> Vec<u32> {
        match &self.node {
            Node::Column(column) => vec![*column],
            _ => self.call().iter().flat_map(|call| &call.args).flat_map(Self::columns).collect(),
        }
    }

    /// As a function of one of its parts.
    pub(crate) fn over(&self, part: &Self) -> Self {
        self.replaced(&|inner| (inner == part).then(|| Self::key(0, &part.kind)))
    }
}
