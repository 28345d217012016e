//! Each way of binding a range reaches the rehearsal.

use std::ffi::CStr;

use super::{NOT_CHECKED, OVERRUN, Script, assert_clean, assert_lacks};
use crate::support::process::{App, Finish, LAYER, assert_has, isolated, layer_folder, spirvet};
use crate::support::vulkan::Gpu;

const UNFOLLOWED: &str = "a buffer whose range could not be followed";

/// The first launch just fits, and the second is one word too long. One of the two shows if a range is wrong.
#[track_caller]
fn assert_followed(script: impl Fn(&str) -> Script, place: &str) {
    let report = script("groups=2 push=0,1").report("");
    assert_has(&report, &[OVERRUN, place, "in workgroup 1, 0, 0", "`count` = 1)", "0 errors and 1 warning"]);
}

#[test]
fn ranges_are_followed_through_every_kind_of_update() {
    let ways = "write bind2 run-over copy template push push2 push-template push-template2";
    for way in ways.split(' ') {
        eprintln!("{way}");
        let script = |more: &str| {
            let words = format!("way={way} set=2 ranges=a:0:80,b:16:96,c:256:64 {more}");
            let script = Script::new(&words, "c[id + count] = a[id + 4] + b[id + 8];");
            Script { source: script.source.replace("(binding", "(set = 2, binding"), ..script }
        };
        assert_followed(script, "byte 64 of `C` (set 2, binding 2), but the range has 64 bytes");
    }
}

#[test]
fn a_shader_object_has_its_ranges_and_its_contents() {
    assert_followed(|more| Script::new(&format!("with=objects {more}"), "a[id + count] = 1;"), "`a[16]`");
    assert_has(&Script::new("with=objects a=16", "if (id == 0) b[a[0]] = 1;").report("--replay"), &[OVERRUN]);
}

#[test]
fn a_whole_size_ends_with_its_buffer() {
    let script = |more: &str| Script::new(&format!("ranges=a:960:all,b:0:4,c:0:4 {more}"), "a[id + count] = 1;");
    assert_followed(script, "the range has 64 bytes");
}

#[test]
fn dynamic_offsets_move_their_own_ranges() {
    let report = |ranges| Script::new(&format!("way=dynamic ranges={ranges}"), "c[id] = b[7 - id];").report("");
    assert_has(&report("a:0:32,b:256:32,b:256:32"), &[super::RACE]);
    assert_clean(&report("b:256:32,b:256:32,b:288:32"));
}

#[test]
fn each_element_of_an_array_has_its_own_range() {
    let script = |more: &str| {
        let declarations =
            "layout(binding = 0) buffer A { uint w[]; } all[3]; layout(push_constant) uniform P { uint count; };";
        Script::declaring(
            &format!("way=array ranges=a:0:64,b:0:60,c:0:4 {more}"),
            declarations,
            "all[count].w[id] = 1;",
        )
    };
    assert_followed(script, "(set 0, binding 0, element 1), but the range has 60 bytes");
}

#[test]
fn an_address_in_the_push_constants_reaches_to_the_end_of_its_buffer() {
    let report = |body| Script::through_addresses("ranges=a:960:4,b:64:4,c:0:4 groups=2 name=tensor", body).report("");
    assert_has(
        &report("a.w[id + 1] = b.w[id];"),
        &[OVERRUN, "behind a push constant's address", "`tensor` has 1024 bytes"],
    );
    assert_clean(&report("a.w[id] = b.w[id + 1];"));
}

#[test]
fn an_address_in_two_buffers_reaches_through_both() {
    let report = |body| Script::through_addresses("ranges=a:512:4,d:0:4", body).report("");
    assert_clean(&report("a.w[int(id) - 128] = a.w[id + 184];"));
    assert_has(&report("a.w[int(id) - 129] = 1;"), &[OVERRUN]);
    assert_has(&report("a.w[id] = a.w[id + 185];"), &[OVERRUN]);
}

