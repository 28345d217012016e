//! The reader keeps one of each kind of instruction. A later one that asks for more must not pass for a repeat.

use super::{pipeline, stages_around};
use crate::support::cases::Case;
use crate::support::process::Driver::Radv;
use crate::support::shaders::{assemble, compute};

pub fn cases() -> Vec<Case> {
    // `$` stands for the scope: first Workgroup, and then QueueFamily.
    let twice = |value_type: &'static str, atomic: &'static str| {
        Case::live("06266", Radv, "int64 shared-atomics64 +memory-model", move |gpu, _| {
            let types = "OpCapability Int64; %ulong = OpTypeInt 64 0; %queue = OpConstant %uint 5";
            let shared = format!(
                "%p = OpTypePointer Workgroup {value_type}; %n = OpVariable %p Workgroup; %v = OpUndef {value_type}"
            );
            let [first, second] = [atomic.replace('$', "%2u"), atomic.replace('$', "%queue").replace("%x", "%y")];
            pipeline(gpu, stages_around("comp", compute(&format!("{types}; {shared} body: {first}; {second}"))));
        })
    };
    vec![
        twice("%uint", "OpAtomicStore %n $ %0u %v"),
        twice("%uint", "%x = OpAtomicIAdd %uint %n $ %0u %v"),
        twice("%ulong", "%x = OpAtomicIAdd %ulong %n $ %0u %v"),
        Case::live("10213", Radv, "graphics gather", |gpu, mode| {
            let image = "%image = OpTypeImage %float 2D 0 0 0 1 Unknown; %both = OpTypeSampledImage %image";
            let values = "%vec2 = OpTypeVector %float 2; %s = OpUndef %both; %at = OpUndef %vec2; %by = OpConstantComposite %uvec2 %1u %1u";
            let sample = "OpImageSampleImplicitLod %vec4 %s %at";
            let body =
                format!("%x = {sample} ConstOffset %by; %y = {sample} {} %by", mode.pick("Offset", "ConstOffset"));
            let text = format!("OpCapability ImageGatherExtended; {image}; {values} body: {body}");
            pipeline(gpu, stages_around("frag", assemble("1.3", "Fragment", &text)));
        }),
    ]
}
