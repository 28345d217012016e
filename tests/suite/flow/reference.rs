//! Random shaders, against running them for every outcome of their three tests.

use proptest::prelude::RngExt;
use proptest::test_runner::{RngAlgorithm, TestRng};

use super::verdicts;
use crate::rules::flow::fragment;

/// Bit `n` stands for the lanes in which `v[axis] < 0` for each bit `axis` of `n`.
type Lanes = u8;

struct Shader {
    random: TestRng,
    set: Lanes,
    /// Whether some use is unset in all of its lanes, and whether some use is in any.
    is_always_unset: bool,
    is_ever_unset: bool,
}

impl Shader {
    fn block(&mut self, lanes: &mut Lanes, depth: u32) -> String {
        String::from_iter((0..2).map(|_| self.statement(lanes, depth)))
    }

    fn statement(&mut self, lanes: &mut Lanes, depth: u32) -> String {
        match self.random.random_range(if depth == 0 { 4..8 } else { 0..[8, 5][usize::from(depth >= 2)] }) {
            0..2 => {
                self.set |= *lanes;
                "d = v.w;".into()
            }
            2..4 => {
                self.is_always_unset |= *lanes != 0 && *lanes & self.set == 0;
                self.is_ever_unset |= *lanes & !self.set != 0;
                "colour *= d;".into()
            }
            4 if depth > 0 => {
                *lanes = 0;
                "return;".into()
            }
            _ => {
                let axis = self.random.random_range(0..3);
                let (sign, flip) = [("<", 0), (">=", 0xff)][self.random.random_range(0..2)];
                let taken: Lanes = [0xaa, 0xcc, 0xf0][axis] ^ flip;
                let (mut yes, mut no) = (*lanes & taken, *lanes & !taken);
                let sides = [&mut yes, &mut no].map(|side| self.block(side, depth + 1));
                *lanes = yes | no;
                format!("if (v[{axis}] {sign} 0) {{ {} }} else {{ {} }}", sides[0], sides[1])
            }
        }
    }
}

#[test]
fn an_unset_value_is_graded_by_the_lanes_that_meet_it() {
    let mut seen = [0; 3];
    for seed in 0..60 {
        let random = TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32]);
        let mut shader = Shader { random, set: 0, is_always_unset: false, is_ever_unset: false };
        // Two in three start with lanes that are set.
        let start =
            ["", "if (v.x < 0 || v.y < 0) d = 1;", "if (v.x < 0 || v.y < 0 || v.z < 0) d = 1;"][seed as usize % 3];
        shader.set = [0, 0xee, 0xfe][seed as usize % 3];
        let body = shader.block(&mut 0xff, 0);
        let grade = usize::from(shader.is_ever_unset) + usize::from(shader.is_always_unset);
        let due: [&[&str]; 3] = [&[], &["info uninitialized-value"], &["warning uninitialized-value"]];
        assert_eq!(verdicts(fragment(&format!("colour = v; float d; {start} {body}"))), due[grade], "{start} {body}");
        seen[grade] += 1;
    }
    assert!(seen.iter().all(|&count| count >= 5), "{seen:?}");
}
