//! The counts that an indirect launch takes from a buffer, which only a replay sees.

use crate::buffers::{Script, case};
use crate::support::cases::Case;

const TARGET: &str = r#"--replay {"properties": {
    "VkPhysicalDeviceProperties": {"limits": {"maxComputeWorkGroupCount": [2, 3, 4], "maxComputeWorkGroupSize": [8, 1, 1]}},
    "VkPhysicalDeviceRayTracingPipelinePropertiesKHR": {"maxRayDispatchInvocationCount": 192}}}"#;

#[track_caller]
fn counted(breaks: &str, launch: &'static str, [broken, fine]: [&'static str; 2]) -> Case {
    case(breaks, TARGET, move |mode| Script::new(&format!("launch={launch} groups={}", mode.pick(broken, fine)), ""))
}

pub fn cases() -> Vec<Case> {
    let mut cases = vec![
        counted("00417", "indirect", ["3,3,4", "2,3,4"]).says("3 workgroups along x"),
        counted("00418 00419", "indirect", ["2,4,5", "0,0,0"])
            .says("4 workgroups along y")
            .says("5 workgroups along z"),
    ];
    for (launch, command) in [("rays", "CommandKHR"), ("rays2", "Command2KHR")] {
        let breaks = (3638..=3641).map(|number| format!("0{number}@{command} ")).collect::<String>();
        let case = counted(&breaks, launch, ["17,4,5", "16,3,4"]);
        cases.push(case.says("width is 17").says("height is 4").says("depth is 5"));
    }
    cases
}
