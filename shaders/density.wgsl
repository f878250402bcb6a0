// |w|², summed over the orbitals of each place. The layers run over the functions of a batch, and within each over
// its places. `members` holds where each place's orbitals start in it, and then those orbitals.

struct Args { places: u32, orbitals: u32 }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> amplitudes: array<vec2f>;
@group(0) @binding(4) var<storage, read> members: array<u32>;
@group(0) @binding(5) var<storage, read_write> density: array<f32>;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = point(id);
    if !p.inside { return; }
    let place = p.layer % args.places;
    var sum = 0.0;
    for (var member = members[place]; member < members[place + 1u]; member++) {
        let w = amplitudes[at(0u, p.site, p.layer / args.places * args.orbitals + members[member])];
        sum += dot(w, w);
    }
    density[at(2u, p.site, p.layer)] = sum;
}
