//! The offsets and the sizes of the buffer ranges that are bound.

use crate::device::{Device, Feature, Limit};
use crate::rules::catalogue::{Citation, rules};
use crate::rules::judge::{exceeds, no_multiple_of};
use crate::rules::{Claim, Judge};

rules! {
    OFFSET: Error ["VUID-VkWriteDescriptorSet-descriptorType-00327", "VUID-VkWriteDescriptorSet-descriptorType-00328"]
        "A descriptor's range starts at a multiple of minUniformBufferOffsetAlignment or minStorageBufferOffsetAlignment."
        "Round the offset up to the device's alignment; 256 suits every device. If you read it from the device, try --as.";
    SIZE: Error ["VUID-VkWriteDescriptorSet-descriptorType-00332", "VUID-VkWriteDescriptorSet-descriptorType-00333"]
        "A descriptor's range is limited by maxUniformBufferRange or maxStorageBufferRange, also with VK_WHOLE_SIZE."
        "Bind only the part that the shader needs, or use a storage buffer or an address for more.";
    DYNAMIC_OFFSET: Error [
        "VUID-vkCmdBindDescriptorSets-pDynamicOffsets-01971", "VUID-vkCmdBindDescriptorSets-pDynamicOffsets-01972",
        "VUID-VkBindDescriptorSetsInfo-pDynamicOffsets-01971", "VUID-VkBindDescriptorSetsInfo-pDynamicOffsets-01972",
    ]
        "A dynamic offset is a multiple of minUniformBufferOffsetAlignment or minStorageBufferOffsetAlignment."
        "Round the offset up to the device's alignment; 256 suits every device. If you read it from the device, try --as.";
}

/// Whether a finding with this id takes the hooks that only a rehearsal has.
pub fn is_finding(id: &str) -> bool {
    RULES.iter().any(|rule| rule.ids.contains(&id))
}

/// In the order of the ids.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Uniform,
    Storage,
}

impl Kind {
    fn name(self) -> &'static str {
        ["uniform", "storage"][self as usize]
    }

    #[inline]
    fn check_alignment(self, judge: &mut Judge, rule: Citation, what: &str, binding: u32, offset: u64) {
        let limit = [Limit::MinUniformBufferOffsetAlignment, Limit::MinStorageBufferOffsetAlignment][self as usize];
        let claim = || Claim::new(format!("the {} buffer at binding {binding} has the {what} {offset}", self.name()));
        judge.ask(rule, no_multiple_of(limit, offset), || claim().then(", which has to be aligned"));
    }
}

/// Checks what is written to a descriptor. `bytes` is `None` if the size is not known.
#[inline]
pub fn check_descriptor(judge: &mut Judge, kind: Kind, binding: u32, offset: u64, bytes: Option<u64>) {
    kind.check_alignment(judge, OFFSET.nth(kind as usize), "offset", binding, offset);
    let Some(bytes) = bytes else { return };
    let is_too_large = exceeds([Limit::MaxUniformBufferRange, Limit::MaxStorageBufferRange][kind as usize], bytes);
    let is_excused = |device: &Device| kind == Kind::Storage && device.has(Feature::Shader64BitIndexing);
    let claim = || Claim::new(format!("the {} buffer at binding {binding} has a range of {bytes} bytes", kind.name()));
    judge.ask(SIZE.nth(kind as usize), |device| is_too_large(device).filter(|_| !is_excused(device)), claim);
}

/// `is_in_struct` for `vkCmdBindDescriptorSets2`.
#[inline]
pub fn check_dynamic_offset(judge: &mut Judge, kind: Kind, is_in_struct: bool, binding: u32, offset: u32) {
    let rule = DYNAMIC_OFFSET.nth(2 * usize::from(is_in_struct) + kind as usize);
    kind.check_alignment(judge, rule, "dynamic offset", binding, offset.into());
}
