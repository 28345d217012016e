//! Memory that is reached through untyped pointers, or through a descriptor heap.

use crate::support::cases::{Case, stating};
use crate::support::shaders::{Code, assemble};

const UNTYPED: &str = "OpCapability UntypedPointersKHR; OpExtension \"SPV_KHR_untyped_pointers\"";

/// A block of two words in a storage class, and `%at`, which points to the first.
fn through_pointer(class: &str, declarations: &str, body: &str) -> Code {
    let block = "%block = OpTypeStruct %uvec2; OpDecorate %block Block; OpMemberDecorate %block 0 Offset 0";
    let pointer = format!("%any = OpTypeUntypedPointerKHR {class}; %b = OpUntypedVariableKHR %any {class} %block");
    let chain = "%at = OpUntypedAccessChainKHR %any %block %b %0u";
    assemble("1.4", "GLCompute", &format!("{UNTYPED}; {block}; {pointer}; {declarations} body: {chain}; {body}"))
}

pub fn cases() -> Vec<Case> {
    let denying = |members: &str| {
        let members = Vec::from_iter(members.split(' ').map(|member| format!(r#""{member}": false"#)));
        stating("Vulkan12Features", &members.join(","))
    };
    let bytes = "%byte = OpTypeInt 8 0; %four = OpTypeVector %byte 4; %one = OpUndef %byte; %all = OpUndef %four";
    let narrow = |id, class: &'static str, feature| {
        Case::against(id, denying(feature), move |mode| {
            through_pointer(class, bytes, mode.pick("%x = OpLoad %byte %at", "%x = OpLoad %four %at"))
        })
    };
    let in_heap = |pointer: &'static str| {
        Case::against("08737", denying("scalarBlockLayout"), move |mode| {
            let block = format!(
                "%block = OpTypeStruct %uvec3; OpDecorate %block Block; OpMemberDecorate %block 0 Offset {}",
                mode.pick(8, 4)
            );
            // The assembler is older than heaps: capability 5128, and OpBufferPointerEXT with four words.
            let head = format!("OpCapability !5128; {UNTYPED}; {block}; %p = {pointer}; %descriptor = OpUndef %uint");
            let chain = if pointer.contains("Untyped") { "%at = OpUntypedAccessChainKHR %p %block %b %0u" } else { "" };
            let mut code =
                assemble("1.3", "GLCompute", &format!("{head} body: %b = OpCopyObject %p %descriptor; {chain}"));
            let copy = code.iter().rposition(|&word| word == 4 << 16 | 83).unwrap();
            code[copy] = 4 << 16 | 5119;
            code
        })
        .says("straddles")
    };
    vec![
        Case::against("06278", denying("shaderBufferInt64Atomics"), |mode| {
            let wide = "OpCapability Int64; %long = OpTypeInt 64 0";
            let load = format!("%x = OpAtomicLoad {} %at %2u %0u", mode.pick("%long", "%uint"));
            through_pointer("StorageBuffer", wide, &load)
        }),
        narrow("06328", "StorageBuffer", "storageBuffer8BitAccess"),
        narrow("06329", "Uniform", "uniformAndStorageBuffer8BitAccess"),
        narrow("06330", "PushConstant", "storagePushConstant8"),
        Case::against("06328", denying("storageBuffer8BitAccess"), move |mode| {
            through_pointer("StorageBuffer", bytes, mode.pick("OpStore %at %one", "OpStore %at %all"))
        }),
        Case::against(
            "10756",
            stating("WorkgroupMemoryExplicitLayoutFeaturesKHR", r#""workgroupMemoryExplicitLayout8BitAccess": false"#),
            move |mode| {
                let explicit = "OpCapability WorkgroupMemoryExplicitLayoutKHR; OpExtension \"SPV_KHR_workgroup_memory_explicit_layout\"";
                through_pointer(
                    "Workgroup",
                    &format!("{explicit}; {bytes}"),
                    mode.pick("OpStore %at %one", "OpStore %at %all"),
                )
            },
        ),
        in_heap("OpTypePointer StorageBuffer %block"),
        in_heap("OpTypeUntypedPointerKHR StorageBuffer"),
    ]
}
