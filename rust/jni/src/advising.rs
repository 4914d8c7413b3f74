//! Advice for a schema, on a thread of its own. The JVM takes its events one by one, and answers each.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};

use amoeba_advisor::schema::{self, Advice, Engine, Problem, Trial};
use amoeba_table::{Error, Result};
use serde::Serialize;

use crate::history::Archive;

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Event {
    Progress(String),
    Trial(Trial),
    Advice(Box<Advice>),
}

/// Dropping it stops the thread at its next event.
pub(crate) struct Advising {
    events: Receiver<Result<Event>>,
    answers: Sender<Option<f64>>,
}

struct Jvm {
    events: Sender<Result<Event>>,
    answers: Receiver<Option<f64>>,
}

impl Jvm {
    fn ask(&self, event: Event) -> Option<Option<f64>> {
        self.events.send(Ok(event)).ok()?;
        self.answers.recv().ok()
    }

    fn advise(&mut self, problem: &Problem, archive: Option<&Archive>) -> Result<Event> {
        // The first call for an event answers none.
        let _ = self.answers.recv();
        let saved = archive.map(Archive::models).transpose()?.unwrap_or_default();
        let advice = schema::advise(problem, &saved, self).map_err(Error::Invalid)?;
        if let Some(archive) = archive.filter(|_| !saved.contains(&advice.model)) {
            archive.save(advice.model.clone())?;
        }
        Ok(Event::Advice(advice.into()))
    }
}

impl Engine for Jvm {
    fn progress(&mut self, text: String) -> bool {
        self.ask(Event::Progress(text)).is_some()
    }

    fn run(&mut self, trial: Trial) -> Option<f64> {
        self.ask(Event::Trial(trial)).flatten()
    }
}

impl Advising {
    pub(crate) fn start(problem: Problem, archive: Option<Arc<Archive>>) -> Self {
        let ((to_jvm, events), (answers, from_jvm)) = (channel(), channel());
        let mut jvm = Jvm { events: to_jvm, answers: from_jvm };
        std::thread::spawn(move || {
            let last = jvm.advise(&problem, archive.as_deref());
            let _ = jvm.events.send(last);
        });
        Self { events, answers }
    }

    /// `seconds` answers the last event, if that was a trial.
    pub(crate) fn next(&self, seconds: Option<f64>) -> Result<Event> {
        let _ = self.answers.send(seconds);
        self.events.recv().map_err(|_| Error::Internal("the advisor has failed".into()))?
    }
}
