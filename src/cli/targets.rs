//! `spirvet targets`.

use std::collections::BTreeSet;

use comfy_table::{Table, presets};

use super::{CLEAN, Status, Stream, print};
use crate::device::Limit::{self, *};
use crate::device::disguise::Portrait;
use crate::device::targets::{self, BUNDLED, Target};
use crate::report::json;
use crate::text::escape;

#[derive(clap::Args)]
pub struct Options {
    /// Names, groups or profile files. Without any, all the bundled targets
    #[arg(value_name = "TARGET")]
    targets: Vec<String>,
    /// Print the rows of the bundled table, for scripts/generate_targets.py
    #[arg(long, hide = true)]
    facts: bool,
}

#[derive(serde::Serialize)]
struct Dump {
    #[serde(flatten)]
    target: Target,
    portrait: Portrait,
}

pub fn list(options: Options) -> Status {
    let targets = if options.targets.is_empty() {
        BUNDLED.clone()
    } else {
        targets::resolve(options.targets.iter().map(String::as_str))?
    };
    for complaint in BTreeSet::from_iter(targets.iter().flat_map(|target| &target.complaints)) {
        _ = Stream::Stderr.write(&format!("warning: {}\n", escape(complaint)));
    }
    if options.facts {
        let row = |target: Target| {
            let portrait = Portrait::of(&target)?;
            Ok(json::line(&Dump { target: target.pruned(), portrait }))
        };
        return print(&targets.into_iter().map(row).collect::<Result<String, String>>()?).map(|()| CLEAN);
    }
    let mut table = Table::new();
    let header = [
        "name",
        "group",
        "Vulkan",
        "subgroup",
        "invocations",
        "workgroup size",
        "shared bytes",
        "workgroup count",
        "device",
    ];
    table.load_style(presets::NOTHING).set_header(header).add_rows(targets.iter().map(row));
    table.column_iter_mut().for_each(|column| _ = column.set_padding((0, 2)));
    let credit = "\n\nThe profiles are from KhronosGroup/Vulkan-Profiles, and the device reports from Sascha Willems's vulkan.gpuinfo.org.\n";
    print(&(table.trim_fmt() + if options.targets.is_empty() { credit } else { "\n" })).map(|()| CLEAN)
}

fn row(target: &Target) -> [String; 9] {
    let device = target.device();
    let one = |limit: Limit| device.limit(limit).map_or("?".into(), |value| value.to_string());
    let three = |limit: Limit| [0, 1, 2].map(|axis| one(limit.on_axis(axis))).join(",");
    let subgroup = match (device.fewest_lanes(), device.limit(MaxSubgroupSize)) {
        (Some(smallest), Some(largest)) if smallest < largest => {
            format!("{} ({smallest}-{largest})", one(SubgroupSize))
        }
        _ => one(SubgroupSize),
    };
    [
        escape(&target.name).into(),
        target.groups.join(","),
        device.version().to_string(),
        subgroup,
        one(MaxComputeWorkGroupInvocations),
        three(MaxComputeWorkGroupSizeX),
        one(MaxComputeSharedMemorySize),
        three(MaxComputeWorkGroupCountX),
        escape(&target.label).into(),
    ]
}
