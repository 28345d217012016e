#[global_allocator]
static ALLOCATOR: spirvet::Allocator = spirvet::Allocator;

fn main() -> std::process::ExitCode {
    spirvet::main()
}
