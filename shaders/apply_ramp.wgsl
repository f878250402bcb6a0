// Multiplies the states by the plane wave that translates the Wannier function to the box's order, and by the
// transform's normalisation.

struct Args { corner: vec2u, size: vec2u, norm: f32 }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read_write> states: array<vec2f>;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = point(id);
    if !p.inside { return; }
    let index = at(0u, p.site, p.layer);
    states[index] = times(states[index], args.norm * cis(wave_turns(p.site, args.corner, args.size)));
}
