//! The functions that the loader and the application call. Raw pointers become plain data here, once.
//!
//! Every hook trusts its arguments as far as Vulkan's implicit valid usage goes: pointers that are not ignored point
//! to what they say. No hook holds a lock while it calls the application or the next layer.
//!
//! An application's callback may throw a C++ exception, when we call it or when a layer below does. Hooks are
//! `system-unwind`, and make both kinds of call outside `catch_unwind`, so the exception reaches the application.

/// Calls a function of the next layer. If that has none, the result is [`Missing::RESULT`].
macro_rules! call_down {
    (@any $argument:expr) => { _ };
    ($function:expr $(, $argument:expr)*) => {
        match $function {
            // Never taken. It holds the arguments and the result to ash's type, which cannot say "may unwind".
            Some(function) if false => function($($argument),*),
            Some(function) => {
                #[allow(clippy::missing_transmute_annotations, reason = "the types are those of the first arm")]
                let function: unsafe extern "system-unwind" fn($(call_down!(@any $argument)),*) -> _ =
                    std::mem::transmute(function);
                function($($argument),*)
            }
            None => $crate::layer::hooks::Missing::RESULT,
        }
    };
}

/// A hook that forgets an object, and then has it destroyed. The other way round, its handle could be reused between.
macro_rules! destroy_hook {
    ($name:ident, $handle:ty, $objects:ident, $($next:ident).+) => {
        pub unsafe extern "system-unwind" fn $name(device: vk::Device, handle: $handle, allocator: *const vk::AllocationCallbacks) {
            // SAFETY: the arguments are valid for the call, and go on unchanged.
            unsafe {
                let Some(state) = $crate::layer::state::DEVICES.of(device) else { return };
                state.$objects.remove(handle);
                call_down!(state.$($next).+, device, handle, allocator)
            }
        }
    };
}

mod buffers;
mod command_buffers;
mod descriptors;
mod device;
mod device_facts;
mod dry_run;
mod graphics;
mod images;
mod instance;
mod launches;
mod layer_settings;
mod layouts;
mod listeners;
mod lookup;
mod names;
mod passed_over;
mod pipelines;
mod raw;
mod render_passes;
mod replay;
mod shaders;
mod stages;
mod tooling;

use ash::vk;

/// What a refused call returns.
const REFUSED: vk::Result = vk::Result::ERROR_VALIDATION_FAILED_EXT;
/// What a call on a handle that we never saw returns. There is no next layer to give it to.
const UNKNOWN_HANDLE: vk::Result = vk::Result::ERROR_INITIALIZATION_FAILED;

trait Missing {
    const RESULT: Self;
}

impl Missing for () {
    const RESULT: Self = ();
}

impl Missing for vk::Result {
    const RESULT: Self = UNKNOWN_HANDLE;
}

impl Missing for vk::DeviceAddress {
    const RESULT: Self = 0;
}
