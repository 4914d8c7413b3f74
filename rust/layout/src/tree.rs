//! The partitioning tree.

use std::collections::BTreeSet;
use std::convert::Infallible;

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{ColumnId, Cut};

/// No tree is deeper, so that recursion over one is safe.
pub const MAX_DEPTH: usize = 96;

/// A binary tree with an `L` in each leaf.
#[derive(Clone, Debug, PartialEq)]
pub enum Node<L> {
    Leaf(L),
    Split(Cut, Box<Node<L>>, Box<Node<L>>),
}

impl<L> Node<L> {
    pub fn split(cut: Cut, left: Self, right: Self) -> Self {
        Self::Split(cut, Box::new(left), Box::new(right))
    }

    pub fn cut(&self) -> Option<&Cut> {
        match self {
            Self::Leaf(_) => None,
            Self::Split(cut, ..) => Some(cut),
        }
    }

    /// The number of cuts on the longest path.
    pub fn depth(&self) -> usize {
        match self {
            Self::Leaf(_) => 0,
            Self::Split(_, left, right) => 1 + left.depth().max(right.depth()),
        }
    }

    /// Every node, parents first and left before right.
    pub fn nodes(&self) -> impl Iterator<Item = &Self> {
        let mut stack = vec![self];
        std::iter::from_fn(move || {
            let node = stack.pop()?;
            if let Self::Split(_, left, right) = node {
                stack.extend([&**right, &**left]);
            }
            Some(node)
        })
    }

    /// From left to right.
    pub fn leaves(&self) -> impl Iterator<Item = &L> {
        self.nodes().filter_map(|node| match node {
            Self::Leaf(leaf) => Some(leaf),
            Self::Split(..) => None,
        })
    }

    /// Replaces each leaf, from left to right.
    pub fn map<'a, M>(&'a self, replace: &mut impl FnMut(&'a L) -> M) -> Node<M> {
        self.graft(&mut |leaf| Node::Leaf(replace(leaf)))
    }

    /// Replaces each leaf by a subtree, from left to right.
    pub fn graft<'a, M>(&'a self, replace: &mut impl FnMut(&'a L) -> Node<M>) -> Node<M> {
        let Ok(tree) = self.try_graft(&mut |leaf| Ok::<_, Infallible>(replace(leaf)));
        tree
    }

    /// The same, but it stops at the first error.
    pub fn try_graft<'a, M, E>(
        &'a self,
        replace: &mut impl FnMut(&'a L) -> Result<Node<M>, E>,
    ) -> Result<Node<M>, E> {
        Ok(match self {
            Self::Leaf(leaf) => replace(leaf)?,
            Self::Split(cut, left, right) => {
                Node::split(cut.clone(), left.try_graft(replace)?, right.try_graft(replace)?)
            }
        })
    }

    /// Replaces or drops each leaf, from left to right. A cut goes when one of its sides has gone.
    pub fn filter_map<M>(&self, replace: &mut impl FnMut(&L) -> Option<M>) -> Option<Node<M>> {
        match self {
            Self::Leaf(leaf) => replace(leaf).map(Node::Leaf),
            Self::Split(cut, left, right) => {
                match (left.filter_map(replace), right.filter_map(replace)) {
                    (Some(left), Some(right)) => Some(Node::split(cut.clone(), left, right)),
                    (left, right) => left.or(right),
                }
            }
        }
    }

    /// The same cuts, with the leaves numbered from left to right.
    pub fn numbered(&self) -> Node<usize> {
        let mut count = 0;
        self.map(&mut |_| {
            count += 1;
            count - 1
        })
    }

    /// The same tree, with an even cut for each on a column that is not `known`.
    pub fn cutting_only(self, known: &impl Fn(ColumnId) -> bool) -> Self {
        let Self::Split(cut, left, right) = self else {
            return self;
        };
        let cut = if cut.is_decided_by(known) { cut } else { Cut::Even };
        Self::split(cut, left.cutting_only(known), right.cutting_only(known))
    }

    /// Every column that a cut depends on.
    pub fn columns(&self) -> BTreeSet<ColumnId> {
        self.nodes().filter_map(Self::cut).flat_map(Cut::columns).collect()
    }
}

/// A tree is stored as a flat list, parents first. An entry's kind tells how many children
/// follow, which leaves room for kinds with more than two.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Entry<C, L> {
    Cut(C),
    Leaf(L),
}

impl<L: Serialize> Serialize for Node<L> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.nodes().map(|node| match node {
            Self::Leaf(leaf) => Entry::Leaf(leaf),
            Self::Split(cut, ..) => Entry::Cut(cut),
        }))
    }
}

impl<'de, L: Deserialize<'de>> Deserialize<'de> for Node<L> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        fn take<L>(
            entries: &mut impl Iterator<Item = Entry<Cut, L>>,
            depth: usize,
        ) -> Option<Node<L>> {
            Some(match entries.next()? {
                Entry::Leaf(leaf) => Node::Leaf(leaf),
                Entry::Cut(_) if depth == MAX_DEPTH => return None,
                Entry::Cut(cut) => {
                    Node::split(cut, take(entries, depth + 1)?, take(entries, depth + 1)?)
                }
            })
        }
        let mut entries = Vec::deserialize(deserializer)?.into_iter();
        take(&mut entries, 0)
            .filter(|_| entries.next().is_none())
            .ok_or_else(|| Error::custom("the nodes do not form one tree of an allowed depth"))
    }
}
