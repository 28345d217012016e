//! Rehearsing what an application creates and dispatches.

use ash::vk::{self, PipelineBindPoint as Point};

use crate::rules::rehearsed::kernel;
use crate::support::process::{App, Finish, LAYER, assert_has, spirvet, with_liar};
use crate::support::shaders::{dxc, glslang};
use crate::support::vulkan::{Gpu, PLAIN, Stage};

pub const RACE: &str = "warning[SPIRVET-workgroup-race]";
const INDEX: &str = "warning[SPIRVET-index-out-of-range]";
pub const RACY: &str = "#version 450
layout(local_size_x = 16) in; layout(constant_id = 0) const uint VALUE = 0;
layout(binding = 0) buffer B { uint data[]; }; shared uint tile[16];
void main() {
    tile[gl_LocalInvocationIndex] = VALUE;
    data[gl_LocalInvocationIndex] = tile[3];
}";

const DROPPING: &str = "RWStructuredBuffer<uint> data; groupshared uint s[64];
[numthreads(64, 1, 1)] void main(uint me : SV_GroupIndex) {
    s[me] = me; GroupMemoryBarrierWithGroupSync(); data[me] = me > 0 ? s[me - 1] : 0;
}";

fn app() -> App {
    App::new(|script| {
        let gpu = Gpu::open("quiet maintenance4 size-control");
        let totals = || {
            Stage::compute(kernel(
                64,
                "layout(constant_id = 0) const uint N = 1; shared uint totals[8];",
                "if (subgroupElect()) totals[gl_SubgroupID] = N;",
            ))
        };
        let mut code = kernel(1, "shared uint s[16];", "s[count + gl_WorkGroupID.x] = 1;");
        for step in script.split_whitespace() {
            match step {
                "racy" => {
                    let code = glslang("-V -g", &[("racy.comp", RACY)]);
                    for value in [1, 2, 3, 3] {
                        gpu.compute(Stage::compute(code.clone()).with(&[value]), PLAIN);
                    }
                }
                "fixed" => _ = gpu.compute(totals().with(&[5]), PLAIN),
                "adapted" => _ = gpu.compute(totals().with(&[8]), PLAIN),
                "required" => _ = gpu.compute(Stage { required: Some(8), ..totals() }, PLAIN),
                "kill" => _ = unsafe { libc::raise(libc::SIGKILL) },
                "guarded" => code = kernel(8, "", "if (gl_GlobalInvocationID.x >= count) return; barrier();"),
                "remainder" => code = kernel(64, "", "data[me] = (int(me) - 1) % 64;"),
                "positive" => code = kernel(64, "", "data[me] = (int(me) + 63) % 64;"),
                "dropping" => code = dxc("-T cs_6_0", DROPPING),
                "unlaunched" => _ = gpu.compute(Stage::compute(code.clone()), PLAIN),
                count => {
                    let commands = gpu.bound(Point::COMPUTE, gpu.compute(Stage::compute(code.clone()), PLAIN));
                    let pushed = count.parse::<u32>().unwrap().to_ne_bytes();
                    for _ in 0..3 {
                        unsafe {
                            gpu.device.cmd_push_constants(commands, gpu.layout, vk::ShaderStageFlags::ALL, 0, &pushed);
                            gpu.device.cmd_dispatch(commands, 10, 1, 1);
                        }
                    }
                }
            }
        }
    })
}

fn run(options: &str, script: &str) -> String {
    app().inside(spirvet(&format!("run {options} --")), script).finish().stderr
}

#[test]
fn one_bug_is_one_finding_with_both_lines_even_after_a_crash() {
    let stderr = run("", "racy kill");
    assert_eq!(stderr.matches(RACE).count(), 1, "{stderr}");
    assert_has(
        &stderr,
        &["racy.comp:5", "the first access", "racy.comp:6", "in 3 pipelines", "rehearsed 3 stages", "SIGKILL"],
    );
    assert!(!run("--no-rehearsal", "racy").contains("rehearsed"));
}

