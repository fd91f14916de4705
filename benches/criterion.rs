//! The same cases under criterion, for following one of them from commit to commit.

mod cases;

use std::time::Duration;

use criterion::{Criterion, SamplingMode};

fn main() {
    for case in cases::all() {
        let name = format!("{} against {}", case.name, case.peer);
        case.with_pair(|mut pair| {
            let mut criterion = Criterion::default()
                .sample_size(10)
                .warm_up_time(Duration::from_secs(1))
                .configure_from_args();
            let mut group = criterion.benchmark_group(name);
            group.sampling_mode(SamplingMode::Flat);
            for (side, label) in case.sides() {
                group.bench_function(label, |bencher| bencher.iter(|| pair(side)));
            }
        });
    }
}
