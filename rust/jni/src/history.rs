//! The folder of `spark.amoeba.history`: the runs, and what has been learned for them.

use std::sync::{Arc, OnceLock};

use amoeba_advisor::history::{History, Run};
use amoeba_advisor::schema::Model;
use amoeba_advisor::selector::{self, Choice, Selector};
use amoeba_table::{Journal, Location, Result};
use parking_lot::Mutex;

/// A larger plan is not recorded, which bounds the runs at about 40 MB.
const MAX_RUN_BYTES: usize = 64 << 10;
const MAX_MODELS: usize = 4;

pub(crate) struct Archive {
    pub(crate) runs: Journal<Run>,
    selectors: Journal<Selector>,
    selector: OnceLock<Selector>,
    models: Journal<Model>,
}

/// The last one used is kept, for the files that it has read.
pub(crate) fn at(location: Location) -> Arc<Archive> {
    static LAST: Mutex<Option<(Location, Arc<Archive>)>> = Mutex::new(None);
    let mut last = LAST.lock();
    last.take_if(|(known, _)| *known != location);
    let archive = || Archive {
        runs: Journal::at(&location, "runs", 64),
        selectors: Journal::at(&location, "selectors", 2),
        selector: OnceLock::new(),
        models: Journal::at(&location, "models", 2),
    };
    last.get_or_insert_with(|| (location.clone(), Arc::new(archive()))).1.clone()
}

impl Archive {
    pub(crate) fn record(&self, run: Run) -> Result<()> {
        if serde_json::to_vec(&run)?.len() <= MAX_RUN_BYTES {
            self.runs.add(run, |runs| History::new(runs.iter()).bounded())?;
        }
        // Here, so that no write waits for it.
        self.selector();
        Ok(())
    }

    fn selector(&self) -> &Selector {
        self.selector.get_or_init(|| self.saved_or_trained())
    }

    /// Training gives the same one each time, so saving it may fail.
    fn saved_or_trained(&self) -> Selector {
        let saved = self
            .selectors
            .read()
            .ok()
            .and_then(|all| all.iter().find(|one| one.is_sound()).cloned());
        saved.unwrap_or_else(|| {
            let trained = Selector::trained(0);
            let _ = self.selectors.add(trained.clone(), |_| vec![trained.clone()]);
            trained
        })
    }

    pub(crate) fn choose(&self, write: (&str, i64), refused: &[String]) -> Result<Option<Choice>> {
        Ok(selector::choose(&History::new(self.runs.read()?.iter()), write, refused, || {
            self.selector().clone()
        }))
    }

    /// The newest is last.
    pub(crate) fn models(&self) -> Result<Vec<Model>> {
        Ok(self.models.read()?.iter().cloned().collect())
    }

    pub(crate) fn save(&self, model: Model) -> Result<()> {
        self.models.add(model, |all| {
            let mut kept: Vec<Model> = Vec::new();
            for model in all.iter() {
                kept.retain(|older| older.tables != model.tables);
                kept.push(model.clone());
            }
            kept.split_off(kept.len().saturating_sub(MAX_MODELS))
        })
    }
}
