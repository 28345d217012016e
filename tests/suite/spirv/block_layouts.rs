//! The layout rules against spirv-val: random blocks, judged by both in each layout mode.

use std::fmt::Write;

use proptest::prelude::{Rng, RngExt};
use proptest::test_runner::{RngAlgorithm, TestRng};

use crate::support::cases::report_of;
use crate::support::process::{Finish, json_lines, spirvet};
use crate::support::shaders::{self, assemble, spirv_tool};

/// What an offset or a stride is rounded to. Most are right for some layout, so that every mode has valid blocks.
#[derive(Clone, Copy, PartialEq)]
enum Style {
    Std140,
    Std430,
    Scalar,
}

struct Part {
    name: String,
    size: u32,
    alignment: u32,
    /// What a struct must say of a matrix inside this part.
    matrix: Option<[String; 2]>,
    is_padded: bool,
}

struct Generator {
    random: TestRng,
    style: Style,
    text: String,
    types: u32,
}

impl Generator {
    fn declare(&mut self, declaration: String) -> String {
        self.types += 1;
        _ = writeln!(self.text, "%t{} = {declaration}", self.types);
        format!("%t{}", self.types)
    }

    /// Mostly the style's own place, and now and then one nearby.
    fn place(&mut self, least: u32, alignment: u32) -> u32 {
        let place = least.next_multiple_of(alignment);
        match self.random.random_range(0..16) {
            0 => place + 4,
            1 => place + 16,
            2 => least.next_multiple_of(4),
            _ => place,
        }
    }

    fn vector(&mut self, count: u32) -> Part {
        let (scalar, bytes) =
            [("f32", 4), ("f32", 4), ("f32", 4), ("f64", 8), ("f16", 2)][self.random.random_range(0..5)];
        let alignment = bytes * if self.style == Style::Scalar { 1 } else { count.next_power_of_two() };
        Part { name: format!("%{scalar}x{count}"), size: bytes * count, alignment, matrix: None, is_padded: false }
    }

    fn aggregate_alignment(&self, inner: u32) -> u32 {
        if self.style == Style::Std140 { inner.max(16) } else { inner }
    }

    fn part(&mut self, depth: u32) -> Part {
        let [count, other] = [(); 2].map(|()| self.random.random_range(2..=4));
        match self.random.random_range(0..if depth < 3 { 10 } else { 7 }) {
            0..=2 => self.vector(1),
            3..=5 => self.vector(count),
            6 => {
                let vector = self.vector(count);
                let alignment = self.aggregate_alignment(vector.alignment);
                let stride = self.place(vector.size, alignment);
                let (major, name) = if self.random.next_u32().is_multiple_of(2) {
                    ("ColMajor", format!("{}x{other}", vector.name))
                } else {
                    ("RowMajor", format!("{}x{other}x{count}", &vector.name[..4]))
                };
                let matrix = Some([major.into(), format!("MatrixStride {stride}")]);
                Part { name, size: stride * (other - 1) + vector.size, alignment, matrix, is_padded: true }
            }
            7 | 8 => {
                let element = self.part(depth + 1);
                let alignment = self.aggregate_alignment(element.alignment);
                let stride = self.place(element.size, alignment);
                let name = self.declare(format!("OpTypeArray {} %{count}u", element.name));
                _ = writeln!(self.text, "OpDecorate {name} ArrayStride {stride}");
                Part { name, size: stride * (count - 1) + element.size, alignment, is_padded: true, ..element }
            }
            _ => self.structure(depth + 1),
        }
    }

    fn structure(&mut self, depth: u32) -> Part {
        let members = Vec::from_iter((0..self.random.random_range(2..=4)).map(|_| self.part(depth)));
        let names = Vec::from_iter(members.iter().map(|member| member.name.as_str()));
        let name = self.declare(format!("OpTypeStruct {}", names.join(" ")));
        let (mut end, mut padding) = (0u32, 1);
        for (index, member) in members.iter().enumerate() {
            let offset = self.place(end, member.alignment.max(padding));
            for decoration in member.matrix.iter().flatten().chain([&format!("Offset {offset}")]) {
                _ = writeln!(self.text, "OpMemberDecorate {name} {index} {decoration}");
            }
            (end, padding) = (offset + member.size, if member.is_padded { member.alignment } else { 1 });
        }
        let alignment = self.aggregate_alignment(members.iter().map(|member| member.alignment).max().unwrap());
        Part { name, size: end, alignment, matrix: None, is_padded: true }
    }
}

