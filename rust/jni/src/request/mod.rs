//! What the JVM can ask for. Most values in a reply are opaque to it, and come back in a request.

mod table;

use amoeba_advisor::history::{History, Run};
use amoeba_advisor::schema::Problem;
use amoeba_advisor::{Knowledge, Term};
use amoeba_table::storage::HdfsCluster;
use amoeba_table::{Location, Result};
use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::advising::Advising;
use crate::handles::{self, Object};
use crate::{history, memory, tables};
use table::TableRequest;

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Request {
    Resolve { scheme: String, path: String, cluster: Option<HdfsCluster> },
    Usage {},
    Advise(Box<amoeba_advisor::exchange::Request>),
    Trace { term: Term, knowledge: Knowledge },
    RecordRun { history: Location, run: Box<Run> },
    ChooseKey { history: Location, signature: String, time: i64, refused: Vec<String> },
    Mix { history: Location },
    StartAdvising { history: Option<Location>, problem: Problem },
    Advising { handle: i64, seconds: Option<f64> },
    Table { location: Location, request: Box<TableRequest> },
    Progress { handle: i64 },
    FinishStaging { handle: i64 },
    StepWriter { handle: i64 },
    Close { handle: i64 },
}

pub(crate) fn answer(request: &[u8]) -> Result<Vec<u8>> {
    match serde_json::from_slice(request)? {
        Request::Resolve { scheme, path, cluster } => {
            reply(Location::resolve(&scheme, &path, cluster)?)
        }
        Request::Usage {} => {
            let (bytes, peak_bytes) = memory::usage();
            reply(json!({"bytes": bytes, "peak_bytes": peak_bytes, "handles": handles::count()}))
        }
        Request::Advise(request) => reply(amoeba_advisor::exchange::advise(*request)),
        Request::Trace { term, knowledge } => reply(knowledge.trace_to_column(&term)),
        Request::RecordRun { history, run } => reply(history::at(history).record(*run)?),
        Request::ChooseKey { history, signature, time, refused } => {
            reply(history::at(history).choose((&signature, time), &refused)?)
        }
        Request::Mix { history } => {
            reply(History::new(history::at(history).runs.read()?.iter()).mix())
        }
        Request::StartAdvising { history, problem } => {
            open(Object::Advising(Advising::start(problem, history.map(history::at))))
        }
        Request::Advising { handle, seconds } => {
            reply(handles::get(handle)?.lock().advising()?.next(seconds)?)
        }
        Request::Table { location, request } => table::answer(tables::at(location), *request),
        Request::Progress { handle } => reply(handles::get(handle)?.lock().reader()?.progress()),
        Request::FinishStaging { handle } => reply(handles::get(handle)?.lock().finish_staging()?),
        Request::StepWriter { handle } => {
            let object = handles::get(handle)?;
            let mut object = object.lock();
            let writer = object.writer()?;
            reply(writer.step()?.then(|| writer.take_written()))
        }
        Request::Close { handle } => {
            handles::close(handle);
            reply(())
        }
    }
}

fn open(object: Object) -> Result<Vec<u8>> {
    reply(handles::open(object))
}

fn reply(value: impl Serialize) -> Result<Vec<u8>> {
    Ok(serde_json::to_vec(&value)?)
}
