//! What the layer costs, beside the Khronos layer, spirv-val and a bare walk over the words. See docs/performance.md.
//!
//! Each measurement runs in a process of its own, because the environment picks the driver and the layer.

#![allow(clippy::undocumented_unsafe_blocks, reason = "plain Vulkan calls")]

#[path = "overhead/descriptors.rs"]
mod descriptors;
#[path = "overhead/growth.rs"]
mod growth;
#[path = "overhead/replays.rs"]
mod replays;
#[allow(dead_code, reason = "the tests use the rest")]
#[path = "../tests/suite/support/mod.rs"]
mod support;

use std::ffi::c_void;
use std::hint::black_box;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use ash::vk::{self, PipelineBindPoint as Point};
use support::process::{
    Driver, Finish, KHRONOS, LAYER, heap_in_use, isolated, khronos_version, layer_folder, newest_khronos, spirvet,
};
use support::shaders::{self, Code, empty_raygen, local, spirv_tool};
use support::vulkan::{DRY, Gpu, PLAIN, Stage, TABLE};
use support::{large, vulkan};

const CHECK: &str = "check --no-cache --no-validate --fail-on never";
const LAUNCHES: usize = 200_000;
/// In place of a layer's name.
const UNDER_RUN: &str = "run";

static IS_COUNTING: AtomicBool = AtomicBool::new(false);
static ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);

/// Stands in for libc's in the whole process, the layer included.
#[unsafe(no_mangle)]
extern "C" fn malloc(size: usize) -> *mut c_void {
    unsafe extern "C" {
        fn __libc_malloc(size: usize) -> *mut c_void;
    }
    if IS_COUNTING.load(Relaxed) {
        ALLOCATIONS.fetch_add(1, Relaxed);
    }
    unsafe { __libc_malloc(size) }
}

