// Lists the faces whose circulation exceeds their flux by whole turns, and tallies the largest flux. Each layer
// is a kind of face.

// A triangle's fourth side has the sign 0.
struct Side { offset: vec2u, link: u32, sign: f32 }
struct Args { sides: array<Side, 8>, size: vec2u, capacity: u32 }
// Each face is its row, column, kind and turns.
struct List { count: atomic<u32>, faces: array<vec4i> }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> links: array<f32>;
@group(0) @binding(4) var<storage, read_write> found: List;

fn measure(p: Point) -> vec4f {
    var circulation = 0.0;
    for (var index = 0u; index < 4u; index++) {
        let side = args.sides[4u * p.layer + index];
        circulation += side.sign * links[at(0u, ahead(p.site, side.offset, args.size), side.link)];
    }
    let turns = round(circulation / TAU);
    if turns != 0.0 {
        let slot = atomicAdd(&found.count, 1u);
        if slot < args.capacity {
            found.faces[slot] = vec4i(vec2i(p.site), i32(p.layer), i32(turns));
        }
    }
    return vec4f(0.0, 0.0, abs(circulation - TAU * turns), 0.0);
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = point(id);
    var value = vec4f();
    if p.inside { value = measure(p); }
    tally(id, value);
}
