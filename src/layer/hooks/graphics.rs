//! Reads a graphics pipeline's create info. Many of its pointers are ignored, depending on the rest of it, and may then
//! hold garbage. Only this file decides which.

use ash::vk::{self, DynamicState as Dynamic, GraphicsPipelineLibraryFlagsEXT as Subset};

use super::raw::{self, Chain};
use super::stages;
use crate::layer::state::{Device, VertexInput};
use crate::rules::fit::{Attribute, Points};

/// The parts of an info that are not ignored.
pub struct Graphics<'a> {
    info: &'a vk::GraphicsPipelineCreateInfo<'a>,
    chain: Chain,
    /// Those that it builds itself.
    subsets: Subset,
    dynamic: &'a [Dynamic],
    pub is_library: bool,
    pub libraries: &'a [vk::Pipeline],
    pub stages: &'a [vk::PipelineShaderStageCreateInfo<'a>],
}

impl<'a> Graphics<'a> {
    /// # Safety
    /// The info is valid.
    pub unsafe fn read(info: &'a vk::GraphicsPipelineCreateInfo<'a>) -> Self {
        // SAFETY: the caller's promise. The stages are valid where the call builds a subset with shaders.
        unsafe {
            let chain = Chain::new(info.p_next);
            let linked = chain.find::<vk::PipelineLibraryCreateInfoKHR>().copied().unwrap_or_default();
            let libraries = raw::slice(linked.p_libraries, linked.library_count);
            let is_library = stages::has_flag(chain, info.flags, vk::PipelineCreateFlags::LIBRARY_KHR);
            let subsets = match chain.find::<vk::GraphicsPipelineLibraryCreateInfoEXT>() {
                Some(subsets) => subsets.flags,
                None if is_library || !libraries.is_empty() => Subset::empty(),
                None => Subset::from_raw(0b1111),
            };
            let has_stages = subsets.intersects(Subset::PRE_RASTERIZATION_SHADERS | Subset::FRAGMENT_SHADER)
                && !stages::has_binaries(chain);
            let stages = raw::slice(info.p_stages, if has_stages { info.stage_count } else { 0 });
            Self {
                info,
                chain,
                subsets,
                dynamic: stages::dynamic_states(info.p_dynamic_state),
                is_library,
                libraries,
                stages,
            }
        }
    }

    fn has_stage(&self, kind: vk::ShaderStageFlags) -> bool {
        self.stages.iter().any(|stage| stage.stage == kind)
    }

    fn is_dynamic(&self, state: Dynamic) -> bool {
        self.dynamic.contains(&state)
    }

    /// Whether it has the stages before rasterization, and those are known to discard every primitive.
    pub fn discards(&self) -> bool {
        self.subsets.contains(Subset::PRE_RASTERIZATION_SHADERS)
            && !self.is_dynamic(Dynamic::RASTERIZER_DISCARD_ENABLE)
            // SAFETY: with those stages, the state is ignored only if all of it is dynamic.
            && unsafe { self.info.p_rasterization_state.as_ref() }.is_none_or(|state| state.rasterizer_discard_enable != vk::FALSE)
    }

    /// 0 where the number is dynamic, or does not matter.
    pub fn viewports(&self) -> u32 {
        if !self.subsets.contains(Subset::PRE_RASTERIZATION_SHADERS)
            || self.discards()
            || self.is_dynamic(Dynamic::VIEWPORT_WITH_COUNT)
        {
            return 0;
        }
        // SAFETY: the cases in which the state is ignored have returned.
        unsafe { self.info.p_viewport_state.as_ref() }.map_or(0, |state| state.viewport_count)
    }

    /// `links_vertex_stage` is about its libraries. Beside a mesh stage the state is ignored.
    pub fn vertex_input(&self, links_vertex_stage: bool) -> Option<VertexInput> {
        let stands_alone =
            self.is_library && self.libraries.is_empty() && !self.subsets.contains(Subset::PRE_RASTERIZATION_SHADERS);
        let is_needed = stands_alone || links_vertex_stage || self.has_stage(vk::ShaderStageFlags::VERTEX);
        if !self.subsets.contains(Subset::VERTEX_INPUT_INTERFACE) || !is_needed {
            return None;
        }
        let has_dynamic_topology = self.is_dynamic(Dynamic::PRIMITIVE_TOPOLOGY);
        let has_assembly = !(has_dynamic_topology && self.is_dynamic(Dynamic::PRIMITIVE_RESTART_ENABLE));
        // SAFETY: the vertex input is needed, and each state is read only where part of it is not dynamic.
        unsafe {
            let has_attributes = !self.is_dynamic(Dynamic::VERTEX_INPUT_EXT);
            let state = if has_attributes { self.info.p_vertex_input_state.as_ref() } else { None };
            let attributes = state.map(|state| {
                let all = raw::slice(state.p_vertex_attribute_descriptions, state.vertex_attribute_description_count);
                all.iter().map(|found| Attribute { location: found.location, format: found.format.as_raw() }).collect()
            });
            let assembly = if has_assembly { self.info.p_input_assembly_state.as_ref() } else { None };
            let points = assembly.filter(|assembly| assembly.topology == vk::PrimitiveTopology::POINT_LIST);
            Some(VertexInput {
                attributes,
                points: points.map(|_| if has_dynamic_topology { Points::Dynamic } else { Points::Static }),
            })
        }
    }

    /// `discards` is about its libraries too.
    pub fn is_depth_test_equal(&self, device: &Device, discards: bool) -> bool {
        let has_depth = || match self.info.render_pass {
            pass if pass != vk::RenderPass::null() => {
                let has_depth =
                    device.render_passes.read(pass, |known| known.state.get(self.info.subpass as usize).copied());
                has_depth.flatten() == Some(true)
            }
            _ if self.subsets.contains(Subset::FRAGMENT_OUTPUT_INTERFACE) => {
                let rendering = self.chain.find::<vk::PipelineRenderingCreateInfo>();
                rendering.is_some_and(|formats| formats.depth_attachment_format != vk::Format::UNDEFINED)
            }
            // The formats come later, so the state must be there, unless a library has brought them.
            _ => self.is_library && self.libraries.is_empty(),
        };
        self.subsets.contains(Subset::FRAGMENT_SHADER) && !discards
            && !self.is_dynamic(Dynamic::DEPTH_TEST_ENABLE)
            && !self.is_dynamic(Dynamic::DEPTH_COMPARE_OP)
            && has_depth()
            // SAFETY: the cases in which the state is ignored have been ruled out.
            && unsafe { self.info.p_depth_stencil_state.as_ref() }
                .is_some_and(|state| state.depth_test_enable != vk::FALSE && state.depth_compare_op == vk::CompareOp::EQUAL)
    }
}
