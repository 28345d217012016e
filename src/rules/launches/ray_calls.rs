//! The constant operands of instructions that start rays or report hits.
//!
//! Vulkan repeats each rule for each family of instructions, so a rule's ids are in the order of [`Family`].

use rspirv::spirv::RayFlags;

use crate::device::Limit;
use crate::rules::catalogue::{Citation, rules};
use crate::rules::judge::exceeds;
use crate::rules::operands::{Operands, by_reach};
use crate::rules::{Judge, Route, Rule, Shader};
use crate::spirv::{Constants, Instruction, Module, Number, Op, Specialization};
use crate::text;

rules! {
    INFINITE: Error [
        "VUID-RuntimeSpirv-OpHitObjectTraceRayNV-07705", "VUID-RuntimeSpirv-OpHitObjectTraceRayEXT-11878",
        "VUID-RuntimeSpirv-OpTraceRayKHR-06355", "VUID-RuntimeSpirv-OpRayQueryInitializeKHR-06348",
        "VUID-RuntimeSpirv-OpTraceRayMotionNV-06361",
    ]
        "A ray's origin and direction are finite. Here and in the other rules on the operands of ray calls, spirvet \
         sees constants, and only warns of a call that a branch may skip."
        "Use finite coordinates. Only the ray's end may be infinite.";
    NOT_A_NUMBER: Error [
        "VUID-RuntimeSpirv-OpHitObjectTraceRayNV-07708", "VUID-RuntimeSpirv-OpHitObjectTraceRayEXT-11881",
        "VUID-RuntimeSpirv-OpTraceRayKHR-06358", "VUID-RuntimeSpirv-OpRayQueryInitializeKHR-06351",
        "VUID-RuntimeSpirv-OpTraceRayMotionNV-06364",
    ]
        "No NaN is in a ray's origin, direction, start or end."
        "Correct the constant. To trace nothing, skip the call or pass a cull mask of 0.";
    NEGATIVE: Error [
        "VUID-RuntimeSpirv-OpHitObjectTraceRayNV-07706", "VUID-RuntimeSpirv-OpHitObjectTraceRayEXT-11879",
        "VUID-RuntimeSpirv-OpTraceRayKHR-06356", "VUID-RuntimeSpirv-OpRayQueryInitializeKHR-06349",
        "VUID-RuntimeSpirv-OpTraceRayMotionNV-06362",
    ]
        "A ray starts and ends at distances of 0 or more."
        "Move the origin back along the ray, and start at 0.";
    BACKWARDS: Error [
        "VUID-RuntimeSpirv-OpHitObjectTraceRayNV-07707", "VUID-RuntimeSpirv-OpHitObjectTraceRayEXT-11880",
        "VUID-RuntimeSpirv-OpTraceRayKHR-06357", "VUID-RuntimeSpirv-OpRayQueryInitializeKHR-06350",
        "VUID-RuntimeSpirv-OpTraceRayMotionNV-06363",
    ]
        "A ray does not end before it starts."
        "Pass the smaller distance as Tmin, and the larger as Tmax.";
    SKIPS_ALL: Error [
        "VUID-RuntimeSpirv-OpHitObjectTraceRayNV-07712", "VUID-RuntimeSpirv-OpHitObjectTraceRayEXT-11883",
        "VUID-RuntimeSpirv-OpTraceRayKHR-06552", "VUID-RuntimeSpirv-OpRayQueryInitializeKHR-06889",
    ]
        "A ray's flags skip triangles or boxes, and not both."
        "Keep one of the flags. To trace nothing, pass a cull mask of 0.";
    FACES: Error [
        "VUID-RuntimeSpirv-OpHitObjectTraceRayNV-07713", "VUID-RuntimeSpirv-OpHitObjectTraceRayEXT-11884",
        "VUID-RuntimeSpirv-OpTraceRayKHR-06892", "VUID-RuntimeSpirv-OpRayQueryInitializeKHR-06890",
    ]
        "A ray has at most one of the flags that leave out front faces, back faces and all triangles."
        "Keep one of the flags. SkipTriangles leaves out both faces.";
    OPACITY: Error [
        "VUID-RuntimeSpirv-OpHitObjectTraceRayNV-07714", "VUID-RuntimeSpirv-OpHitObjectTraceRayEXT-11885",
        "VUID-RuntimeSpirv-OpTraceRayKHR-06893", "VUID-RuntimeSpirv-OpRayQueryInitializeKHR-06891",
    ]
        "A ray has at most one of the four flags that force opacity or cull by it."
        "Keep one of the flags.";
    SKIPS_TRIANGLES: Error [
        "VUID-RuntimeSpirv-OpHitObjectTraceRayNV-07715", "VUID-RuntimeSpirv-OpHitObjectTraceRayEXT-11886",
        "VUID-RuntimeSpirv-OpTraceRayKHR-06553",
    ]
        "A ray does not skip triangles in a pipeline that skips boxes."
        "Drop the ray's flag, or the pipeline's.";
    SKIPS_BOXES: Error [
        "VUID-RuntimeSpirv-OpHitObjectTraceRayNV-07716", "VUID-RuntimeSpirv-OpHitObjectTraceRayEXT-11887",
        "VUID-RuntimeSpirv-OpTraceRayKHR-06554",
    ]
        "A ray does not skip boxes in a pipeline that skips triangles."
        "Drop the ray's flag, or the pipeline's.";
    TIME: Error [
        "VUID-RuntimeSpirv-OpHitObjectTraceRayNV-07710", "VUID-RuntimeSpirv-OpHitObjectTraceRayEXT-11882",
        "VUID-RuntimeSpirv-OpTraceRayMotionNV-06366",
    ]
        "The time of a ray with motion lies from 0 to 1."
        "Give the time as a fraction of the motion.";
    MOTION: Error [
        "VUID-RuntimeSpirv-OpHitObjectTraceRayMotionNV-07711", "VUID-RuntimeSpirv-OpHitObjectTraceRayMotionEXT-11877",
        "VUID-RuntimeSpirv-OpTraceRayMotionNV-06367",
    ]
        "A ray with motion needs a pipeline that was created for it."
        "Create the pipeline with VK_PIPELINE_CREATE_RAY_TRACING_ALLOW_MOTION_BIT_NV.";
    HIT_KIND: Error ["VUID-RuntimeSpirv-OpReportIntersectionKHR-06998"]
        "An intersection shader reports hits of the kinds 0 to 127."
        "Use a smaller number, and pass the rest in the hit's attributes.";
    HIT_DISTANCE: Error ["VUID-RuntimeSpirv-OpRayQueryGenerateIntersectionKHR-06353"]
        "A generated hit lies between the ray's start and its nearest hit so far. spirvet sees a constant that no ray \
         can hold: a negative one, or a NaN."
        "Generate no intersection where the ray misses.";
    RECORD: Error ["VUID-RuntimeSpirv-maxShaderBindingTableRecordIndex-11888"]
        "The record that a hit object is given is limited by maxShaderBindingTableRecordIndex."
        "Use a smaller shader binding table.";
}

