// For the move of each layer: writes the states with the vortex on its new face, ready for the Wannier transform,
// and tallies Σ share (a − e·centre)². The formulas are with `LatticeVortex`.
//
// A vortex table has, for each kind of face, a layer of phases and then a layer for each link.

struct Move { site: vec2u, corner: vec2u, shifts: vec3f, kind: u32 }
struct Args { mesh: Mesh, sign: f32, norm: f32 }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> states: array<vec2f>;
@group(0) @binding(4) var<storage, read> links: array<f32>;
@group(0) @binding(5) var<storage, read> old_vortex: array<f32>;
@group(0) @binding(6) var<storage, read> new_vortex: array<f32>;
@group(0) @binding(7) var<storage, read> moves: array<Move>;
@group(0) @binding(8) var<storage, read_write> moved: array<vec2f>;

fn measure(p: Point) -> vec4f {
    let to = moves[p.layer];
    let size = args.mesh.size;
    let relative = behind(p.site, to.site, size);
    let table = to.kind * (args.mesh.link_count + 1u);

    let fraction = vec2f(vec2u(p.site.x, to.site.y)) / vec2f(size);
    let seam = select(0.0, f32(relative.y) / f32(size.y), p.site.x < to.site.x);
    let phase = new_vortex[at(3u, relative, table)] - old_vortex[at(2u, p.site, 0u)];
    let turns = phase / TAU + args.sign * (fraction.x * fraction.y - seam) + wave_turns(p.site, to.corner, size);
    let factor = args.norm * cis(turns);
    for (var orbital = 0u; orbital < args.mesh.orbitals; orbital++) {
        moved[at(5u, p.site, p.layer * args.mesh.orbitals + orbital)] = times(states[at(0u, p.site, orbital)], factor);
    }

    var variance = 0.0;
    for (var link = 0u; link < args.mesh.link_count; link++) {
        let change = new_vortex[at(3u, relative, table + link + 1u)] - old_vortex[at(2u, p.site, link + 1u)];
        let a = links[at(1u, p.site, link)] + change + moves[p.layer].shifts[link];
        variance += args.mesh.links[link].share * a * a;
    }
    return vec4f(variance, 0.0, 0.0, 0.0);
}
