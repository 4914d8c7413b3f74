//! However a job is shared among tasks, spilled or repeated, it writes the same table.

use std::sync::Arc;

use amoeba_layout::{Cut, Node, Stats};
use amoeba_table::write::SaveMode::Append;
use amoeba_table::write::{Job, Router, Sharing, Source, Stager, Written};
use arrow_array::{BinaryArray, Int32Array, RecordBatch};

use crate::engine::write_all;
use crate::fixture::{Fixture, Pairs, TINY, assert_says, given};
use crate::rows::{field, ids};

const LITTLE_MEMORY: Pairs = &[("blockRows", "500"), ("bucketBytes", "50k"), ("taskMemory", "1m")];

fn chunks(fixture: &Fixture, job: &Job, task: usize, tasks: usize) -> Vec<(usize, Vec<u8>)> {
    let mut router = Router::new(fixture.table.clone(), job.clone(), task, tasks).unwrap();
    std::iter::from_fn(|| router.next_chunk().unwrap()).collect()
}

/// Three tasks route, and two write.
fn shuffled(fixture: &Fixture, job: &Job) -> Vec<Written> {
    let mut writers = [fixture.writer(job), fixture.writer(job)];
    for (bucket, chunk) in (0..3).rev().flat_map(|task| chunks(fixture, job, task, 3)) {
        writers[bucket % 2].push_chunk(bucket, chunk).unwrap();
    }
    writers.into_iter().flat_map(|writer| write_all(writer).unwrap()).collect()
}

/// Each task reads everything, and writes some of the buckets.
fn in_shares(fixture: &Fixture, job: &Job, tasks: usize) -> Vec<Written> {
    let share = |task| {
        let mut writer = fixture.writer(job);
        writer.take_share(task, tasks);
        write_all(writer).unwrap()
    };
    (0..tasks).flat_map(share).collect()
}

/// The statistics of every block, by bucket.
fn layout(fixture: &Fixture, written: &[Written]) -> Vec<(usize, Vec<Stats>)> {
    let blocks = |written: &Written| {
        let manifest = fixture.table.bucket_manifest(written.bucket.id).unwrap();
        (written.position, manifest.blocks.iter().map(|block| block.stats.clone()).collect())
    };
    let mut layout: Vec<_> = written.iter().map(blocks).collect();
    layout.sort_by_key(|(position, _)| *position);
    layout
}

fn assert_sharing_changes_nothing(fixture: &Fixture, job: &Job) {
    let (alone, shared) = (fixture.write(job).unwrap(), shuffled(fixture, job));
    assert!(alone.len() > 2);
    assert_eq!(layout(fixture, &shared), layout(fixture, &alone));
    for tasks in [2, 3, 1000] {
        assert_eq!(layout(fixture, &in_shares(fixture, job, tasks)), layout(fixture, &alone));
    }
    fixture.table.finish(job, shared).unwrap();
}

#[test]
fn a_shared_load_writes_the_blocks_that_one_task_would() {
    let fixture = Fixture::empty();
    assert_sharing_changes_nothing(&fixture, &fixture.load_job(Append, 0..2000, TINY).unwrap());
    assert_eq!(fixture.contents(), ids(0..2000));
}

#[test]
fn a_shared_job_writes_the_replicas_and_redundant_partitions_that_one_task_would() {
    let fixture = Fixture::empty();
    let copies = [TINY, &[("replicas", "2"), ("redundancy", "0.5"), ("blockRows", "400")]].concat();
    fixture.load(Append, 0..2000, &copies).unwrap();
    assert_sharing_changes_nothing(&fixture, &fixture.optimize_job().unwrap());
    assert_eq!(fixture.table.snapshot().unwrap().trees[0].copies.len(), 2);
    fixture.assert_every_copy_holds(&ids(0..2000));
}

#[test]
fn a_shared_rewrite_writes_the_blocks_that_one_task_would() {
    let fixture = Fixture::with_rows(0..1500);
    fixture.append(1500..2000);
    assert_sharing_changes_nothing(&fixture, &fixture.optimize_job().unwrap());
    assert_eq!(fixture.contents(), ids(0..2000));
}

#[test]
fn rows_beyond_the_task_memory_wait_in_a_scratch_file() {
    let fixture = Fixture::empty();
    let job = fixture.load_job(Append, 0..30_000, LITTLE_MEMORY).unwrap();
    let roomy = Job { task_memory: 1 << 30, ..job.clone() };

    let mut no_scratch = fixture.other();
    no_scratch.scratch.push("absent");
    assert_says(no_scratch.write(&job), &["scratch file", "absent"]);

    let (spilled, held) = (fixture.write(&job).unwrap(), no_scratch.write(&roomy).unwrap());
    assert_eq!(layout(&fixture, &spilled), layout(&fixture, &held));
    fixture.table.finish(&job, spilled).unwrap();
    assert_eq!(fixture.contents(), ids(0..30_000));
}