#[derive(Clone, Copy)]
enum Family {
    HitObjectNv,
    HitObjectExt,
    Trace,
    Query,
    TraceMotion,
}

/// An instruction that starts a ray, and the words of its operands.
struct RayCall<'m> {
    instruction: Instruction<'m>,
    family: Family,
    flags: usize,
    /// The start, the direction, the end and any time follow it.
    origin: usize,
    has_motion: bool,
}

impl<'m> RayCall<'m> {
    fn of(instruction: Instruction<'m>) -> Option<Self> {
        let (family, flags, origin, has_motion) = match instruction.op() {
            Op::TraceRayKHR => (Family::Trace, 2, 7, false),
            Op::TraceRayMotionNV => (Family::TraceMotion, 2, 7, true),
            Op::RayQueryInitializeKHR => (Family::Query, 3, 5, false),
            Op::HitObjectTraceRayNV => (Family::HitObjectNv, 3, 8, false),
            Op::HitObjectTraceRayMotionNV => (Family::HitObjectNv, 3, 8, true),
            Op::HitObjectTraceRayEXT | Op::HitObjectTraceReorderExecuteEXT => (Family::HitObjectExt, 3, 8, false),
            Op::HitObjectTraceRayMotionEXT | Op::HitObjectTraceMotionReorderExecuteEXT => {
                (Family::HitObjectExt, 3, 8, true)
            }
            _ => return None,
        };
        Some(Self { instruction, family, flags, origin, has_motion })
    }

