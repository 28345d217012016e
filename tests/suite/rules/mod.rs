//! Every rule, broken and nearly broken.

mod bound_ranges;
mod buffer_accesses;
mod builtins;
mod code;
mod cooperative;
mod features;
pub mod fit;
mod float_controls;
pub mod flow;
mod graphics;
mod guided;
mod hazards;
mod launches;
mod ordering;
mod outflow;
mod private_memory;
pub mod rehearsed;
mod repeated_instructions;
mod requirements;
mod resources;
mod subgroups;
mod undefined;
mod untyped;
mod workgroups;

use std::collections::BTreeSet;

use ash::vk;

use crate::support::cases::{self, CATALOGUE, Case, Mode};
use crate::support::process::{App, Driver, Finish, KHRONOS, khronos_version, newest_khronos, under_layer};
use crate::support::shaders::{Code, glsl};
use crate::support::vulkan::{DRY, Gpu, Stage};

/// One case for pipelines and one for shader objects. The last stage is the one that matters.
#[track_caller]
fn on_both_routes(
    breaks: [&str; 2],
    driver: Driver,
    words: &str,
    make: impl Fn(&Gpu, Mode) -> Vec<Stage> + Clone + 'static,
) -> [Case; 2] {
    let make_again = make.clone();
    [
        Case::live(breaks[0], driver, &format!("graphics {words}"), move |gpu, mode| pipeline(gpu, make(gpu, mode))),
        Case::live(breaks[1], driver, &format!("objects {words}"), move |gpu, mode| {
            gpu.object(make_again(gpu, mode).last().unwrap(), Default::default());
        }),
    ]
}

/// The driver is told not to compile it.
fn pipeline(gpu: &Gpu, mut stages: Vec<Stage>) {
    match stages[0].kind {
        vk::ShaderStageFlags::COMPUTE => gpu.compute(stages.remove(0), DRY),
        _ => gpu.graphics(&stages, DRY),
    };
}

/// A pipeline around one shader, whose kind is a file extension. Plain shaders fill the stages that it needs.
fn stages_around(kind: &str, code: Code) -> Vec<Stage> {
    use vk::ShaderStageFlags as Kind;

    let control = || Stage::new(Kind::TESSELLATION_CONTROL, glsl("tesc", "layout(vertices = 3) out;"));
    let evaluation = || Stage::new(Kind::TESSELLATION_EVALUATION, glsl("tese", "layout(triangles) in;"));
    match &kind[..4] {
        "comp" => vec![Stage::compute(code)],
        "vert" => vec![Stage::new(Kind::VERTEX, code)],
        "mesh" => vec![Stage::new(Kind::MESH_EXT, code)],
        "tesc" => vec![code::vertex(), evaluation(), Stage::new(Kind::TESSELLATION_CONTROL, code)],
        "tese" => vec![code::vertex(), control(), Stage::new(Kind::TESSELLATION_EVALUATION, code)],
        "geom" => vec![code::vertex(), Stage::new(Kind::GEOMETRY, code)],
        _ => vec![code::vertex(), Stage::new(Kind::FRAGMENT, code)],
    }
}

/// GLSL in a pipeline on RADV.
#[track_caller]
fn in_pipeline(breaks: &str, kind: &'static str, words: &str, source: impl Fn(&Gpu, Mode) -> String + 'static) -> Case {
    let words = format!("{words} {}", if kind.starts_with("comp") { "" } else { "graphics" });
    Case::live(breaks, Driver::Radv, &words, move |gpu, mode| {
        pipeline(gpu, stages_around(kind, glsl(kind, &source(gpu, mode))))
    })
}

macro_rules! tables {
    ($($name:ident: $table:path,)*) => {
        $(#[test]
        fn $name() {
            under_layer(Driver::Lavapipe, || cases::run($table()));
        })*

        fn all_cases() -> impl Iterator<Item = Case> {
            [$($table()),*].into_iter().flatten()
        }
    };
}

tables! {
    malformed_code: code::malformed,
    capabilities_and_extensions: requirements::capabilities,
    stages_and_entry_points: code::stages,
    specialization: code::specialization,
    first_builtins_through_the_loader: builtins::live,
    builtin_interfaces: builtins::interfaces,
    flat_builtins: builtins::flat_inputs,
    mesh_builtins: builtins::mesh,
    mesh_indices_behind_branches: builtins::mesh_branches,
    workgroup_sizes: workgroups::sizes,
    workgroup_memory: workgroups::memory,
    explicit_layout: workgroups::explicit_layout,
    subgroup_sizes: subgroups::sizes,
    subgroup_operations: subgroups::operations,
    cooperative_matrices: subgroups::matrices,
    subgroup_features: subgroups::features,
    matrix_shapes: cooperative::matrices,
    cooperative_vectors: cooperative::vectors,
    atomics: features::atomics,
    narrow_storage: features::narrow_storage,
    single_instructions: features::instructions,
    float_modes: float_controls::modes,
    pipeline_layouts: resources::layouts,
    needs_of_any_layout: resources::needs,
    buffers_and_images: resources::access,
    stages_against_layouts: fit::layouts,
    stages_against_stages: fit::links,
    stages_against_fixed_state: fit::vertices,
    block_layouts: resources::blocks,
    untyped_memory: untyped::cases,
    texel_offsets: resources::texel_offsets,
    locations: graphics::locations,
    primitives: graphics::primitives,
    mesh_outputs: graphics::mesh,
    transform_feedback: graphics::feedback,
    ray_pipelines: graphics::rays,
    dispatches: launches::dispatches,
    mesh_draws: launches::mesh_draws,
    indirect_launches: launches::indirect::cases,
    versions_and_unused_variables: requirements::beyond_use,
    ray_launches: launches::rays,
    operands_of_rays: launches::operands::of_rays,
    operands_of_rays_in_pipelines: launches::operands::of_rays_in_pipelines,
    operands_of_meshes: launches::operands::of_meshes,
    repeats_that_differ: repeated_instructions::cases,
    limits_of_missing_features: graphics::missing_features,
    binding_tables: launches::binding_tables,
    races_and_barriers: rehearsed::order,
    undefined_operands: rehearsed::operands,
    barriers_that_order_nothing: ordering::barriers,
    quads_under_derivatives: ordering::quads,
    task_payloads: ordering::payloads,
    faults_at_all_sizes: ordering::at_all_sizes,
    indices_beyond_doubt: undefined::indices,
    clusters_and_remainders: undefined::lanes_and_remainders,
    idioms_that_look_wrong: rehearsed::idioms,
    code_behind_guesses: guided::hidden_code,
    guards_on_the_global_index: guided::guards,
    races_at_guessed_addresses: guided::guessed_addresses,
    unwritten_values: outflow::unwritten,
    results_at_each_size: outflow::sizes,
    varying_indices: flow::indices_of_descriptors,
    divergent_derivatives: flow::derivatives,
    unset_values: flow::unset_values,
    unwritten_outputs: flow::outputs,
    constant_overruns: flow::ranges,
    subgroup_hazards: hazards::of_subgroups,
    large_private_variables: private_memory::cases,
    workgroup_hazards: hazards::of_workgroups,
    offsets_and_sizes_of_ranges: bound_ranges::cases,
    overruns_and_races_in_buffers: buffer_accesses::cases,
    counts_in_buffers: launches::counts::cases,
}