fn seconds(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

/// Seconds of CPU, which a busy machine changes less than the clock's.
fn cpu(whose: libc::c_int, work: impl FnOnce()) -> f64 {
    let used = || {
        let mut usage: libc::rusage = unsafe { std::mem::zeroed() };
        unsafe { libc::getrusage(whose, &mut usage) };
        [usage.ru_utime, usage.ru_stime].iter().map(|time| time.tv_sec as f64 + time.tv_usec as f64 / 1e6).sum::<f64>()
    };
    let start = used();
    work();
    used() - start
}

fn children_cpu(work: impl FnOnce()) -> f64 {
    cpu(libc::RUSAGE_CHILDREN, work)
}

fn module(gpu: &Gpu, code: &[u32]) -> vk::ShaderModule {
    gpu.try_module(code, size_of_val(code)).unwrap_or_default()
}

/// The driver is told not to compile, so little but the layer's cost remains.
fn dry_pipeline(gpu: &Gpu, module: vk::ShaderModule, spec_id: u32) {
    let entries = [vk::SpecializationMapEntry { constant_id: spec_id, offset: 0, size: 4 }];
    let constants = vk::SpecializationInfo::default().map_entries(&entries).data(&[1, 0, 0, 0]);
    let stage =
        vk::PipelineShaderStageCreateInfo::default().stage(vk::ShaderStageFlags::COMPUTE).module(module).name(c"main");
    _ = unsafe {
        gpu.device.create_compute_pipelines(
            Default::default(),
            &[gpu.compute_info(stage.specialization_info(&constants), DRY)],
            None,
        )
    };
}

fn over_corpus(job: &str, listing: &str) -> Vec<f64> {
    let gpu = &*Box::leak(Box::new(Gpu::open("everything")));
    let mut time = 0.0;
    let mut bytes = 0;
    let heap = heap_in_use();
    for path in std::fs::read_to_string(listing).unwrap().lines() {
        let code = shaders::read(path.as_ref());
        bytes += size_of_val(&*code);
        time += seconds(|| {
            let module = module(gpu, &code);
            if job != "modules" {
                dry_pipeline(gpu, module, 9999);
            }
        });
        if gpu.ear.take().iter().any(|heard| heard.is_error) && job == "sift" {
            println!("faulty {path}");
        }
    }
    vec![time, (heap_in_use() - heap) as f64 / bytes as f64]
}

/// Seconds for each launch, and allocations.
fn recording(job: &str, threads: usize, buffers: u64) -> Vec<f64> {
    let gpu = &*Box::leak(Box::new(Gpu::open("rays")));
    let compute = gpu.compute(Stage::compute(local(1)), PLAIN);
    let rays = gpu.ray_pipeline(Stage::compute(empty_raygen()), false);
    let memory = gpu.memory(buffers * 256);
    let tables = (0..buffers).map(|index| gpu.buffer_in(memory, index * 256, 256, TABLE).address);
    let region = |device_address, size| vk::StridedDeviceAddressRegionKHR { device_address, stride: 64, size };
    let tables: Vec<vulkan::Regions> = tables
        .map(|start| [region(start, 64), region(start + 64, 128), Default::default(), Default::default()])
        .collect();
    let record = || {
        let commands = gpu.bound(Point::COMPUTE, compute);
        let is_dispatch = job != "rays";
        let pushed = if job == "pushes" { &[1; 64][..] } else { &[] };
        unsafe { gpu.device.cmd_bind_pipeline(commands, Point::RAY_TRACING_KHR, rays) };
        let launch = |index: usize| match is_dispatch {
            true => unsafe {
                if !pushed.is_empty() {
                    gpu.device.cmd_push_constants(commands, gpu.layout, vk::ShaderStageFlags::ALL, 0, pushed);
                }
                gpu.device.cmd_dispatch(commands, 1, 1, 1);
            },
            false => gpu.trace(commands, &tables[index * 7919 % tables.len()], [8, 8, 1]),
        };
        let time = seconds(|| (0..LAUNCHES).for_each(launch));
        IS_COUNTING.store(threads == 1, Relaxed);
        (0..1000).for_each(launch);
        IS_COUNTING.store(false, Relaxed);
        time
    };
    let slowest = std::thread::scope(|scope| {
        Vec::from_iter((0..threads).map(|_| scope.spawn(record)))
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .fold(0.0, f64::max)
    });
    assert_eq!(gpu.ear.take().iter().filter(|heard| heard.text.starts_with("error[")).count(), 0);
    vec![slowest / LAUNCHES as f64, ALLOCATIONS.load(Relaxed) as f64 / 1000.0]
}

fn large_module(shape: &str, scale: u32) -> Code {
    match shape {
        "function" => large::long_function(25_000 * scale),
        "entries" => large::shared_call_tree(1000 * scale),
        _ => large::constant_chain(1000 * scale),
    }
}

/// Seconds for the module and its first pipeline, heap for each byte of code, and seconds for a further pipeline.
fn at_scale(shape: &str, scale: u32) -> Vec<f64> {
    let gpu = &*Box::leak(Box::new(Gpu::open("everything")));
    let code = large_module(shape, scale);
    dry_pipeline(gpu, module(gpu, &local(1)), 0);
    let heap = heap_in_use();
    let mut handle = vk::ShaderModule::null();
    let first = seconds(|| {
        handle = module(gpu, &code);
        dry_pipeline(gpu, handle, 0);
    });
    let held = (heap_in_use() - heap) as f64 / size_of_val(&*code) as f64;
    vec![first, held, seconds(|| (0..20).for_each(|_| dry_pipeline(gpu, handle, 0))) / 20.0]
}

/// The growth of the heap and of the resident set, in bytes.
fn churn() -> Vec<f64> {
    let gpu = Gpu::open("everything");
    let code = local(1);
    let resident = || {
        std::fs::read_to_string("/proc/self/statm").unwrap().split(' ').nth(1).unwrap().parse::<f64>().unwrap() * 4096.0
    };
    let rounds = |count| {
        for module in (0..count).map(|_| module(&gpu, &code)) {
            dry_pipeline(&gpu, module, 0);
            unsafe { gpu.device.destroy_shader_module(module, None) };
        }
        [resident(), heap_in_use() as f64]
    };
    let _ = rounds(1000);
    let before = rounds(1000);
    let after = rounds(1_000_000);
    vec![after[1] - before[1], after[0] - before[0]]
}

/// A line of a list of real pipelines.
#[derive(serde::Deserialize)]
struct Listed {
    file: String,
    lanes: u32,
    spec: std::collections::BTreeMap<u32, u32>,
}

fn listed(list: &str) -> Vec<Listed> {
    std::fs::read_to_string(list).unwrap().lines().map(|line| serde_json::from_str(line).unwrap()).collect()
}

/// Seconds of CPU that the driver takes to compile them all.
fn compile(folder: &str, list: &str) -> Vec<f64> {
    let gpu = Gpu::open("everything matrices explicit explicit-16");
    let compile_one = |pipeline: &Listed| {
        let mut stage = Stage::compute(shaders::read(&Path::new(folder).join(&pipeline.file)))
            .with(&Vec::from_iter(pipeline.spec.values().copied()));
        for (entry, &id) in stage.entries.iter_mut().zip(pipeline.spec.keys()) {
            entry.constant_id = id;
        }
        cpu(libc::RUSAGE_SELF, || assert_ne!(gpu.compute(stage, PLAIN), vk::Pipeline::null()))
    };
    vec![listed(list).iter().map(compile_one).sum()]
}

fn measure(job: &[&str]) -> Vec<f64> {
    match *job {
        [job @ ("modules" | "pipelines" | "sift"), listing] => over_corpus(job, listing),
        [job @ ("dispatches" | "pushes" | "rays"), threads, buffers] => {
            recording(job, threads.parse().unwrap(), buffers.parse().unwrap())
        }
        ["descriptors", frames] => descriptors::measure(frames.parse().unwrap()),
        ["kernel", nth] => replays::measure(nth.parse().unwrap()),
        ["version"] => khronos_version().map(f64::from).into(),
        ["compile", folder, list] => compile(folder, list),
        ["scale", shape, scale] => at_scale(shape, scale.parse().unwrap()),
        _ => churn(),
    }
}

/// `layer` may go on with the targets, after a space.
fn output(job: &[&str], layer: &str) -> String {
    let (layer, targets) = layer.split_once(' ').unwrap_or((layer, ""));
    let driver = if ["dispatches", "descriptors", "pushes", "rays"].contains(&job[0]) {
        Driver::Lavapipe
    } else if job[0] == "compile" {
        Driver::RadvWithMatrices
    } else {
        Driver::Radv
    };
    let mut command = isolated(std::env::current_exe().unwrap());
    if layer == UNDER_RUN {
        command = spirvet("run --");
        command.arg(std::env::current_exe().unwrap());
    }
    let layer = if layer == UNDER_RUN { "" } else { layer };
    command
        .arg("--measure")
        .args(job)
        .envs(driver.environment())
        .env("VK_ADD_LAYER_PATH", layer_folder())
        .env("VK_INSTANCE_LAYERS", layer);
    command
        .envs(if layer == KHRONOS { newest_khronos() } else { Vec::new() })
        .env("SPIRVET_TARGETS", targets)
        .env("VK_KHRONOS_VALIDATION_CHECK_SHADERS_CACHING", "false")
        .succeeds()
        .stdout
}

/// For each layer, the least of each figure over several runs. The runs take turns, so that all see the same machine.
fn best<const N: usize>(job: &[&str], layers: [&str; N]) -> [Vec<f64>; N] {
    let mut best = layers.map(|_| vec![f64::MAX; 3]);
    for run in 0..11 {
        for (layer, best) in layers.iter().zip(&mut best).filter(|(layer, _)| run < 2 || **layer != KHRONOS) {
            let figures: Vec<f64> = serde_json::from_str(output(job, layer).lines().last().unwrap()).unwrap();
            best.iter_mut().zip(figures).for_each(|(best, figure)| *best = best.min(figure));
        }
    }
    best
}

fn against(ours: f64, theirs: f64) -> String {
    if ours > 0.0 { format!("1/{:.0}", theirs / ours) } else { "within noise".into() }
}

fn report_creation(files: &[PathBuf]) {
    let listing = tempfile::NamedTempFile::new().unwrap();
    let name = listing.path().to_str().unwrap();
    let list = |files: &[&PathBuf]| {
        std::fs::write(&listing, String::from_iter(files.iter().map(|path| format!("{}\n", path.display())))).unwrap()
    };
    list(&Vec::from_iter(files));
    // Only what the Khronos layer checks to the end makes a fair comparison.
    let faulty = output(&["sift", name], KHRONOS);
    let files = Vec::from_iter(files.iter().filter(|path| !faulty.contains(&format!("faulty {}\n", path.display()))));
    list(&files);
    let codes = Vec::from_iter(files.iter().map(|path| shaders::read(path)));
    let walk =
        |code: &Code| std::iter::successors(Some(5), |&at| Some(at + (code.get(at)? >> 16).max(1) as usize)).count();
    let walk =
        (0..5).map(|_| seconds(|| _ = black_box(codes.iter().map(walk).sum::<usize>()))).fold(f64::MAX, f64::min);
    let megabytes = codes.iter().map(|code| size_of_val(&**code)).sum::<usize>() as f64 / 1e6;
    println!("{} modules, {megabytes:.1} MB; a bare walk takes {:.1} ms", files.len(), walk * 1e3);
    for (job, what, target) in [("modules", "modules", 80), ("pipelines", "modules and pipelines", 150)] {
        let [bare, ours, desktop, theirs] = best(&[job, name], ["", LAYER, &format!("{LAYER} desktop"), KHRONOS]);
        let [added, with_desktop, peer] = [&ours, &desktop, &theirs].map(|figures| (figures[0] - bare[0]) * 1e3);
        println!("{what}: {added:+.1} ms, Khronos {peer:+.0} ms, {} (target 1/{target})", against(added, peer));
        println!("  with desktop: {with_desktop:+.1} ms, {:.2} times as much (target 1.5)", with_desktop / added);
        println!("  memory: {:.2} times the code (target 1.5)", ours[1] - bare[1]);
    }
}

fn report_recording() {
    for job in ["dispatches", "rays"] {
        let [bare, ours, theirs] = best(&[job, "1", "1"], ["", LAYER, KHRONOS]);
        let [bare_pair, our_pair] = best(&[job, "2", "1"], ["", LAYER]);
        let [added, peer, paired] =
            [ours[0] - bare[0], theirs[0] - bare[0], our_pair[0] - bare_pair[0]].map(|seconds| seconds * 1e9);
        println!("{job}: {added:+.0} ns each, Khronos {peer:+.0} ns, {} (target 1/10)", against(added, peer));
        let slowdown = |pair: &[f64], alone: &[f64]| pair[0] / alone[0];
        let with = slowdown(&our_pair, &ours);
        let without = slowdown(&bare_pair, &bare);
        println!(
            "  on two threads: {paired:+.0} ns; each is {with:.2} times slower than one, and {without:.2} times without the layer"
        );
        println!("  allocations: {} of ours, {} of the driver's", ours[1] - bare[1], bare[1]);
    }
}

fn report_scale() {
    for (shape, scale) in
        ["function", "entries", "constants"].into_iter().flat_map(|shape| [1, 10, 100].map(|scale| (shape, scale)))
    {
        let [bare, ours] = best(&["scale", shape, &scale.to_string()], ["", LAYER]);
        let [first, held, further] = [0, 1, 2].map(|index| ours[index] - bare[index]);
        let megabytes = size_of_val(&*large_module(shape, scale)) as f64 / 1e6;
        println!(
            "{shape} x{scale} ({megabytes:.2} MB): {:+.2} ms, memory {held:.2} times the code, a further pipeline {:+.1} us",
            first * 1e3,
            further * 1e6
        );
    }
    for buffers in ["1000", "10000", "100000"] {
        let [bare, ours] = best(&["rays", "1", buffers], ["", LAYER]);
        println!("rays, each from another of {buffers} buffers: {:+.0} ns", (ours[0] - bare[0]) * 1e9);
    }
    let [bare, ours] = ["", LAYER].map(|layer| output(&["churn"], layer).trim().to_owned());
    println!("a million rounds: heap and resident set grow by {ours} bytes, and by {bare} without the layer");
}

fn report_check(folder: &Path, files: &[PathBuf]) {
    let theirs = children_cpu(|| {
        for path in files {
            spirv_tool("spirv-val").args(["--target-env", "vulkan1.3"]).arg(path).finish();
        }
    });
    println!("spirv-val on {} files: {theirs:.2} s of CPU", files.len());
    for options in ["--no-rehearsal", "", "--target desktop"] {
        let mut command = spirvet(&format!("{CHECK} {options}"));
        let mut summary = String::new();
        command.arg(folder);
        let ours = (0..3).map(|_| children_cpu(|| summary = command.succeeds().stdout)).fold(f64::MAX, f64::min);
        println!("check {options}: {ours:.2} s, {:.3} times as much", ours / theirs);
        summary.lines().filter(|line| line.starts_with("note: rehearsed")).for_each(|line| println!("  {line}"));
    }
}

fn report_pushes() {
    let [bare, ours, theirs] = best(&["pushes", "1", "1"], ["", UNDER_RUN, KHRONOS]);
    let [added, peer] = [ours[0] - bare[0], theirs[0] - bare[0]].map(|seconds| seconds * 1e9);
    println!(
        "a dispatch with push constants under run: {added:+.0} ns, Khronos {peer:+.0} ns, {} (target 1/10)",
        against(added, peer)
    );
}

fn report_pipelines(folder: &str, list: &str) {
    let check_all = |options: &str| {
        let check = |pipeline: &Listed| {
            let mut command = spirvet(&format!("{CHECK} --subgroup-size {} {options}", pipeline.lanes));
            command
                .args(pipeline.spec.iter().map(|(id, value)| format!("--spec={id}={value}")))
                .env("RAYON_NUM_THREADS", "1");
            children_cpu(|| _ = command.arg(Path::new(folder).join(&pipeline.file)).succeeds())
        };
        listed(list).iter().map(check).sum::<f64>()
    };
    let ours = check_all("") - check_all("--no-rehearsal");
    let theirs =
        serde_json::from_str::<Vec<f64>>(output(&["compile", folder, list], "").lines().last().unwrap()).unwrap()[0];
    println!(
        "rehearsing {} pipelines: {ours:.2} s, RADV compiling them {theirs:.1} s, {} (target 1/30)",
        listed(list).len(),
        against(ours, theirs)
    );
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    match Vec::from_iter(arguments.iter().map(String::as_str))[..] {
        ["--measure", ref job @ ..] => println!("{:?}", measure(job)),
        [folder, ref parts @ ..] => {
            let entries = walkdir::WalkDir::new(folder).sort_by_file_name().into_iter();
            let paths = entries.map(|entry| entry.unwrap().into_path());
            let files = Vec::from_iter(paths.filter(|path| path.extension().is_some_and(|ending| ending == "spv")));
            assert!(!files.is_empty(), "{folder} has no .spv file");
            let is_wanted = |part| parts.is_empty() || parts.contains(&part);
            if is_wanted("creation") || is_wanted("recording") {
                let version: Vec<f64> = serde_json::from_str(&output(&["version"], KHRONOS)).unwrap();
                println!("the Khronos layer is release {}.{}.{}", version[0], version[1], version[2]);
            }
            if is_wanted("creation") {
                report_creation(&files);
            }
            if is_wanted("recording") {
                report_recording();
                report_pushes();
                descriptors::report();
            }
            if is_wanted("replay") {
                replays::report();
            }
            if is_wanted("scale") {
                report_scale();
            }
            match parts.iter().find(|part| part.ends_with(".jsonl")) {
                Some(list) => report_pipelines(folder, list),
                None if is_wanted("rehearsal") => println!("give a .jsonl list of pipelines to time their rehearsal"),
                None => {}
            }
            if is_wanted("check") {
                report_check(folder.as_ref(), &files);
                growth::report();
            }
        }
        [] => eprintln!("give a folder of compute shaders, as scripts/benchmark.sh does"),
    }
}