    /// `None` where Vulkan has no such rule for the family.
    fn cite(&self, rule: Rule) -> Option<Citation> {
        ((self.family as usize) < rule.ids.len()).then(|| rule.nth(self.family as usize))
    }

    /// For the rules that have ids only for the three families with motion.
    fn cite_motion(&self, rule: Rule) -> Option<Citation> {
        self.has_motion.then(|| rule.nth((self.family as usize).min(2)))
    }

    fn known_flags(&self, operands: &Operands) -> RayFlags {
        RayFlags::from_bits_truncate(operands.integer(self.instruction, self.flags).unwrap_or(0))
    }
}

/// The instruction "has `what`, but `why`".
fn report(
    judge: &mut Judge,
    operands: &Operands,
    rule: Option<Citation>,
    (instruction, words): (Instruction, &[usize]),
    what: impl std::fmt::Display,
    why: &str,
) {
    if let Some((rule, start)) = rule.and_then(|rule| by_reach(rule, operands.reach(instruction))) {
        judge.report(rule, || operands.claim(instruction, words, what).after(start).then(format!(", but {why}")));
    }
}

pub(in crate::rules) fn check(judge: &mut Judge, operands: &Operands) {
    for instruction in operands.shader.operations() {
        if let Some(call) = RayCall::of(instruction) {
            check_geometry(judge, operands, &call);
            check_flags(judge, operands, &call);
        } else {
            check_hit(judge, operands, instruction);
        }
    }
}

fn check_geometry(judge: &mut Judge, operands: &Operands, call: &RayCall) {
    let [origin, start, direction, end, time] = std::array::from_fn(|index| call.origin + index);
    let values = |word| operands.floats(call.instruction, word);
    let mut fault =
        |rule, words: &[usize], what: String, why| report(judge, operands, rule, (call.instruction, words), what, why);
    for (word, name) in [(origin, "origin"), (direction, "direction")] {
        if values(word).into_iter().any(f32::is_nan) {
            fault(call.cite(NOT_A_NUMBER), &[word], format!("a NaN in its {name}"), "that must be finite");
        } else if values(word).into_iter().any(f32::is_infinite) {
            fault(call.cite(INFINITE), &[word], format!("an infinity in its {name}"), "that must be finite");
        }
    }
    let distances = [(start, "Tmin"), (end, "Tmax")].map(|(word, name)| {
        let distance = *values(word).first()?;
        if distance >= 0.0 {
            return Some(distance);
        }
        let rule = call.cite(if distance.is_nan() { NOT_A_NUMBER } else { NEGATIVE });
        fault(rule, &[word], format!("the {name} {distance}"), "that must be 0 or more");
        None
    });
    if let [Some(near), Some(far)] = distances
        && near > far
    {
        let what = format!("the Tmin {near} and the Tmax {far}");
        fault(call.cite(BACKWARDS), &[start, end], what, "a ray must not end before it starts");
    }
    if call.has_motion
        && let Some(value) = values(time).into_iter().find(|value| !(0.0..=1.0).contains(value))
    {
        fault(call.cite_motion(TIME), &[time], format!("the time {value}"), "that must lie from 0 to 1");
    }
}

const SKIP_TRIANGLES: (RayFlags, &str) = (RayFlags::SKIP_TRIANGLES_KHR, "SkipTriangles");
const SKIP_BOXES: (RayFlags, &str) = (RayFlags::SKIP_AAB_BS_KHR, "SkipAABBs");

