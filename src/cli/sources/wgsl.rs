//! WGSL through naga, one entry point at a time and with WGSL's guarantees, as wgpu compiles it.

use naga::back::pipeline_constants::{PipelineConstantError, process_overrides};
use naga::back::spv;
use naga::proc::{BoundsCheckPolicies, BoundsCheckPolicy};
use naga::valid::{ValidationFlags, Validator};

use super::source::MAX_MEBIBYTES;
use super::{Failure, Recipe, Source, Version};
use crate::text;

/// naga recurses over expressions, and an overflow would end the whole command.
const STACK_BYTES: usize = 256 << 20;

fn rejected(output: String) -> Failure {
    Failure::Rejected { compiler: "naga", output: output.trim_end().into() }
}

/// Gives `work` the source's module and its text.
fn with_module<T: Send>(
    source: &Source,
    work: impl FnOnce(&naga::Module, &str) -> Result<T, Failure> + Send,
) -> Result<T, Failure> {
    let other = |error: std::io::Error| Failure::Other(error.to_string());
    let text = text::read_at_most(&source.path, MAX_MEBIBYTES).map_err(other)?;
    let parse_and_work = || match naga::front::wgsl::parse_str(&text) {
        Ok(module) => work(&module, &text),
        Err(error) => Err(rejected(error.emit_to_string_with_path(&text, &text::of_path(&source.path)))),
    };
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, parse_and_work);
        thread.map_err(other)?.join().unwrap_or(Err(Failure::Other("naga failed on it".into())))
    })
}

pub fn entry_points(source: &Source) -> Result<Vec<String>, Failure> {
    with_module(source, |module, _| match &module.entry_points[..] {
        [] => Err(Failure::Other("it has no entry point".into())),
        all => Ok(all.iter().map(|entry| entry.name.clone()).collect()),
    })
}

/// The names and ids by which the source's `override`s can be set.
pub fn override_keys(source: &Source) -> Result<Vec<String>, Failure> {
    with_module(source, |module, _| Ok(module.overrides.iter().flat_map(|(_, found)| keys_of(found)).collect()))
}

/// The first is the one that naga takes.
fn keys_of(constant: &naga::Override) -> impl Iterator<Item = String> {
    constant.id.map(|id| id.to_string()).into_iter().chain(constant.name.clone())
}

pub fn compile(source: &Source, recipe: &Recipe, version: Version) -> Result<Vec<u8>, Failure> {
    with_module(source, |module, text| {
        let file_name = text::of_path(&source.path);
        let info = Validator::new(ValidationFlags::all(), spv::supported_capabilities()).validate(module);
        let info = info.map_err(|error| rejected(error.emit_to_string_with_path(text, &file_name)))?;
        let name = recipe.entry.as_deref().unwrap_or("main");
        let entry = module.entry_points.iter().find(|entry| entry.name == name);
        let stage = entry.ok_or_else(|| Failure::Other(format!("it has no entry point `{name}`")))?.stage;
        let values = module.overrides.iter().filter_map(|(_, constant)| {
            Some((keys_of(constant).next()?, *keys_of(constant).find_map(|key| recipe.overrides.get(&key))?))
        });
        let (module, info) =
            process_overrides(module, &info, Some((stage, name)), &values.collect()).map_err(|error| match error {
                PipelineConstantError::MissingValue(key) => Failure::Other(format!(
                    "the override {key} has no value; give --spec {key}=VALUE, or `spec` in a [[shader.pipeline]]"
                )),
                other => rejected(other.to_string()),
            })?;
        let options = spv::Options {
            lang_version: (1, version.spirv),
            flags: spv::WriterFlags::DEBUG | spv::WriterFlags::LABEL_VARYINGS,
            debug_info: Some(spv::DebugInfo {
                source_code: text,
                file_name: &file_name,
                language: spv::SourceLanguage::WGSL,
            }),
            bounds_check_policies: BoundsCheckPolicies { index: BoundsCheckPolicy::Restrict, ..Default::default() },
            // These two ask nothing of the device.
            zero_initialize_workgroup_memory: spv::ZeroInitializeWorkgroupMemoryMode::Polyfill,
            use_storage_input_output_16: false,
            force_loop_bounding: false,
            ..spv::Options::default()
        };
        let pipeline = spv::PipelineOptions { shader_stage: stage, entry_point: name.into() };
        let words = spv::write_vec(&module, &info, &options, Some(&pipeline));
        Ok(bytemuck::cast_slice(&words.map_err(|error| rejected(error.to_string()))?).into())
    })
}
