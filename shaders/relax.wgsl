// One step of relaxation with momentum: v → β v − α div(a − Δθ), then θ → θ + v. The last step of a burst tallies
// the residual.

struct Args { mesh: Mesh, rate: f32, momentum: f32, last: u32 }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> source: array<f32>;
@group(0) @binding(4) var<storage, read> phase: array<f32>;
@group(0) @binding(5) var<storage, read_write> velocity: array<f32>;
@group(0) @binding(6) var<storage, read_write> next: array<f32>;

fn advance(site: vec2u) -> f32 {
    let here = phase[at(1u, site, 0u)];
    var residual = source[at(0u, site, 0u)];
    for (var index = 0u; index < args.mesh.link_count; index++) {
        let link = args.mesh.links[index];
        let forward = phase[at(1u, ahead(site, link.step, args.mesh.size), 0u)] - here;
        let backward = phase[at(1u, behind(site, link.step, args.mesh.size), 0u)] - here;
        residual -= link.share * (forward + backward);
    }
    let v = args.momentum * velocity[at(2u, site, 0u)] - args.rate * residual;
    velocity[at(2u, site, 0u)] = v;
    next[at(3u, site, 0u)] = here + v;
    return residual;
}

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = point(id);
    var residual = 0.0;
    if p.inside { residual = advance(p.site); }
    if args.last != 0u { tally(id, vec4f(0.0, 0.0, abs(residual), 0.0)); }
}
