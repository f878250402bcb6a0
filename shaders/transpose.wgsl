// Swaps rows and columns in a block of every layer. Each workgroup turns one tile in its own memory, so that both
// reads and writes run along rows.

struct Args { start: vec2u, end: vec2u }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> input: array<vec2f>;
@group(0) @binding(4) var<storage, read_write> output: array<vec2f>;

// The extra column keeps a column's entries in different memory banks.
var<workgroup> tile: array<array<vec2f, TILE + 1u>, TILE>;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = point(id);
    let corner = args.start + TILE * vec2u(p.site.x, p.site.y / WORKGROUP);
    let lane = vec2u(id.x % WORKGROUP / TILE, id.x % TILE);
    if all(corner + lane < args.end) {
        tile[lane.x][lane.y] = input[at(0u, corner + lane, p.layer)];
    }
    workgroupBarrier();
    if all(corner + lane.yx < args.end) {
        output[at(1u, corner.yx + lane, p.layer)] = tile[lane.y][lane.x];
    }
}
