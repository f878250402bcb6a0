// Tallies Σ ρρ' Ṽ(r − r') between the sites of two blocks, for the function of each layer. Each invocation keeps
// one site of the first block, and the second passes through workgroup memory a tile at a time.
//
// Ṽ is symmetric, so a block meets itself only from the diagonal on, and pairs off the diagonal count twice.

// A block is a range of the sites of a bound buffer, counted by row, place and column.
struct Args {
    lattice: vec4f,
    // Positions are counted from this cell, so that they are precise where the density is large.
    middle: vec2f,
    // Ṽ is r²/(√(c² + d²r²) + c), up to a factor. These are c and d².
    potential: vec2f,
    first: vec2u,
    second: vec2u,
    places: u32,
    same_block: u32,
}

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> first: array<f32>;
@group(0) @binding(4) var<storage, read> second: array<f32>;
@group(0) @binding(5) var<storage, read> offsets: array<vec2f>;

// x, y and ρ.
var<workgroup> tile: array<vec3f, WORKGROUP>;

fn site_of(operand: u32, index: u32, end: u32, item: u32) -> vec3f {
    if index >= end { return vec3f(); }
    let shape = call.operands[operand];
    let place = index / shape.columns % args.places;
    let site = vec2u(shape.first_row + index / (shape.columns * args.places), index % shape.columns);
    let cell = vec2f(site) - args.middle;
    let r = cell.x * args.lattice.xy + cell.y * args.lattice.zw + offsets[place];
    let element = at(operand, site, item * args.places + place);
    if operand == 0u { return vec3f(r, first[element]); }
    return vec3f(r, second[element]);
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(workgroup_id) group: vec3u) {
    let lane = id.x % WORKGROUP;
    let item = call.first_layer + id.y;
    let own_tile = args.first.x + (call.first_row + group.x) * WORKGROUP;
    let own = site_of(0u, own_tile + lane, args.first.y, item);
    let c = args.potential.x;
    var sum = 0.0;
    for (var start = select(args.second.x, own_tile, args.same_block != 0u); start < args.second.y; start += WORKGROUP) {
        tile[lane] = site_of(1u, start + lane, args.second.y, item);
        workgroupBarrier();
        var part = 0.0;
        for (var index = 0u; index < min(WORKGROUP, args.second.y - start); index++) {
            let other = tile[index];
            let squared = dot(own.xy - other.xy, own.xy - other.xy);
            part += other.z * squared / (sqrt(c * c + args.potential.y * squared) + c);
        }
        sum += select(2.0, 1.0, args.same_block != 0u && start == own_tile) * part;
        workgroupBarrier();
    }
    tally(id, vec4f(own.z * sum, 0.0, 0.0, 0.0));
}
