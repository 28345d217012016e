use crate::buffers::{Script, case};
use crate::support::cases::Case;

pub fn cases() -> Vec<Case> {
    vec![
        case("buffer-out-of-range", "", |mode| Script::new("groups=2", mode.pick("a[id + 1] = 1;", "a[id] = 1;")))
            .says("byte 64 of `A` (set 0, binding 0)"),
        case("buffer-race", "", |mode| Script::new("groups=2", mode.pick("a[me] = id;", "a[id] = id;")))
            .says("nothing orders two workgroups"),
    ]
}
