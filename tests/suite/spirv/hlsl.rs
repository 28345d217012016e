//! HLSL from DXC, and Slang.

use serde_json::Value;

use crate::cli::check::beside;
use crate::support::process::{assert_has, ids, json_lines};
use crate::support::shaders::{Code, dxc, glslang, slang};

const DATA: &str = "RWStructuredBuffer<uint> data;\n";

/// One entry point by each compiler, with debug information.
fn both(entry: &str, source: &str) -> [Code; 2] {
    [dxc(&format!("-Zi -T cs_6_2 -E {entry}"), source), slang(&format!("-g2 -stage compute -entry {entry}"), source)]
}

fn findings(code: Code, options: &str) -> Vec<Value> {
    let all = json_lines(&beside("a.spv", code, &format!("check a.spv --format json {options}")).stdout);
    all.into_iter().filter(|finding| finding["severity"] != "info").collect()
}

#[test]
fn a_size_is_found_before_its_own_kernel() {
    for attribute in ["[numthreads(64, 32, 1)]", "[NumThreads(64, 32, 1)] // wide\n[shader(\"compute\")]\n"] {
        let source = format!(
            "{DATA}[shader(\"compute\")] [numthreads(64, 1, 1)]\nvoid small(uint3 id : SV_DispatchThreadID) {{ data[id.x] = 1; }}\n\n\
             {attribute}\nvoid large(uint3 id : SV_DispatchThreadID) {{ data[id.x] = 2; }}\n"
        );
        let whole_file =
            slang("-g2", &source.replace("[numthreads(64, 32", "[shader(\"compute\")] [numthreads(64, 32"));
        let by_glslang = glslang(
            "--target-env vulkan1.1 -g -D -S comp -e large",
            &[("a.hlsl", &source.replace("NumThreads", "numthreads"))],
        );
        for code in both("large", &source).into_iter().chain([whole_file, by_glslang]) {
            let found = findings(code, "--target nvidia-gtx1650");
            assert_eq!((ids(&found), &found[0]["line"]), (vec!["VUID-RuntimeSpirv-x-06432"], &5.into()), "{found:?}");
        }
    }
}

#[test]
fn a_rehearsal_follows_both_compilers_and_advises_in_their_words() {
    let source = |barrier: &str| {
        format!(
            "{DATA}groupshared uint tile[64];\n[numthreads(64, 1, 1)]\nvoid main(uint i : SV_GroupIndex) {{\n\
             tile[i] = data[i] + WaveActiveMin(data[64]);\n{barrier}\ndata[i] = tile[63 - i];\n}}\n"
        )
    };
    for code in both("main", &source("")) {
        let found = findings(code, "--subgroup-size 8");
        assert_eq!(
            (ids(&found), &found[0]["line"], &found[0]["earlier"]["line"]),
            (vec!["SPIRVET-workgroup-race"], &7.into(), &5.into())
        );
        assert_has(&found[0]["help"].to_string(), &["Put GroupMemoryBarrierWithGroupSync() between the two accesses."]);
    }
    for code in both("main", &source("GroupMemoryBarrierWithGroupSync();")) {
        assert_has(
            &beside("a.spv", code, "check a.spv --subgroup-size 8").stdout,
            &["0 errors and 0 warnings", "rehearsed 1 stage\n"],
        );
    }
}

#[test]
fn a_lane_that_a_wave_may_lack_is_found_and_a_comment_allows_it() {
    let source = |comment: &str| {
        format!(
            "{DATA}[numthreads(64, 1, 1)]\nvoid main(uint i : SV_GroupIndex) {{\n{comment}\ndata[i] = WaveReadLaneAt(data[i], 63);\n}}\n"
        )
    };
    for (comment, due) in
        [("", &["SPIRVET-lane-beyond-subgroup"][..]), ("// spirvet: allow(lane-beyond-subgroup)", &[])]
    {
        for code in both("main", &source(comment)) {
            assert_eq!(ids(&findings(code, "--target nvidia-gtx1650")), due);
        }
    }
}

#[test]
fn graphics_stages_are_clean() {
    let source = "struct Corner { float4 at : SV_Position; float2 uv : UV; float clip : SV_ClipDistance0; };
        cbuffer View { float4x4 view; float3 eye; float scale; float weights[3]; };
        Texture2D image; SamplerState linear_sampler;
        Corner corner(uint v : SV_VertexID, uint i : SV_InstanceID) { Corner c = { mul(view, float4(eye, v + i)), float2(scale, weights[1]), 0 }; return c; }
        float4 pixel(Corner c, bool front : SV_IsFrontFace, out float depth : SV_Depth) : SV_Target {
            depth = c.at.z; return front ? image.Sample(linear_sampler, c.uv, int2(1, -1)) : 0;
        }";
    let all = [
        dxc("-T vs_6_0 -E corner", source),
        dxc("-Zi -T ps_6_0 -E pixel", source),
        slang("-stage vertex -entry corner", source),
        slang("-g2 -stage fragment -entry pixel", source),
    ];
    for code in all {
        assert_eq!(findings(code, "--target desktop"), [""; 0].map(Value::from));
    }
}

#[test]
fn a_read_that_dxc_hoists_out_of_a_condition_counts_only_if_it_is_used() {
    for (condition, due) in [("i > 0", &[][..]), ("i != 1", &["SPIRVET-index-out-of-range"])] {
        let source = format!(
            "{DATA}groupshared uint tile[64];\n[numthreads(64, 1, 1)]\nvoid main(uint i : SV_GroupIndex) {{\n\
             tile[i] = data[i];\nGroupMemoryBarrierWithGroupSync();\ndata[i] = {condition} ? tile[i - 1] : 0;\n}}\n"
        );
        for code in both("main", &source) {
            assert_eq!(ids(&findings(code, "")), due);
        }
    }
}
