//! What the fuzz targets feed. It is compiled only for them.

use std::sync::{Arc, LazyLock};

use crate::device::{Device, Stage, targets};
use crate::rehearsal::{BoundRange, Contents, Dispatch, Resources, Robustness};
use crate::report::{Context, Finding, json, text};
use crate::rules::rehearsed::{self, Request};
use crate::rules::{self, Judge, Route, Severity, StageSetup, SubgroupSetup};
use crate::settings::{Settings, parse_file};
use crate::spirv::{Module, SourceMap, Specialization};

/// Takes any bytes through the reader, every rule and the renderers. Returns how many findings came of it.
pub fn check_code(code: &[u8]) -> usize {
    static DEVICES: LazyLock<Vec<Arc<Device>>> = LazyLock::new(|| {
        let targets =
            targets::resolve(["amd-rx9070xt-radv", "nvidia-rtx5080", "vulkan-1.0"]).expect("they are bundled");
        targets.iter().map(|target| Arc::new(target.device())).collect()
    });
    let mut judge = Judge::new(&DEVICES, Severity::Info);
    let module = rules::read_code(&mut judge, code, Route::Pipeline, Vec::with_capacity);
    if let Some(module) = &module {
        // The reader ignores these three words of the header, so they are free to describe a pipeline.
        let [flags, first, second] = [2, 3, 4].map(|index| module.words()[index]);
        let specialization = Specialization::new(vec![(0, Some(first.into())), (1, Some(second.into()))]);
        let required_size = Some(flags >> 24).filter(|_| flags & 4 != 0);
        let subgroups =
            SubgroupSetup { allows_varying_size: flags & 1 != 0, requires_full: flags & 2 != 0, required_size };
        rules::check_module(&mut judge, module, Route::Pipeline);
        let setup = StageSetup {
            route: Route::Pipeline,
            subgroups,
            specialization: &specialization,
            is_assumed: false,
            uses_heaps: false,
            is_rehearsed: false,
        };
        rules::check_stages(&mut judge, module, None, &setup);
        rules::check_stage(&mut judge, Some(module), Stage(1 << (flags >> 8 & 15)), b"main", &setup);
    }
    let sources = module.as_ref().map(SourceMap::new);
    let faults = judge.into_faults();
    let count = faults.len();
    for fault in faults {
        let place = fault.claim.places();
        let mut finding = Finding::new(fault, &Context::default(), module.as_ref());
        if let (Some(place), Some(module), Some(sources)) = (place, &module, &sources) {
            finding.locate(place, module, sources);
        }
        let shown = text::render(&finding, false) + &json::line(&finding);
        assert!(!shown.contains(|c| c != '\n' && crate::text::is_disruptive(c)), "{shown:?}");
    }
    count
}

/// Four ranges that overlap in pairs. In a replay, they hold the module's own bytes.
fn resources(flags: u32, bytes: u32, code: &[u8]) -> Resources {
    let robustness = [Robustness::None, Robustness::AnyValue, Robustness::Zero][(flags >> 6) as usize % 3];
    let range = |binding: u32| BoundRange {
        descriptor: Some([0, binding, 0]),
        address: Some([binding << 12, 0]),
        region: binding / 2,
        start: (binding % 2 * (flags >> 8 & 7)).into(),
        bytes: (bytes % 4096).into(),
        robustness,
        name: None,
    };
    let contents = |region| Contents { region, file: String::new(), bytes: code.to_vec().into() };
    let contents = (0..2).filter(|_| flags & 32 != 0).map(contents).collect();
    Resources { ranges: (0..4).map(range).collect(), contents, ..Resources::default() }
}

/// Takes any bytes through a rehearsal, with guesses and with a dispatch. Returns how many findings came of it.
pub fn rehearse_code(code: &[u8]) -> usize {
    let Ok(module) = Module::parse(code, Vec::with_capacity) else { return 0 };
    let [flags, first, second] = [2, 3, 4].map(|index| module.words()[index]);
    let specialization = Specialization::new(vec![(0, Some((first % 300).into())), (1, Some(second.into()))]);
    let setup = StageSetup {
        route: Route::Pipeline,
        subgroups: SubgroupSetup::default(),
        specialization: &specialization,
        is_assumed: false,
        uses_heaps: false,
        is_rehearsed: true,
    };
    let dispatch = Dispatch {
        push_constants: vec![Some(first), None, Some(second)],
        base: [0; 3],
        counts: Some([flags, 1, 2]),
        is_indirect: false,
        resources: Some(resources(flags, first, code)),
    };
    let mut judge = Judge::new(&[], Severity::Info);
    let request = Request {
        module: &module,
        entry: 0,
        setup: &setup,
        guesses_defaults: flags & 8 != 0,
        supposed_size: Some(1 << (flags & 7)),
        dispatch: Some(&dispatch).filter(|_| flags & 16 != 0),
    };
    if !module.entry_points().is_empty() {
        rehearsed::rehearse(&mut judge, &request);
    }
    Finding::all_of(judge.into_faults(), Context::default, &module)
        .iter()
        .map(|finding| text::render(finding, false))
        .count()
}

/// Takes any bytes through the search for varying and unset values. Returns how many findings came of it.
pub fn follow_code(code: &[u8]) -> usize {
    let Ok(module) = Module::parse(code, Vec::with_capacity) else { return 0 };
    let setup = StageSetup {
        route: Route::Pipeline,
        subgroups: SubgroupSetup::default(),
        specialization: Specialization::NONE,
        is_assumed: true,
        uses_heaps: false,
        is_rehearsed: true,
    };
    let mut judge = Judge::new(&[], Severity::Info);
    let guesses_defaults = module.words()[4] & 1 == 0;
    let request =
        Request { module: &module, entry: 0, setup: &setup, guesses_defaults, supposed_size: None, dispatch: None };
    if !module.entry_points().is_empty() {
        rules::flow::check(&mut judge, &request);
    }
    let findings = Finding::all_of(judge.into_faults(), Context::default, &module);
    findings.iter().map(|finding| text::render(finding, false).len().min(1)).sum()
}

/// Takes any bytes as a settings file. Returns how many problems it has.
pub fn read_settings(file: &[u8]) -> usize {
    let text = crate::text::decode(file);
    // A target may name any file on this machine.
    let lines: Vec<&str> =
        text.lines().filter(|line| !(line.to_lowercase().contains("targets") && line.contains('/'))).collect();
    Settings::from_sources(parse_file(&lines.join("\n"), "fuzz")).1.len()
}

/// Takes any bytes as a file that may hold modules. Returns how many it does.
pub fn find_modules(file: &[u8]) -> usize {
    let modules = crate::embedded::find(file).modules;
    for module in modules.iter().filter_map(|found| Module::parse(&found.code, Vec::with_capacity).ok()) {
        crate::spirv::Fingerprint::of(&module);
    }
    modules.len()
}
