// Lists the faces whose circulation exceeds their flux by whole turns, and notes the largest flux. Each layer
// is a kind of face.

// A triangle's fourth side has the sign 0.
struct Side { offset: vec2u, link: u32, sign: f32 }
struct Args { sides: array<Side, 8>, size: vec2u, capacity: u32 }
// Each face is its row, column, kind and turns.
struct List { count: atomic<u32>, largest_flux: atomic<u32>, faces: array<vec4i> }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> links: array<f32>;
@group(0) @binding(4) var<storage, read_write> found: List;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = point(id);
    if !p.inside { return; }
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
    // The bits of numbers that are not negative have the order of the numbers.
    let flux = bitcast<u32>(abs(circulation - TAU * turns));
    if flux > atomicLoad(&found.largest_flux) {
        atomicMax(&found.largest_flux, flux);
    }
}