#[test]
fn a_real_dispatch_shows_what_no_guess_can() {
    assert!(!run("", "6").contains(INDEX));
    assert_has(&run("", "6 7"), &[INDEX, "writes `s[16]`", "in workgroup 9, 0, 0 of a real launch with `count` = 7"]);
}

#[test]
fn a_guard_before_a_barrier_is_a_note_while_launches_fill_their_workgroups() {
    let warning = "warning[SPIRVET-divergent-barrier]";
    assert_has(&run("", "guarded unlaunched"), &[warning, "a guard on the global index"]);
    assert_has(&run("", "guarded 80 75"), &[warning]);
    let filled = run("--verbose", "guarded 80");
    assert_has(&filled, &["the launches that were rehearsed fill their workgroups"]);
    assert!(!filled.contains(warning), "{filled}");
}

#[test]
fn an_application_that_adapts_is_not_blamed() {
    assert_has(&run("--target android-16", "fixed"), &[INDEX, "with 4 lanes"]);
    for script in ["adapted", "required"] {
        let stderr = run("--target android-16", script);
        assert!(!stderr.contains(INDEX), "{stderr}");
        assert_has(&stderr, &["not checked on android-16, because the application fits it to this device"]);
    }
}

#[test]
fn a_negative_remainder_is_judged_on_the_live_device_and_on_targets() {
    let warning = "warning[SPIRVET-negative-remainder]";
    assert_has(&run("", "remainder unlaunched"), &[warning, "maintenance8, which defines that, is not enabled"]);
    assert_has(&run("--target vulkan-1.3", "remainder unlaunched"), &[warning, "is missing on vulkan-1.3"]);
    let stderr = run("--target vulkan-1.3", "positive unlaunched");
    assert!(stderr.contains("rehearsed 1 stage") && !stderr.contains(warning), "{stderr}");
}

#[test]
fn a_dropped_read_is_a_warning_only_with_a_phone_among_the_targets() {
    let script = "dropping unlaunched";
    assert_has(&run("--target arm --target nvidia", script), &[INDEX, "the read itself may fault on arm-mali-g78"]);
    for options in ["--verbose", "--verbose --target nvidia"] {
        let stderr = run(options, script);
        assert!(stderr.contains("and drops the value") && !stderr.contains(INDEX), "{stderr}");
    }
}

#[test]
fn the_bare_layer_rehearses_only_when_it_is_told_to() {
    let app = app();
    assert_eq!(app.under_layer("racy 7").succeeds().stderr, "");
    assert_has(&app.under_layer("racy 7").env("SPIRVET_REHEARSE", "true").succeeds().stderr, &[RACE, INDEX]);
}

#[test]
fn push_data_replaces_earlier_push_constants() {
    /// VkPushDataInfoEXT, which is newer than ash.
    #[repr(C)]
    struct PushData(i32, usize, u32, *const u32, usize);

    let app = App::new(|counts| unsafe {
        let gpu = Gpu::open("quiet maintenance4");
        let [stale, fresh] = [0, 2].map(|at| counts[at..][..1].parse::<u32>().unwrap());
        let code = kernel(1, "shared uint s[16];", "s[count + gl_WorkGroupID.x] = 1;");
        let commands = gpu.bound(Point::COMPUTE, gpu.compute(Stage::compute(code), PLAIN));
        let found = gpu.instance.get_device_proc_addr(gpu.device.handle(), c"vkCmdPushDataEXT".as_ptr()).unwrap();
        let push_data: extern "system" fn(vk::CommandBuffer, &PushData) = std::mem::transmute(found);
        gpu.device.cmd_push_constants(commands, gpu.layout, vk::ShaderStageFlags::ALL, 0, &stale.to_ne_bytes());
        push_data(commands, &PushData(1_000_135_004, 0, 0, &fresh, 4));
        gpu.device.cmd_dispatch(commands, 10, 1, 1);
    });
    let run = |counts| app.under_layer(counts).envs(with_liar(LAYER, "")).env("SPIRVET_REHEARSE", "true").succeeds();
    assert_eq!(run("7 6").stderr, "");
    assert_has(&run("6 7").stderr, &[INDEX]);
}
