// Builds H(k) = d·σ from its lines, and writes its lower eigenvector with a real, positive projection on the
// trial vector.

struct Args { trial: vec4f, columns: u32, shift_count: u32 }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> lines: array<vec2f>;
@group(0) @binding(4) var<storage, read> shifts: array<u32>;
@group(0) @binding(5) var<storage, read> roots: array<vec2f>;
@group(0) @binding(6) var<storage, read_write> states: array<vec2f>;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = point(id);
    if !p.inside { return; }
    var d = vec3f();
    for (var shift = 0u; shift < args.shift_count; shift++) {
        let wave = conj(roots[p.site.y * shifts[shift] % args.columns]);
        let site = vec2u(p.site.x, shift);
        d += wave * mat3x2f(lines[at(0u, site, 0u)], lines[at(0u, site, 1u)], lines[at(0u, site, 2u)]);
    }
    // Of the eigenvector's two closed forms, this takes the one that does not cancel.
    let large = vec2f(-(length(d) + abs(d.z)), 0.0);
    let state = select(vec4f(large, d.xy), vec4f(conj(d.xy), large), d.z > 0.0);
    let unit = state / length(state);
    let projection = times(conj(args.trial.xy), unit.xy) + times(conj(args.trial.zw), unit.zw);
    let direction = select(vec2f(1.0, 0.0), conj(projection), dot(projection, projection) > 1e-30);
    let factor = direction / length(direction);
    states[at(3u, p.site, 0u)] = times(unit.xy, factor);
    states[at(3u, p.site, 1u)] = times(unit.zw, factor);
}
