//! What a rewrite changes in the newest snapshot. The rows of each tree stay as they are.

use std::collections::{BTreeMap, BTreeSet};

use amoeba_layout::adapt::promote;
use amoeba_layout::{Cut, MAX_DEPTH, Node};

use super::assemble::NewTree;
use super::finish::{WriteTree, settle_parts};
use super::{Job, Lost, Purpose, Source};
use crate::meta::{Change, FileId, Member, Operation, Snapshot, TreeEntry};
use crate::{Error, Result, Table};

fn conflict() -> Error {
    Error::Conflict("another commit replaced the buckets being rewritten".into())
}

/// Where some live buckets are.
pub(super) struct Holders<'a> {
    /// Each replica that has any: its tree's position in the snapshot, itself, and how many it has.
    replicas: Vec<(usize, &'a TreeEntry, u64)>,
    sections: BTreeSet<FileId>,
}

impl Table {
    /// `None` unless all are live. Other sections are not opened if the `likely` ones hold them all.
    pub(super) fn holders<'a>(
        &self,
        snapshot: &'a Snapshot,
        buckets: &[Source],
        likely: &BTreeSet<FileId>,
    ) -> Result<Option<Holders<'a>>> {
        let sound = snapshot.trees.iter().map(|tree| self.sound_replicas(tree));
        let (sound, mut sections) = (sound.collect::<Result<Vec<_>>>()?, Vec::new());
        for (position, replicas) in sound.iter().enumerate() {
            for (replica, manifest) in replicas {
                sections.extend(manifest.tree.leaves().map(|one| (position, *replica, one)));
            }
        }
        sections.sort_by_key(|(.., section)| !likely.contains(&section.id));
        let old: BTreeSet<FileId> = buckets.iter().map(|bucket| bucket.id).collect();
        let (mut replicas, mut holding, mut found) = (BTreeMap::new(), BTreeSet::new(), 0);
        for (position, replica, section) in sections {
            if found >= old.len() {
                break;
            }
            let head = self.section_head(section)?;
            let held = head.tree.leaves().filter(|bucket| old.contains(&bucket.id)).count();
            if held > 0 {
                replicas.entry((position, replica.manifest)).or_insert((position, replica, 0)).2 +=
                    held as u64;
                holding.insert(section.id);
                found += held;
            }
        }
        let replicas = replicas.into_values().collect();
        Ok((found == old.len()).then_some(Holders { replicas, sections: holding }))
    }

    pub(super) fn replace(
        &self,
        base: Option<&Snapshot>,
        job: &Job,
        new: &[NewTree],
        write_tree: WriteTree,
    ) -> Result<Snapshot> {
        let (base, first) = base.zip(new.first()).ok_or_else(conflict)?;
        // A restore can bring back a column that the sources have and the new buckets lack.
        let written: BTreeSet<_> = job.schema.leaves().map(|leaf| leaf.id).collect();
        if !base.schema.leaves().all(|leaf| written.contains(&leaf.id)) {
            return Err(Error::Conflict("the table got another column during the rewrite".into()));
        }
        let mut next = Snapshot { change: Change::default(), ..base.clone() };
        let subtree = |next: &mut Snapshot, old: &[Source], cuts: &[Cut]| {
            let holders = self.holders(base, old, &job.sections)?.ok_or_else(conflict)?;
            self.replace_subtree(next, (old, holders), (&first.first_copy(), cuts), write_tree)
        };
        let trees = |next: &mut Snapshot, old: &[Source]| {
            settle_parts(next, job);
            let holders = self.holders(base, old, &job.sections)?.ok_or_else(conflict)?;
            replace_trees(next, holders, new, write_tree)
        };
        let (operation, reason) = match &job.purpose {
            Purpose::Adapt { promote, reason } => {
                subtree(&mut next, &job.sources, promote).map(|()| (Operation::Adapt, reason))?
            }
            Purpose::Repair { lost: Lost::Buckets(old), reason } => {
                subtree(&mut next, old, &[]).map(|()| (Operation::Repair, reason))?
            }
            Purpose::Repair { lost: Lost::Replica(old), reason } => {
                let new = write_tree(&first.first_copy())?;
                next.refile(*old, &new).ok_or_else(conflict)?;
                (Operation::Repair, reason)
            }
            Purpose::Optimize { restaged, reason } => {
                trees(&mut next, restaged.as_ref().unwrap_or(&job.sources))
                    .map(|()| (Operation::Optimize, reason))?
            }
            Purpose::Compact { reason } => {
                trees(&mut next, &job.sources).map(|()| (Operation::Compact, reason))?
            }
            Purpose::Load(_) => return Err(Error::Internal("a load replaces nothing".into())),
        };
        (next.change.operation, next.change.detail) = (operation, reason.clone());
        Ok(next)
    }

    /// Every cut above a subtree holds for all its rows, so it does not matter if other commits have
    /// rearranged those cuts. The tree's other copies stay.
    fn replace_subtree(
        &self,
        next: &mut Snapshot,
        (old, holders): (&[Source], Holders),
        (new, cuts): (&Node<Member>, &[Cut]),
        write_tree: WriteTree,
    ) -> Result<()> {
        let [(_, replica, _)] = holders.replicas[..] else {
            return Err(conflict());
        };
        // Only the sections that hold some of the old buckets are taken apart.
        let (manifest, mut opened) = (self.tree_manifest(replica)?, BTreeMap::new());
        for section in manifest.tree.leaves().filter(|one| holders.sections.contains(&one.id)) {
            opened.insert(section.id, self.whole_section(section)?);
        }
        let around = manifest.tree.graft(&mut |section| match opened.get(&section.id) {
            Some(buckets) => buckets.map(&mut Member::Bucket),
            None => Node::Leaf(Member::Unchanged(section)),
        });
        let ids = old.iter().map(|bucket| bucket.id).collect();
        let tree = with_subtree(&around, &ids, new).ok_or_else(conflict)?;
        let tree = cuts.iter().fold(tree, |tree, cut| promote(&tree, cut));
        if tree.depth() > MAX_DEPTH {
            return Err(Error::Conflict("the rewrite would make the tree too deep".into()));
        }
        next.refile(replica.manifest, &write_tree(&tree)?).ok_or_else(conflict)?;
        next.change.files_removed = old.len() as u64;
        next.change.bytes_removed = old.iter().map(|bucket| bucket.bytes).sum();
        Ok(())
    }
}