/// Each rule with the flags of which it allows one.
const RIVALS: [(Rule, &[(RayFlags, &str)]); 3] = [
    (SKIPS_ALL, &[SKIP_TRIANGLES, SKIP_BOXES]),
    (
        FACES,
        &[
            SKIP_TRIANGLES,
            (RayFlags::CULL_BACK_FACING_TRIANGLES_KHR, "CullBackFacingTriangles"),
            (RayFlags::CULL_FRONT_FACING_TRIANGLES_KHR, "CullFrontFacingTriangles"),
        ],
    ),
    (
        OPACITY,
        &[
            (RayFlags::OPAQUE_KHR, "Opaque"),
            (RayFlags::NO_OPAQUE_KHR, "NoOpaque"),
            (RayFlags::CULL_OPAQUE_KHR, "CullOpaque"),
            (RayFlags::CULL_NO_OPAQUE_KHR, "CullNoOpaque"),
        ],
    ),
];

fn check_flags(judge: &mut Judge, operands: &Operands, call: &RayCall) {
    let flags = call.known_flags(operands);
    for (rule, rivals) in RIVALS {
        let set = rivals.iter().filter(|&&(flag, _)| flags.contains(flag)).map(|&(_, name)| name);
        if set.clone().count() > 1 {
            let what = format!("the flags {}", text::list(set, "and"));
            report(
                judge,
                operands,
                call.cite(rule),
                (call.instruction, &[call.flags]),
                what,
                "they exclude each other",
            );
        }
    }
}

fn check_hit(judge: &mut Judge, operands: &Operands, hit: Instruction) {
    match hit.op() {
        Op::ReportIntersectionKHR => {
            if let Some(kind) = operands.integer(hit, 4).filter(|&kind| kind > 127) {
                let what = format!("the hit kind {kind}");
                report(judge, operands, Some(HIT_KIND.into()), (hit, &[4]), what, "that must be at most 127");
            }
        }
        Op::RayQueryGenerateIntersectionKHR => {
            if let Some(distance) = operands.floats(hit, 2).into_iter().find(|&value| value < 0.0 || value.is_nan()) {
                let what = format!("the distance {distance}");
                report(judge, operands, Some(HIT_DISTANCE.into()), (hit, &[2]), what, "that lies on no ray");
            }
        }
        Op::HitObjectSetShaderBindingTableRecordIndexEXT => {
            let Some(index) = operands.integer(hit, 2) else { return };
            let objection = exceeds(Limit::MaxShaderBindingTableRecordIndex, index.into());
            if judge.any(|device| objection(device).is_some())
                && let Some((rule, start)) = by_reach(RECORD.into(), operands.reach(hit))
            {
                judge.ask(rule, objection, || operands.claim(hit, &[2], format!("the index {index}")).after(start));
            }
        }
        _ => {}
    }
}

/// The flags of a ray tracing pipeline that bear on its rays.
#[derive(Clone, Copy)]
pub struct PipelineFlags {
    pub skips_triangles: bool,
    pub skips_boxes: bool,
    pub allows_motion: bool,
}

/// A module goes with the index of its entry point.
pub fn check_in_pipeline(judge: &mut Judge, (module, index): (&Module, usize), pipeline: PipelineFlags) {
    let entry = &module.entry_points()[index];
    let constants = Constants::new(module, Specialization::NONE);
    let shader = Shader { module, entry, usage: module.usage(entry), constants: &constants, route: Route::Pipeline };
    let operands = Operands::new(&shader, &Number::is_fixed);
    for call in shader.operations().filter_map(RayCall::of) {
        for (rule, (flag, name), skips_rest, why) in [
            (SKIPS_TRIANGLES, SKIP_TRIANGLES, pipeline.skips_boxes, "the pipeline skips boxes"),
            (SKIPS_BOXES, SKIP_BOXES, pipeline.skips_triangles, "the pipeline skips triangles"),
        ] {
            if skips_rest && call.known_flags(&operands).contains(flag) {
                report(judge, &operands, call.cite(rule), (call.instruction, &[]), format!("the flag {name}"), why);
            }
        }
        if let Some(rule) = call.cite_motion(MOTION).filter(|_| !pipeline.allows_motion) {
            let why = "the pipeline was created without the ALLOW_MOTION flag";
            report(judge, &operands, Some(rule), (call.instruction, &[]), "a time", why);
        }
    }
}