/// What release 1.3.239 of the Khronos layer does not raise on some case, by the reason that we differ.
const KHRONOS_MISSES: [&str; 4] = [
    // It objects under an older number.
    "06284 06285 06286 06338 06339 06849 06939 08740 08742 08776 11161 11162",
    // Its spirv-val rejects the module, under no number.
    "06266 09558 10213 10773 10824 11806",
    // It looks only for writes, where the rule is about the declaration.
    "06340 06341",
    // It does not check the rule, or not in every stage.
    "00713 02321 03428 03589 06272 06276 06277 06309 06817 07723 08737 08756",
];

#[test]
fn the_khronos_layer_agrees_on_what_a_shader_asks_of_a_device() {
    let app = App::new(|_| {
        let tables = [
            features::atomics(),
            features::narrow_storage(),
            features::instructions(),
            float_controls::modes(),
            resources::layouts(),
            resources::access(),
            resources::blocks(),
            resources::texel_offsets(),
            graphics::locations(),
            graphics::primitives(),
            graphics::mesh(),
            graphics::feedback(),
            graphics::rays(),
            subgroups::features(),
        ];
        let known =
            KHRONOS_MISSES.iter().flat_map(|numbers| numbers.split(' ')).map(|number| format!("misses {number}"));
        assert_eq!(
            Vec::from_iter(cases::differences(tables.into_iter().flatten()).difference(&known.collect())),
            [""; 0]
        );
    });
    app.under_layer("").env("VK_INSTANCE_LAYERS", KHRONOS).succeeds();
}

/// Debian's Khronos layer has older numbers for these rules of a stage in its pipeline, or lacks them.
const NOT_IN_OLD_KHRONOS: &str = "07754 07904 07987 07988 07990 07991 08733 08743 08746 08773 08929 08930 10069 10391";

#[test]
fn the_khronos_layer_agrees_on_how_a_stage_fits_its_pipeline() {
    let app = App::new(|_| {
        let is_new = khronos_version() >= [1, 4, 341];
        let known = NOT_IN_OLD_KHRONOS.split(' ').filter(|_| !is_new).map(|number| format!("misses {number}"));
        let cases = [fit::layouts(), fit::links(), fit::vertices()].into_iter().flatten();
        let cases = cases.map(|case| if is_new { case.for_newest_khronos() } else { case });
        assert_eq!(Vec::from_iter(cases::differences(cases).difference(&known.collect())), [""; 0]);
    });
    app.under_layer("").env("VK_INSTANCE_LAYERS", KHRONOS).envs(newest_khronos()).succeeds();
}

#[test]
fn the_khronos_layer_agrees_on_the_offsets_and_sizes_of_ranges() {
    let app = App::new(|_| {
        let is_new = khronos_version() >= [1, 4, 341];
        let cases = bound_ranges::cases().into_iter().map(|case| if is_new { case.for_newest_khronos() } else { case });
        assert_eq!(Vec::from_iter(cases::differences(cases)), [""; 0]);
    });
    app.under_layer("").env("VK_INSTANCE_LAYERS", KHRONOS).envs(newest_khronos()).succeeds();
}

#[test]
fn every_rule_has_a_test_that_breaks_it() {
    let mut tested: BTreeSet<String> = all_cases().flat_map(|case| cases::resolve(&case.breaks)).collect();
    tested.extend(builtins::matrix::broken_rules());
    // These are about spirvet's own work, and no shader breaks them.
    let elsewhere = [
        ("SPIRVET-bad-setting", include_str!("../layer/settings.rs")),
        ("SPIRVET-unreadable-input", include_str!("../cli/check.rs")),
        ("SPIRVET-layer-not-loaded", include_str!("../cli/run.rs")),
        ("SPIRVET-past-limit", include_str!("../spirv/hostile_modules.rs")),
        ("SPIRVET-internal-error", include_str!("../../../src/layer/delivery/notices.rs")),
    ];
    tested.extend(elsewhere.iter().filter(|(id, source)| source.contains(id)).map(|(id, _)| id.to_string()));
    assert_eq!(Vec::from_iter(CATALOGUE.iter().filter(|id| !tested.contains(*id))), [""; 0]);
}