/// Whole trees go, with all their copies.
fn replace_trees(
    next: &mut Snapshot,
    holders: Holders,
    new: &[NewTree],
    write_tree: WriteTree,
) -> Result<()> {
    let mut first = next.trees.len();
    for &(position, replica, held) in holders.replicas.iter().rev() {
        // Two replicas of one tree hold the same buckets only if their manifests are damaged.
        if held != replica.buckets || position == first {
            return Err(conflict());
        }
        next.trees.remove(position).all_copies().for_each(|copy| next.change.remove(copy));
        first = position;
    }
    let new = new.iter().map(|tree| tree.write(write_tree)).collect::<Result<Vec<_>>>()?;
    next.trees.splice(first..first, new);
    Ok(())
}

/// The tree with `new` in place of the subtree whose buckets are exactly `old`, if it has one.
fn with_subtree<'a>(
    tree: &Node<Member<'a>>,
    old: &BTreeSet<FileId>,
    new: &Node<Member<'a>>,
) -> Option<Node<Member<'a>>> {
    let is_old =
        |member: &Member| matches!(member, Member::Bucket((one, _)) if old.contains(&one.id));
    if tree.leaves().all(is_old) {
        return (tree.leaves().count() == old.len()).then(|| new.clone());
    }
    let Node::Split(cut, left, right) = tree else {
        return None;
    };
    Some(if left.leaves().any(is_old) {
        Node::Split(cut.clone(), Box::new(with_subtree(left, old, new)?), right.clone())
    } else {
        Node::Split(cut.clone(), left.clone(), Box::new(with_subtree(right, old, new)?))
    })
}