#[test]
fn a_shader_is_told_the_length_of_its_range_and_the_size_of_its_image() {
    let guarded = |test| Script::new("groups=4", &format!("if (id {test} a.length()) a[id] = 1;")).report("");
    assert_has(&guarded("<="), &[OVERRUN, "writes `a[16]`"]);
    assert_clean(&guarded("<"));

    let declarations =
        "layout(binding = 0) buffer A { uint a[]; }; layout(binding = 1, r32ui) uniform uimage2D picture;";
    let body = "ivec2 size = imageSize(picture); if (id < size.x * size.y) a[id] = 1;";
    let report = |size| {
        Script::declaring(&format!("ranges=a:0:64 image={size} groups=3 plot=unsubmitted"), declarations, body)
            .report("")
    };
    assert_has(&report("6,3"), &[OVERRUN, "writes `a[16]`"]);
    assert_clean(&report("8,2"));
}

#[test]
fn a_destroyed_buffer_is_no_concern_unless_the_stage_uses_its_binding() {
    assert_clean(&Script::new("way=stale", "a[id] = b[id];").report("--replay"));
    let report = Script::new("way=stale plot=unsubmitted", "c[id + 100] = 1;").report("--replay");
    assert_has(&report, &[NOT_CHECKED, UNFOLLOWED]);
    assert_lacks(&report, OVERRUN);
}

#[test]
fn a_set_that_may_change_after_it_is_bound_is_not_checked() {
    let report = Script::new("way=late", "a[id + 1000] = 1;").report("--replay");
    assert_has(&report, &[NOT_CHECKED, UNFOLLOWED, "replayed 0 launches"]);
    assert_lacks(&report, OVERRUN);
}

#[test]
fn ranges_are_followed_in_a_dry_run_and_by_a_layer_that_rehearses() {
    let script = |push| Script::new(&format!("groups=2 push={push}"), "a[id + count] = 1;");
    assert_has(&script(1).report("--as vulkan-1.3"), &[OVERRUN, "as vulkan-1.3"]);
    assert_clean(&script(0).report("--as vulkan-1.3"));
    let in_layer = |push, rehearses| {
        let mut command = script(push).inside(isolated("env"));
        command.env("VK_ADD_LAYER_PATH", layer_folder()).env("VK_INSTANCE_LAYERS", LAYER);
        command.env("SPIRVET_REHEARSE", rehearses).succeeds().stderr
    };
    assert_has(&in_layer(1, "true"), &[OVERRUN]);
    assert_eq!([in_layer(0, "true"), in_layer(1, "false")], ["", ""]);
}

#[test]
fn only_a_rehearsal_hooks_descriptors_and_only_a_replay_submissions() {
    let of_rehearsals = "vkUpdateDescriptorSets vkUpdateDescriptorSetWithTemplate vkAllocateDescriptorSets vkCreateImageView \
        vkCmdBindDescriptorSets vkCmdPushDescriptorSetKHR vkBindBufferMemory vkFreeMemory vkCreateImage";
    let of_replays = "vkQueueSubmit vkWaitForFences vkResetCommandPool vkGetDeviceBufferMemoryRequirements";
    let app = App::new(|hooked| {
        let gpu = Gpu::open("quiet push-descriptors");
        let is_hooked = |name: &&str| unsafe {
            let (name, mut found) = (std::ffi::CString::new(*name).unwrap(), std::mem::zeroed::<libc::Dl_info>());
            libc::dladdr(
                gpu.instance.get_device_proc_addr(gpu.device.handle(), name.as_ptr()).unwrap() as _,
                &mut found,
            );
            !CStr::from_ptr(found.dli_fname).to_str().unwrap().ends_with("libvulkan_lvp.so")
        };
        let all = of_rehearsals.split(' ').chain(of_replays.split(' '));
        assert_eq!(Vec::from_iter(all.filter(is_hooked)).join(" "), hooked);
    });
    app.under_layer("").succeeds();
    app.inside(spirvet("run --no-rehearsal --"), "").succeeds();
    app.inside(spirvet("run --"), of_rehearsals).succeeds();
    app.inside(spirvet("run --replay --"), &format!("{of_rehearsals} {of_replays}")).succeeds();
}

#[test]
fn the_heap_does_not_grow_with_updates_from_several_threads() {
    let report = Script::new("plot=rounds", "a[id] = count;").report("--replay");
    assert_has(&report, &["8800 launches", "only the first launches of 1 stage were rehearsed"]);
}
