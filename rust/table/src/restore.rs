//! Making an earlier snapshot's rows and columns the table's again. No data is copied.

use std::collections::BTreeSet;

use crate::meta::{AsOf, Change, Operation, Snapshot, WriteId};
use crate::options::COLUMN_OPTIONS;
use crate::{Error, Result, Table};

impl Table {
    pub fn restore(&self, point: AsOf) -> Result<Snapshot> {
        let (old, write) = (self.snapshot_at(point)?, WriteId::new(&*self.host));
        let committed = self.pin(write, &old).and_then(|is_kept| {
            if !is_kept {
                return Err(Error::Invalid(format!(
                    "version {} was vacuumed just before it could be restored",
                    old.version
                )));
            }
            self.commit(write, |base| self.restored(self.same_table(base, old.id)?, &old))
        });
        if !matches!(committed, Err(Error::UnknownOutcome { .. })) {
            self.discard(write, &BTreeSet::new());
        }
        committed
    }

    /// The properties stay as they are now, but for those that name columns.
    fn restored(&self, base: &Snapshot, old: &Snapshot) -> Result<Snapshot> {
        let mut properties = base.properties.clone();
        for name in COLUMN_OPTIONS {
            properties.remove(name);
            properties.extend(old.properties.get(name).map(|value| (name.into(), value.clone())));
        }
        Ok(Snapshot {
            change: Change {
                operation: Operation::Restore,
                detail: format!("to version {}", old.version),
                ..self.difference(base, old)?.counted()
            },
            schema: old.schema.clone(),
            properties,
            workload: old.workload.clone(),
            key: old.key.clone(),
            hints: old.hints.clone(),
            trees: old.trees.clone(),
            ..base.clone()
        })
    }
}