#[test]
fn a_job_is_shuffled_only_among_many_tasks_or_for_lack_of_room() {
    let job = Fixture::empty().load_job(Append, 0..30_000, LITTLE_MEMORY).unwrap();
    let sharing = |task_memory, memory_bytes, slots| {
        let sources =
            vec![Source { memory_bytes, bytes: memory_bytes / 2, ..job.sources[0].clone() }];
        let Sharing { tasks, shuffle } =
            Job { task_memory, sources, ..job.clone() }.sharing(slots, 2);
        (tasks, shuffle)
    };
    assert_eq!(sharing(1 << 30, 1 << 20, 5), (1, false));
    assert_eq!(sharing(1 << 30, 1 << 30, 2), (2, false));
    assert_eq!(sharing(1 << 30, 1 << 30, 50), (job.layout.buckets().count(), true));
    assert_eq!(sharing(1 << 20, 1 << 30, 2), (4, true));
    assert_eq!(sharing(1 << 30, 1 << 40, 2), (4, true));
}

#[test]
fn a_few_huge_rows_that_go_to_one_leaf_do_not_make_one_huge_block() {
    let fixture = Fixture::empty();
    let input = [field("size", "integer", vec![]), field("body", "binary", vec![])];
    let load = fixture.table.begin_load(Append, &input, &given(&[])).unwrap().unwrap();
    let mut stager = Stager::new(&fixture.table, &load, 0, 1).unwrap();
    let sizes =
        Int32Array::from_iter_values((0..1000).map(|row| if row == 0 { 4 << 20 } else { 1 }));
    let bodies = BinaryArray::from_iter_values(sizes.values().iter().map(|&n| vec![7; n as usize]));
    let batch = RecordBatch::try_new(load.schema.arrow(), vec![Arc::new(sizes), Arc::new(bodies)]);
    (0..20).for_each(|_| stager.push(batch.as_ref().unwrap()).unwrap());
    let job = fixture.table.plan_load(load, &[stager.finish().unwrap().unwrap()]).unwrap();
    let by_size = Node::split(Cut::at(1, 2), Node::Leaf(()), Node::Leaf(()));
    fixture.run(&Job { layout: Node::Leaf(by_size).into(), ..job }).unwrap();

    let bucket = fixture.first_tree().leaves().next().unwrap().id;
    let blocks = &fixture.table.bucket_manifest(bucket).unwrap().blocks;
    assert_eq!(blocks.iter().map(|block| block.stats.rows).sum::<u64>(), 20_000);
    assert!(blocks.iter().all(|block| block.memory_bytes <= 37 << 20));
}

#[test]
fn a_shuffle_with_little_memory_loses_no_row() {
    let fixture = Fixture::empty();
    let job = fixture.load_job(Append, 0..30_000, LITTLE_MEMORY).unwrap();
    fixture.table.finish(&job, shuffled(&fixture, &job)).unwrap();
    assert_eq!(fixture.contents(), ids(0..30_000));
}

#[test]
fn a_repeated_router_sends_the_same_chunks() {
    let fixture = Fixture::empty();
    let job = fixture.load_job(Append, 0..1200, TINY).unwrap();
    let first = chunks(&fixture, &job, 0, 2);
    assert!(!first.is_empty() && first == chunks(&fixture.other(), &job, 0, 2));
}

#[test]
fn tasks_that_stop_halfway_or_run_twice_store_each_row_once_and_leave_no_file() {
    let fixture = Fixture::empty();
    let load = fixture.begin(Append, TINY).unwrap();
    fixture.stage(&load, 0..1000).unwrap();
    let job = fixture.plan(load, 0..1000).unwrap();

    let mut stopped = fixture.writer(&job);
    stopped.take_share(0, 1);
    while stopped.take_written().is_empty() {
        assert!(stopped.step().unwrap());
    }
    drop(stopped);
    fixture.write(&job).unwrap();

    fixture.run(&job).unwrap();
    assert_eq!(fixture.contents(), ids(0..1000));
    assert_eq!(fixture.written_files(), fixture.live_files());
}

#[test]
fn a_job_that_lacks_one_of_its_buckets_does_not_commit() {
    let fixture = Fixture::with_rows(0..100);
    let job = fixture.load_job(Append, 100..1000, &[]).unwrap();
    let mut written = fixture.write(&job).unwrap();
    written.pop();
    assert_says(fixture.table.finish(&job, written), &["900 rows were read"]);
    assert_eq!(fixture.contents(), ids(0..100));
    assert_eq!(fixture.written_files(), fixture.live_files());
}