fn random_block(seed: u8) -> String {
    let mut text = String::from(
        "OpCapability Float64; OpCapability Float16; OpExtension \"SPV_KHR_storage_buffer_storage_class\"
        OpCapability UniformAndStorageBuffer16BitAccess; OpCapability StoragePushConstant16
        OpExtension \"SPV_KHR_16bit_storage\"; %f16x1 = OpTypeFloat 16; %f64x1 = OpTypeFloat 64\n",
    );
    for (scalar, rows) in ["f16", "f32", "f64"].into_iter().flat_map(|scalar| (2..=4).map(move |rows| (scalar, rows))) {
        if (scalar, rows) != ("f32", 4) {
            _ = writeln!(text, "%{scalar}x{rows} = OpTypeVector %{scalar}x1 {rows}");
        }
        (2..=4).for_each(|n| _ = writeln!(text, "%{scalar}x{rows}x{n} = OpTypeMatrix %{scalar}x{rows} {n}"));
    }
    let style = [Style::Std140, Style::Std430, Style::Scalar][usize::from(seed % 3)];
    let random = TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]);
    let mut generator = Generator { random, style, text, types: 0 };
    let block = generator.structure(1).name;
    let class = ["Uniform", "Uniform", "StorageBuffer", "PushConstant"][usize::from(seed / 3 % 4)];
    let binding = if class == "PushConstant" { "" } else { "OpDecorate %b DescriptorSet 0; OpDecorate %b Binding 0" };
    let variable = format!("OpDecorate {block} Block; %p = OpTypePointer {class} {block}; %b = OpVariable %p {class}");
    // Two of the types are declared in every assembled module.
    format!("{}{variable}; {binding}", generator.text)
        .replace("%f32x1", "%float")
        .replace("%f32x4 ", "%vec4 ")
        .replace("%f32x4\n", "%vec4\n")
}

/// The flags of spirv-val, with the extensions and the two features of a Vulkan 1.0 device that mean the same.
const MODES: [(&str, &str, [bool; 2]); 5] = [
    ("", "VK_KHR_maintenance1", [false, false]),
    ("--uniform-buffer-standard-layout", "VK_KHR_uniform_buffer_standard_layout", [true, false]),
    ("--relax-block-layout", "VK_KHR_relaxed_block_layout", [false, false]),
    (
        "--relax-block-layout --uniform-buffer-standard-layout",
        "VK_KHR_relaxed_block_layout VK_KHR_uniform_buffer_standard_layout",
        [true, false],
    ),
    ("--scalar-block-layout", "VK_EXT_scalar_block_layout", [false, true]),
];

#[test]
fn spirv_val_gives_the_same_verdict_on_random_blocks_in_each_layout_mode() {
    let folder = tempfile::tempdir().unwrap();
    let file = |seed: u8| format!("{seed:03}.spv");
    for seed in 0..=u8::MAX {
        shaders::write(&folder.path().join(file(seed)), &assemble("1.0", "GLCompute", &random_block(seed)));
    }
    for (flags, extensions, [standard, scalar]) in MODES {
        let extensions = Vec::from_iter(extensions.split(' ').map(|name| format!(r#""{name}": 1"#))).join(",");
        let device = format!(
            r#"{{"extensions": {{{extensions}}}, "features": {{
                "VkPhysicalDeviceUniformBufferStandardLayoutFeatures": {{"uniformBufferStandardLayout": {standard}}},
                "VkPhysicalDeviceScalarBlockLayoutFeatures": {{"scalarBlockLayout": {scalar}}}}}}}"#
        );
        std::fs::write(folder.path().join("gpu.json"), report_of(&device).replace("1.4.0", "1.0.0")).unwrap();
        let mut rejected = 0;
        let ours = spirvet("check . --format json --target gpu.json").current_dir(&folder).finish().stdout;
        let ours = Vec::from_iter(
            json_lines(&ours).iter().map(|found| found.to_string()).filter(|found| found.contains("in the block")),
        );
        for seed in 0..=u8::MAX {
            let mut validator = spirv_tool("spirv-val");
            validator.args(["--target-env", "vulkan1.0"]).args(flags.split_whitespace());
            let theirs = validator.arg(file(seed)).current_dir(&folder).finish();
            assert!(theirs.status == 0 || theirs.stderr.contains("layout rules"), "{}", theirs.stderr);
            let ours = ours.iter().find(|found| found.contains(&file(seed)));
            assert_eq!(
                ours.is_some(),
                theirs.status != 0,
                "{flags}\n{ours:?}\n{}\n{}",
                theirs.stderr,
                random_block(seed)
            );
            rejected += theirs.status;
        }
        assert!((20..230).contains(&rejected), "`{flags}` rejects {rejected} blocks, which tests little");
    }
}
