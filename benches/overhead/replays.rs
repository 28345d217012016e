//! How long a replay takes, beside lavapipe on one thread.

use ash::vk::{self, DescriptorType as Type, PipelineBindPoint as Point};

use crate::descriptors::{pool_for, set_layout};
use crate::support::process::{Finish, isolated, spirvet};
use crate::support::shaders::glsl;
use crate::support::vulkan::{Gpu, PLAIN, Stage};
use crate::{CHECK, children_cpu, cpu};

const BUFFERS: &str = "layout(binding = 0) readonly buffer A { float a[]; };
    layout(binding = 1) readonly buffer B { float b[]; }; layout(binding = 2) writeonly buffer C { float c[]; };";
const FLOATS: usize = 1 << 18;

const NORM: &str = "layout(local_size_x = 512) in; shared float sums[512];
    void main() {
        uint me = gl_LocalInvocationIndex, row = gl_WorkGroupID.x * 4096;
        float sum = 0;
        for (uint at = me; at < 4096; at += 512) sum += a[row + at] * a[row + at];
        sums[me] = sum;
        barrier();
        for (uint step = 256; step > 0; step /= 2) { if (me < step) sums[me] += sums[me + step]; barrier(); }
        float scale = inversesqrt(sums[0] / 4096 + 1e-5);
        for (uint at = me; at < 4096; at += 512) c[row + at] = a[row + at] * scale;
    }";

const PRODUCT: &str = "layout(local_size_x = 16, local_size_y = 16) in; shared float left[16][16], right[16][16];
    void main() {
        uvec2 me = gl_LocalInvocationID.xy, place = gl_GlobalInvocationID.xy;
        float sum = 0;
        for (uint start = 0; start < 256; start += 16) {
            left[me.y][me.x] = a[place.y * 256 + start + me.x];
            right[me.y][me.x] = b[(start + me.y) * 256 + place.x];
            barrier();
            for (uint k = 0; k < 16; k++) sum += left[me.y][k] * right[k][me.x];
            barrier();
        }
        c[place.y * 256 + place.x] = sum;
    }";

/// What each is, its code, its workgroups, and how many times lavapipe's time it may take.
const KERNELS: [(&str, &str, [u32; 2], u32); 2] = [
    ("an RMS norm of 262,144 floats", NORM, [64, 1], 3),
    ("a product of 128 x 256 by 256 x 256", PRODUCT, [16, 8], 30),
];

/// Seconds of CPU for the driver to run a kernel.
pub fn measure(kernel: usize) -> Vec<f64> {
    let gpu = &*Box::leak(Box::new(Gpu::open("addresses")));
    let (device, (_, code, [x, y], _)) = (&gpu.device, KERNELS[kernel]);
    let commands =
        gpu.bound(Point::COMPUTE, gpu.compute(Stage::compute(glsl("comp", &[BUFFERS, code].concat())), PLAIN));
    let layouts = [set_layout(gpu)];
    let wanted = vk::DescriptorSetAllocateInfo::default().descriptor_pool(pool_for(gpu, 1)).set_layouts(&layouts);
    let sets = unsafe { device.allocate_descriptor_sets(&wanted) }.unwrap();
    let floats = Vec::from_iter((0..FLOATS).map(|nth| (nth as f32).sin()));
    for binding in 0..3 {
        let buffer = gpu.buffer(4 * FLOATS as u64, vk::BufferUsageFlags::STORAGE_BUFFER);
        gpu.mapped(&buffer, 4 * FLOATS, |bytes| bytes.copy_from_slice(bytemuck::cast_slice(&floats)));
        let whole = [vk::DescriptorBufferInfo { buffer: buffer.handle, offset: 0, range: vk::WHOLE_SIZE }];
        let write = vk::WriteDescriptorSet::default().dst_set(sets[0]).descriptor_type(Type::STORAGE_BUFFER);
        unsafe { device.update_descriptor_sets(&[write.dst_binding(binding).buffer_info(&whole)], &[]) };
    }
    unsafe {
        device.cmd_bind_descriptor_sets(commands, Point::COMPUTE, gpu.layout, 0, &sets, &[]);
        device.cmd_dispatch(commands, x, y, 1);
        device.end_command_buffer(commands).unwrap();
    }
    let run = || unsafe {
        let commands = [commands];
        let submission = vk::SubmitInfo::default().command_buffers(&commands);
        device.queue_submit(device.get_device_queue(0, 0), &[submission], Default::default()).unwrap();
        device.device_wait_idle().unwrap();
    };
    vec![(0..15).map(|_| cpu(libc::RUSAGE_SELF, run)).fold(f64::MAX, f64::min)]
}

pub fn report() {
    let benchmark = std::env::current_exe().unwrap();
    for (nth, (what, _, _, target)) in KERNELS.into_iter().enumerate() {
        let job = ["--measure", "kernel", &nth.to_string()];
        let folders = ["--replay", ""].map(|options| {
            let folder = tempfile::tempdir().unwrap();
            let mut run = spirvet(&format!("run --fail-on warning {options} --save-shaders"));
            let summary = run.arg(folder.path()).arg("--").arg(&benchmark).args(job).succeeds().stderr;
            assert!(options.is_empty() || summary.contains("replayed 1 launch") && !summary.contains("unknown"));
            folder
        });
        let check = |folder: &tempfile::TempDir| {
            children_cpu(|| _ = spirvet(CHECK).arg(folder.path()).env("RAYON_NUM_THREADS", "1").succeeds())
        };
        let on_driver = || {
            let printed = isolated(&benchmark).args(job).env("LP_NUM_THREADS", "1").succeeds().stdout;
            serde_json::from_str::<Vec<f64>>(&printed).unwrap()[0]
        };
        let rounds = Vec::from_iter((0..7).map(|_| [check(&folders[0]), check(&folders[1]), on_driver()]));
        let [with, without, theirs] =
            [0, 1, 2].map(|it| rounds.iter().map(|round| round[it] * 1e3).fold(f64::MAX, f64::min));
        let ours = with - without;
        println!(
            "replaying {what}: {ours:.1} ms, lavapipe {theirs:.1} ms, {:.1} times (target {target})",
            ours / theirs
        );
    }
}
