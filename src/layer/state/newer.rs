//! Vulkan's types, with those that we read and that are newer than ash.

#![allow(non_camel_case_types, reason = "they have Vulkan's names, as ash's do")]

use std::ffi::c_void;

pub use ash::vk::*;

#[repr(C)]
pub struct PushDataInfoEXT {
    pub s_type: StructureType,
    pub p_next: *const c_void,
    pub offset: u32,
    pub address: *const c_void,
    pub size: usize,
}

pub type PFN_vkCmdPushDataEXT = unsafe extern "system" fn(CommandBuffer, *const PushDataInfoEXT);

/// `VK_PIPELINE_CREATE_2_DESCRIPTOR_HEAP_BIT_EXT` and `VK_SHADER_CREATE_DESCRIPTOR_HEAP_BIT_EXT`.
pub const PIPELINE_USES_HEAPS: u64 = 1 << 36;
pub const SHADER_USES_HEAPS: u32 = 1 << 10;

/// As far as we read it.
#[repr(C)]
pub struct PipelineBinaryInfoKHR {
    pub s_type: StructureType,
    pub p_next: *const c_void,
    pub binary_count: u32,
}

// SAFETY: the struct starts with the usual header, and this is its tag.
unsafe impl TaggedStructure for PipelineBinaryInfoKHR {
    const STRUCTURE_TYPE: StructureType = StructureType::from_raw(1_000_483_002);
}
