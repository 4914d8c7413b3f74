//! Scaling the cost model to the speeds that this table's own scans and writes have shown.

use amoeba_layout::adapt::{CostModel, Window};

use crate::meta::{Forest, Snapshot};
use crate::{Result, Table};

/// Work that the model prices under these is not taken as a measurement: it is mostly noise.
const SHORTEST_SCAN_SECONDS: f64 = 0.02;
const SHORTEST_WRITE_SECONDS: f64 = 1.0;

/// Scans are judged by the newest few, once there are enough to outvote a cold start.
const SCANS_NEEDED: usize = 3;
const SCANS_KEPT: usize = 100;

/// Stored measurements are not trusted beyond these factors.
const FASTEST: f64 = 0.05;
const SLOWEST: f64 = 100.0;

/// How many times as long a scan took as the reference machine would have, if that is telling.
pub(super) fn scan_slowness(measured: f64, reference: f64) -> Option<f64> {
    (reference >= SHORTEST_SCAN_SECONDS && measured > 0.0).then(|| measured / reference)
}

impl Table {
    /// Takes the median of the window's measurements, with long scans counting for more.
    pub(crate) fn learn_speed_from(&self, window: &Window) {
        let newest_first = window.queries().iter().rev();
        let measured = newest_first.filter_map(|query| Some((query.slowness?, query.seconds)));
        let mut measured: Vec<(f64, f64)> = measured.take(SCANS_KEPT).collect();
        measured.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut to_middle = measured.iter().map(|(_, seconds)| seconds).sum::<f64>() / 2.0;
        let median = measured.iter().find(|(_, seconds)| {
            to_middle -= seconds;
            to_middle <= 0.0
        });
        *self.adaptation.scan_slowness.lock() =
            median.filter(|_| measured.len() >= SCANS_NEEDED).map(|(slowness, _)| *slowness);
    }

    pub fn current_cost_model(&self, snapshot: &Snapshot) -> Result<CostModel> {
        Ok(self.cost_model(&self.any_forest(snapshot)?))
    }

    /// Where only reading or only writing has been measured, the other is taken to be as slow.
    pub(crate) fn cost_model(&self, forest: &Forest) -> CostModel {
        let model = CostModel::new(&forest.widths(|bytes| bytes.0));
        let (mut measured, mut reference) = (0.0, 0.0);
        for section in forest.sections() {
            let (buckets, blocks) = (section.buckets as usize, section.blocks as usize);
            let seconds =
                model.rewrite_seconds(buckets, blocks, section.contents.stats.rows as f64);
            if seconds >= SHORTEST_WRITE_SECONDS && section.seconds > 0.0 {
                (measured, reference) = (measured + section.seconds, reference + seconds);
            }
        }
        let writing = (reference > 0.0).then(|| measured / reference);
        let reading = *self.adaptation.scan_slowness.lock();
        let factor = |known: Option<f64>| known.map_or(1.0, |known| known.clamp(FASTEST, SLOWEST));
        model.slowed(factor(reading.or(writing)), factor(writing.or(reading)))
    }
}
