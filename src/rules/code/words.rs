//! Whether bytes are a SPIR-V module at all.

use crate::rules::catalogue::rules;
use crate::rules::{Claim, Judge, Route, notices};
use crate::spirv::{Malformed, Module};

rules! {
    EMPTY: Error ["VUID-VkShaderModuleCreateInfo-codeSize-01085", "VUID-VkShaderCreateInfoEXT-codeSize-arraylength"]
        "A shader cannot be empty."
        "Check that the file was found and read, and give its size in bytes.";
    RAGGED: Error ["VUID-VkShaderModuleCreateInfo-codeSize-08735", "VUID-VkShaderCreateInfoEXT-codeSize-08735"]
        "SPIR-V is made of 4-byte words, so its size divides by 4."
        "Read the file in binary mode, and give codeSize in bytes, without a terminating zero.";
    NOT_SPIRV: Error ["VUID-VkShaderModuleCreateInfo-pCode-07912"]
        "A shader module takes SPIR-V, which starts with its magic number."
        "Compile the shader to SPIR-V, and pass the words in the host's byte order.";
    MALFORMED: Error ["VUID-VkShaderModuleCreateInfo-pCode-08736", "VUID-VkShaderCreateInfoEXT-pCode-08736"]
        "The words have to form a whole module: a header, then instructions that end where the code ends."
        "Give codeSize in bytes, not in words, and check that the whole file was read.";
    pub(in crate::rules) INVALID: Error ["VUID-VkShaderModuleCreateInfo-pCode-08737", "VUID-VkShaderCreateInfoEXT-pCode-08737"]
        "Vulkan sets conditions on SPIR-V that have no id of their own. spirvet checks the SPIR-V version, also against the \
         capabilities, the layout of \
         blocks, a workgroup size of 0, and clip or cull distances that are used without their capability. \
         The commands also give this id to each complaint of spirv-val that has none."
        "Change what the message names, in the shader, in the compiler's target version or at device creation.";
}

/// Copies and parses the code. `None` if there is nothing that further rules could read.
pub fn read_code(judge: &mut Judge, code: &[u8], route: Route, room: fn(usize) -> Vec<u32>) -> Option<Module> {
    let takes_glsl =
        route == Route::Pipeline && judge.live().is_some_and(|live| live.has_extension("VK_NV_glsl_shader"));
    if code.is_empty() {
        judge.report(EMPTY.on(route), || Claim::new("codeSize is 0"));
        return None;
    }
    let parsed = Module::parse(code, room);
    let is_ragged = !code.len().is_multiple_of(4);
    match parsed {
        Err(Malformed::Magic(_)) if takes_glsl => {}
        Err(cause @ Malformed::Magic(_)) if route == Route::Pipeline => {
            judge.report(NOT_SPIRV, || Claim::new(format!("the code is not SPIR-V: {cause}")));
        }
        _ if is_ragged => {
            judge.report(RAGGED.on(route), || {
                Claim::new(format!("codeSize is {}, which is no multiple of 4", code.len()))
            });
        }
        Err(cause @ Malformed::TooLarge(_)) => {
            judge.report(notices::PAST_LIMIT, || Claim::new(format!("the module is not checked: {cause}")));
        }
        Err(cause) => {
            judge.report(MALFORMED.on(route), || Claim::new(format!("the code is no whole SPIR-V module: {cause}")))
        }
        Ok(_) => {}
    }
    parsed.ok()
}
