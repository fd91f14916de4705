//! Prints the table of docs/performance.md. Words after `--` choose the rows that contain any, and
//! `--cpu-time` counts only the time that the measuring thread runs, for a busy machine.
//!
//! The sides of a case take turns, and the median of their paired ratios is reported. On a noisy
//! machine that repeats far better than the best of several times.

mod cases;

use std::time::{Duration, Instant};

use cases::case::{Case, Pair};
use cases::shapes::Shape;

const LEAST_ROUNDS: usize = 9;
const LEAST_TIME: Duration = Duration::from_millis(1500);
/// A timing repeats its side until the clock's own cost does not matter.
const SAMPLE_SECONDS: f64 = 1e-3;

/// The seconds that this thread has run.
#[cfg(target_os = "linux")]
fn thread_seconds() -> f64 {
    use std::ffi::{c_int, c_long};
    unsafe extern "C" {
        safe fn clock_gettime(clock: c_int, time: &mut [c_long; 2]) -> c_int;
    }
    const CLOCK_THREAD_CPUTIME_ID: c_int = 3;
    let mut time = [0; 2];
    assert_eq!(clock_gettime(CLOCK_THREAD_CPUTIME_ID, &mut time), 0);
    time[0] as f64 + time[1] as f64 * 1e-9
}

#[cfg(not(target_os = "linux"))]
fn thread_seconds() -> f64 {
    panic!("--cpu-time needs Linux")
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The name of the faster peer, its median seconds, and the median of our time over its time.
fn measure(case: &Case, mut pair: Pair, cpu_time: bool) -> (&'static str, f64, f64) {
    let (sides, start) = (case.sides(), Instant::now());
    let now = || if cpu_time && case.threads == 1 { thread_seconds() } else { start.elapsed().as_secs_f64() };
    let mut time = |side: usize, repeats: u32| {
        let before = now();
        (0..repeats).for_each(|_| pair(sides[side].0));
        (now() - before) / f64::from(repeats)
    };
    let mut repeats = 1;
    (0..sides.len()).for_each(|side| _ = time(side, 1));
    while time(0, repeats) * f64::from(repeats) < SAMPLE_SECONDS {
        repeats *= 2;
    }
    let (begun, mut rounds) = (Instant::now(), Vec::new());
    while rounds.len() < LEAST_ROUNDS || begun.elapsed() < LEAST_TIME {
        // Each side follows each other one in turn.
        let mut order = Vec::from_iter((0..sides.len()).map(|turn| (turn + rounds.len()) % sides.len()));
        if rounds.len() / sides.len() % 2 == 1 {
            order.reverse();
        }
        let mut times = vec![0.0; sides.len()];
        order.into_iter().for_each(|side| times[side] = time(side, repeats));
        rounds.push(times);
    }
    let against = |peer: usize| {
        (
            sides[peer].1,
            median(rounds.iter().map(|times| times[peer])),
            median(rounds.iter().map(|times| times[0] / times[peer])),
        )
    };
    (1..sides.len()).map(against).max_by(|x, y| x.2.total_cmp(&y.2)).unwrap()
}

/// One product in this process, and then its peak resident memory in KiB.
fn print_peak_memory(side: &str) {
    let mut x = Shape::square(3000).matrices::<f64>();
    if side == "ours" {
        x.protected(&mut abft::Gemm::new().threads(1))
    } else {
        x.faer(1)
    }
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    print!("{}", status.split_once("VmHWM:").unwrap().1.split_whitespace().next().unwrap());
}

fn peak_memory(side: &str) -> f64 {
    let output =
        std::process::Command::new(std::env::current_exe().unwrap()).args(["--peak", side]).output().unwrap();
    String::from_utf8(output.stdout).unwrap().parse().unwrap()
}

fn print_row(name: &str, peer: &str, cost: &str, ratio: f64) {
    println!("| {name} | {peer} | {cost} | {ratio:.*} |", if ratio < 0.1 { 3 } else { 2 });
}

fn main() {
    let (flags, words): (Vec<String>, Vec<String>) =
        std::env::args().skip(1).partition(|word| word.starts_with("--"));
    let has = |flag: &str| flags.iter().any(|given| given == flag);
    if has("--peak") {
        return print_peak_memory(&words[0]);
    }
    let is_chosen = |row: &str| words.is_empty() || words.iter().any(|word| row.contains(word));
    println!("| case | peer | the peer takes | ours over the peer's |\n| --- | --- | --- | --- |");
    for case in cases::all().iter().filter(|case| is_chosen(&format!("| {} | {}", case.name, case.peer))) {
        let (peer, seconds, ratio) = case.with_pair(|pair| measure(case, pair, has("--cpu-time")));
        print_row(&case.name, peer, &format!("{:.1?}", Duration::from_secs_f64(seconds)), ratio);
    }
    let name = "peak memory, order 3000";
    if is_chosen(name) && cfg!(target_os = "linux") {
        let theirs = peak_memory("faer");
        print_row(name, "faer", &format!("{:.0} MiB", theirs / 1024.0), peak_memory("ours") / theirs);
    }
}
