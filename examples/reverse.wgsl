@group(0) @binding(0) var<storage, read_write> numbers: array<u32>;
var<workgroup> tile: array<u32, 64>;

@compute @workgroup_size(64)
fn main(@builtin(local_invocation_index) here: u32) {
    tile[here] = numbers[here];
    numbers[here] = tile[63 - here];
}
