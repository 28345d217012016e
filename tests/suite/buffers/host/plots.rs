//! How the host records and submits its launches.

use std::sync::{Barrier, Mutex};

use ash::ext;
use ash::vk::{self, CommandBufferLevel as Level, CommandBufferUsageFlags as Use, PipelineBindPoint as Point};

use super::Host;
use crate::support::process::heap_in_use;

const THREADS: usize = 4;
const ROUNDS: usize = 3;
/// In nanoseconds. A wait that takes longer has been blocked.
const PATIENCE: u64 = 60_000_000_000;

impl Host<'_> {
    fn pool(&self) -> vk::CommandPool {
        let info = vk::CommandPoolCreateInfo::default().flags(vk::CommandPoolCreateFlags::RESET_COMMAND_BUFFER);
        let pool = unsafe { self.gpu.device.create_command_pool(&info, None).unwrap() };
        self.gpu.later(move |gpu| unsafe { gpu.device.destroy_command_pool(pool, None) });
        pool
    }

    fn allocate(&self, pool: vk::CommandPool, level: Level) -> vk::CommandBuffer {
        let info = vk::CommandBufferAllocateInfo::default().command_pool(pool).level(level).command_buffer_count(1);
        unsafe { self.gpu.device.allocate_command_buffers(&info).unwrap()[0] }
    }

    fn fill(
        &self,
        commands: vk::CommandBuffer,
        flags: Use,
        record: impl FnOnce(vk::CommandBuffer),
    ) -> vk::CommandBuffer {
        let inherited = Default::default();
        let info = vk::CommandBufferBeginInfo::default().flags(flags).inheritance_info(&inherited);
        unsafe { self.gpu.device.begin_command_buffer(commands, &info).unwrap() };
        record(commands);
        unsafe { self.gpu.device.end_command_buffer(commands).unwrap() };
        commands
    }

    fn recorded(&self, commands: vk::CommandBuffer, flags: Use) -> vk::CommandBuffer {
        self.fill(commands, flags, |commands| self.record(commands))
    }

    fn submit(&self, info: vk::SubmitInfo) -> vk::Fence {
        let device = &self.gpu.device;
        unsafe {
            let fence = device.create_fence(&Default::default(), None).unwrap();
            self.gpu.later(move |gpu| gpu.device.destroy_fence(fence, None));
            device.queue_submit(device.get_device_queue(0, 0), &[info], fence).unwrap();
            fence
        }
    }

    fn wait(&self, fence: vk::Fence) {
        unsafe { self.gpu.device.wait_for_fences(&[fence], true, PATIENCE).unwrap() };
    }

    fn execute(&self, commands: &[vk::CommandBuffer]) {
        self.wait(self.submit(vk::SubmitInfo::default().command_buffers(commands)));
    }

    /// Submits commands that cannot start until `meanwhile` has returned.
    fn execute_after(&self, commands: vk::CommandBuffer, meanwhile: impl FnOnce()) {
        let device = &self.gpu.device;
        let mut timeline = vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        unsafe {
            let gate =
                device.create_semaphore(&vk::SemaphoreCreateInfo::default().push_next(&mut timeline), None).unwrap();
            self.gpu.later(move |gpu| gpu.device.destroy_semaphore(gate, None));
            let (gates, commands) = ([gate], [commands]);
            let mut values = vk::TimelineSemaphoreSubmitInfo::default().wait_semaphore_values(&[1]);
            let info =
                vk::SubmitInfo::default().wait_semaphores(&gates).command_buffers(&commands).push_next(&mut values);
            let fence = self.submit(info.wait_dst_stage_mask(&[vk::PipelineStageFlags::ALL_COMMANDS]));
            assert_eq!((device.get_fence_status(fence), device.get_semaphore_counter_value(gate)), (Ok(false), Ok(0)));
            meanwhile();
            device.signal_semaphore(&vk::SemaphoreSignalInfo::default().semaphore(gate).value(1)).unwrap();
            self.wait(fence);
        }
    }

    /// Each thread has a pool, and they share the queue.
    fn in_threads(&self) {
        let queue = Mutex::new(());
        let work = || {
            let commands = self.allocate(self.pool(), Level::PRIMARY);
            for _ in 0..ROUNDS {
                let commands = [self.recorded(commands, Use::ONE_TIME_SUBMIT)];
                let turn = queue.lock();
                let fence = self.submit(vk::SubmitInfo::default().command_buffers(&commands));
                drop(turn);
                self.wait(fence);
            }
        };
        std::thread::scope(|scope| (0..THREADS).for_each(|_| _ = scope.spawn(work)));
    }

    /// The push constants also point to a buffer that no shader touches, and that is gone before they run.
    fn with_buffer_destroyed_early(&self, commands: vk::CommandBuffer) {
        let device = &self.gpu.device;
        let mut flags = vk::MemoryAllocateFlagsInfo::default().flags(vk::MemoryAllocateFlags::DEVICE_ADDRESS);
        let info = vk::MemoryAllocateInfo::default().allocation_size(1 << 22).push_next(&mut flags);
        let memory = unsafe { device.allocate_memory(&info, None).unwrap() };
        let buffer = self.gpu.buffer_in(memory, 0, 1 << 22, vk::BufferUsageFlags::STORAGE_BUFFER);
        self.fill(commands, Use::empty(), |commands| {
            self.push(commands, 24, &buffer.address.to_ne_bytes());
            self.record(commands);
        });
        unsafe { device.destroy_buffer(buffer.handle, None) };
        unsafe { device.free_memory(memory, None) };
        self.execute(&[commands]);
        self.execute(&[commands]);
    }

    fn under_condition(&self, commands: vk::CommandBuffer) {
        let condition = self.gpu.buffer(4, vk::BufferUsageFlags::CONDITIONAL_RENDERING_EXT);
        self.gpu.mapped(&condition, 4, |bytes| bytes.fill(0));
        let functions = ext::conditional_rendering::Device::new(&self.gpu.instance, &self.gpu.device);
        let info = vk::ConditionalRenderingBeginInfoEXT::default().buffer(condition.handle);
        self.execute(&[self.fill(commands, Use::empty(), |commands| unsafe {
            (functions.fp().cmd_begin_conditional_rendering_ext)(commands, &info);
            self.record(commands);
            (functions.fp().cmd_end_conditional_rendering_ext)(commands);
            self.record(commands);
        })]);
    }

    /// Threads allocate, write, bind and dispatch, each time with new values. Nothing is submitted.
    fn without_growth(&self) {
        let (gpu, pause) = (self.gpu, Barrier::new(THREADS + 1));
        let work = || {
            let commands = self.allocate(self.pool(), Level::PRIMARY);
            let pool = gpu.descriptor_pool(vk::DescriptorPoolCreateFlags::FREE_DESCRIPTOR_SET);
            let round = |round: u32| unsafe {
                let set = gpu.set_in(pool, self.bindings.set_layout);
                self.bindings.write(gpu, set);
                self.fill(commands, Use::empty(), |commands| {
                    gpu.device.cmd_bind_pipeline(commands, Point::COMPUTE, self.pipeline);
                    gpu.device.cmd_bind_descriptor_sets(commands, Point::COMPUTE, self.bindings.layout, 0, &[set], &[]);
                    self.push(commands, 0, &round.to_ne_bytes());
                    gpu.device.cmd_dispatch(commands, 1, 1, 1);
                });
                match round % 2 {
                    0 => gpu.device.free_descriptor_sets(pool, &[set]).unwrap(),
                    _ => gpu.device.reset_descriptor_pool(pool, Default::default()).unwrap(),
                }
            };
            for rounds in [0..200, 200..2200] {
                rounds.for_each(round);
                // The heap is measured between these two.
                pause.wait();
                pause.wait();
            }
        };
        let [warm, end] = std::thread::scope(|scope| {
            (0..THREADS).for_each(|_| _ = scope.spawn(work));
            [(); 2].map(|()| (pause.wait(), heap_in_use(), pause.wait()).1)
        });
        // That is 4 bytes for each round.
        assert!(end < warm + 32_000, "the heap grew from {warm} to {end} bytes");
    }

    pub(super) fn play(&self) {
        let (device, pool) = (&self.gpu.device, self.pool());
        let fresh = |level| self.allocate(pool, level);
        let (commands, plain) = (fresh(Level::PRIMARY), Use::empty());
        let kill = || _ = unsafe { libc::raise(libc::SIGKILL) };
        match self.words.or("plot", "once") {
            "once" => self.execute(&[self.recorded(commands, Use::ONE_TIME_SUBMIT)]),
            "unsubmitted" => _ = self.recorded(commands, plain),
            "resubmit" => {
                self.recorded(commands, plain);
                (0..ROUNDS).for_each(|_| self.execute(&[commands]));
            }
            "simultaneous" => self.execute(&[self.recorded(commands, Use::SIMULTANEOUS_USE); ROUNDS]),
            "simultaneous2" => unsafe {
                let one = vk::CommandBufferSubmitInfo::default()
                    .command_buffer(self.recorded(commands, Use::SIMULTANEOUS_USE));
                let all = [one; ROUNDS];
                let infos = [vk::SubmitInfo2::default().command_buffer_infos(&all)];
                device.queue_submit2(device.get_device_queue(0, 0), &infos, Default::default()).unwrap();
            },
            "simultaneous-in-turn" => {
                self.recorded(commands, Use::SIMULTANEOUS_USE);
                (0..ROUNDS).for_each(|_| self.execute(&[commands]));
            }
            "simultaneous-secondary" => {
                let inner = [self.recorded(fresh(Level::SECONDARY), Use::SIMULTANEOUS_USE); ROUNDS];
                self.execute(&[self.fill(commands, plain, |it| unsafe { device.cmd_execute_commands(it, &inner) })]);
            }
            "secondary" => {
                let inner = [(); ROUNDS].map(|()| self.recorded(fresh(Level::SECONDARY), plain));
                self.execute(&[self.fill(commands, plain, |it| unsafe { device.cmd_execute_commands(it, &inner) })]);
            }
            // Every other recording is thrown away unsubmitted.
            plot @ ("reset" | "reset-pool" | "free") => (0..2 * ROUNDS).for_each(|round| unsafe {
                let commands = [self.recorded(fresh(Level::PRIMARY), plain)];
                (round % 2 == 1).then(|| self.execute(&commands));
                match plot {
                    "reset" => device.reset_command_buffer(commands[0], Default::default()).unwrap(),
                    "reset-pool" => device.reset_command_pool(pool, Default::default()).unwrap(),
                    _ => device.free_command_buffers(pool, &commands),
                }
            }),
            "timeline" => self.execute_after(self.recorded(commands, plain), || {
                let other = self.recorded(fresh(Level::PRIMARY), plain);
                self.submit(vk::SubmitInfo::default());
                unsafe { device.free_command_buffers(pool, &[other]) };
            }),
            "kill" => {
                self.execute(&[self.recorded(commands, plain)]);
                self.execute_after(self.recorded(commands, plain), kill);
            }
            "threads" => self.in_threads(),
            "destroy-early" => self.with_buffer_destroyed_early(commands),
            "condition" => self.under_condition(commands),
            "rounds" => self.without_growth(),
            plot => panic!("no plot is `{plot}`"),
        }
        unsafe { device.device_wait_idle().unwrap() };
    }
}
