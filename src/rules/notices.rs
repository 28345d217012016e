//! What spirvet says about its own work.

use super::catalogue::rules;

rules! {
    pub NOT_CHECKED: Info ["SPIRVET-not-checked"]
        "A value cannot be known, so the rules that need it were skipped: a constant that cannot be folded, a stage \
         without code, or something that is newer than spirvet's tables or than a target's report. Or a stage was left \
         out of the rehearsal, was cut short, or has barriers or accesses to workgroup memory that no run reached, \
         or its values could not be followed."
        "Nothing needs to change. For a new enumerant, update spirvet.";
    pub PAST_LIMIT: Warning ["SPIRVET-past-limit"]
        "The input is past one of spirvet's own limits, so part of it was not checked. The call went ahead."
        "Split the module, or fix the findings so far and run again.";
    pub BAD_SETTING: Warning ["SPIRVET-bad-setting"]
        "A setting has a wrong key or value, or names a file that cannot be used; or a target's file has a key that is \
         not read. Everything else still applies."
        "Correct the setting or the file.";
    pub UNREADABLE: Error ["SPIRVET-unreadable-input"]
        "`spirvet check` could not read a path as a SPIR-V module or compile it as a source, and exits with status 2. \
         The other paths are still checked."
        "Give it shader sources or compiled .spv files, or folders that hold them.";
    pub NOT_LOADED: Error ["SPIRVET-layer-not-loaded"]
        "No process that `spirvet run` started has loaded the layer, or under `--as` none created a shader. Nothing \
         was checked, so the exit status is 2."
        "Run a command that creates a Vulkan instance, and let it pass its environment on.";
    pub INTERNAL_ERROR: Warning ["SPIRVET-internal-error"]
        "A check failed because of a bug in spirvet. The call went ahead unchecked, and `spirvet run` exits with status 2."
        "Report it to spirvet, with the shader if you can.";
}
