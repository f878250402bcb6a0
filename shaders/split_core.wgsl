// Parts each density into a tail and a core, as complex rows padded with zeros. The layers run over the functions
// of a batch, then over the two parts, then over the places.

struct Args { start: vec2u, end: vec2u, places: u32 }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> density: array<f32>;
@group(0) @binding(4) var<storage, read_write> parts: array<vec2f>;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = point(id);
    if !p.inside { return; }
    let in_core = all(p.site >= args.start) && all(p.site < args.end);
    let of_core = p.layer / args.places % 2u == 1u;
    var value = 0.0;
    if in_core == of_core && p.site.y < call.operands[0].columns {
        value = density[at(0u, p.site, p.layer / (2u * args.places) * args.places + p.layer % args.places)];
    }
    parts[at(1u, p.site, p.layer)] = vec2f(value, 0.0);
}
