// Picks the pair kernel's frequencies from the transformed densities, and sums the places of each channel, each
// with the phase of its position.

struct Args { places: u32, per_channel: u32 }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> spectra: array<vec2f>;
@group(0) @binding(4) var<storage, read> modes: array<u32>;
@group(0) @binding(5) var<storage, read> phases: array<vec2f>;
@group(0) @binding(6) var<storage, read_write> channels: array<vec2f>;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = point(id);
    if !p.inside { return; }
    var sum = vec2f();
    for (var layer = p.layer * args.per_channel; layer < (p.layer + 1u) * args.per_channel; layer++) {
        let phase = phases[at(2u, vec2u(0u, p.site.y), layer % args.places)];
        sum += times(phase, spectra[at(0u, vec2u(p.site.x, modes[p.site.y]), layer)]);
    }
    channels[at(3u, p.site, p.layer)] = sum;
}
