//! `--replay`: its options, and what the summary says of it.

use crate::channel::{Counter, Counters, PassedOver, ReplayOrders};
use crate::rehearsal::Agreement;
use crate::text::{self, counted};

const DEFAULT_COUNT: u16 = 4;

#[derive(clap::Args)]
#[group(id = "replaying")]
#[command(next_help_heading = "Replay")]
pub struct Options {
    /// Copy the buffers of some dispatches on the device, and rehearse those on their real data
    #[arg(long)]
    replay: bool,
    /// Replay only shaders with this text in a name, or at the start of their hash (repeatable)
    #[arg(long, value_name = "TEXT", requires = "replay", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    replay_shader: Vec<String>,
    /// Replay each pipeline's first N dispatches, and its first N distinct ones
    #[arg(long, value_name = "N", default_value_t = DEFAULT_COUNT, requires = "replay", value_parser = clap::value_parser!(u16).range(1..=1024))]
    replay_count: u16,
    /// Copy at most this many MiB for one dispatch
    #[arg(long, value_name = "MIB", default_value_t = 64, requires = "replay", value_parser = clap::value_parser!(u32).range(1..=4095))]
    replay_size: u32,
    /// Copy at most this many MiB in the whole run
    #[arg(long, value_name = "MIB", default_value_t = 1024, requires = "replay", value_parser = clap::value_parser!(u32).range(1..))]
    replay_total: u32,
    /// Copy the buffers after each dispatch too, and hold the replay to the device's results
    #[arg(long, hide = true, requires = "replay")]
    verify_replay: bool,
}

impl Options {
    pub fn orders(&self, is_dry: bool, rehearses: bool) -> Result<Option<ReplayOrders>, String> {
        match self.replay {
            false => Ok(None),
            true if is_dry => {
                Err("--replay cannot be used with --as: no compute shader runs in a dry run, so its buffers \
                hold nothing real; use --replay with --target"
                    .into())
            }
            true if !rehearses => {
                Err("--replay cannot be used with --no-rehearsal, since a replay is a rehearsal".into())
            }
            true => Ok(Some(ReplayOrders {
                shaders: self.replay_shader.clone(),
                dispatches: self.replay_count.into(),
                dispatch_bytes: u64::from(self.replay_size) << 20,
                run_bytes: u64::from(self.replay_total) << 20,
                verifies: self.verify_replay,
            })),
        }
    }
}

/// How many launches were replayed, and how many were not, with the reasons.
pub fn notes(orders: &ReplayOrders, counters: Counters, replayed: usize, agreements: &[Agreement]) -> Vec<String> {
    let copied = match counters.read(Counter::CopiedBytes).div_ceil(1 << 10) {
        kibibytes @ ..1024 => format!("{kibibytes} KiB"),
        kibibytes => format!("{} MiB", kibibytes.div_ceil(1 << 10)),
    };
    let mut notes = vec![format!("replayed {} on {copied} of copies", counted(replayed, "launch"))];
    if !orders.shaders.is_empty() && counters.read(Counter::Picked) == 0 {
        let names = text::list(orders.shaders.iter().map(|name| format!("`{name}`")), "or");
        notes.push(format!(
            "no launched shader goes by {names}; --replay-shader takes the names and hashes in findings"
        ));
    }
    let [dispatch, run] = [orders.dispatch_bytes >> 20, orders.run_bytes >> 20];
    let reasons = [
        (PassedOver::DispatchSize, format!("some buffers are past the {dispatch} MiB of --replay-size")),
        (PassedOver::RunSize, format!("the run has reached the {run} MiB of --replay-total")),
        (PassedOver::CommandBuffer, "no copy can go in a render pass, under a condition, in a protected command buffer, or in a secondary one for simultaneous use".into()),
        (PassedOver::Resubmitted, "the commands were submitted again before the copy had arrived".into()),
        (PassedOver::Buffer, "some buffers are sparse, protected or shared with another process".into()),
        (PassedOver::Device, "the device has no events, or no room for more copies".into()),
        (PassedOver::LaterCounts, "only a pipeline's first indirect launches have their counts read".into()),
    ];
    let lost = counters.read(Counter::CopiesRecorded).saturating_sub(counters.read(Counter::CopiesSettled));
    let counts = reasons.into_iter().map(|(reason, words)| (counters.passed_over(reason), words));
    for (count, reason) in counts.chain([(lost, "the commands never ran, or the process ended first".into())]) {
        notes.extend((count > 0).then(|| format!("{} not replayed whole, because {reason}", were(count))));
    }
    if orders.verifies {
        let count = |test: fn(&Agreement) -> bool| agreements.iter().filter(|it| test(it)).count();
        let [same, unknown] = [count(|it| *it == Agreement::Agrees), count(|it| *it == Agreement::Undetermined)];
        let different = agreements.len() - same - unknown;
        notes.push(format!("against the device: {same} agree, {different} differ, {unknown} are not determined"));
    }
    notes
}

fn were(count: u64) -> String {
    format!("{} {}", counted(count, "launch"), if count == 1 { "was" } else { "were" })
}

/// Whether nothing was left out that another run with `--replay` may have found a fault in.
pub fn is_whole(orders: &ReplayOrders, counters: Counters) -> bool {
    let past_limits = counters.passed_over(PassedOver::DispatchSize) + counters.passed_over(PassedOver::RunSize);
    orders.shaders.is_empty() && orders.dispatches >= DEFAULT_COUNT.into() && past_limits == 0
}
