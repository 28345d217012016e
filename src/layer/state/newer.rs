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
