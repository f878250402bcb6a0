// a = −arg M with M = ⟨u(k)|u(k + e)⟩, for the link of each layer. It tallies 1 − |M|², taken as |u' − M u|²,
// which does not cancel.

@group(0) @binding(1) var<uniform> mesh: Mesh;
@group(0) @binding(3) var<storage, read> states: array<vec2f>;
@group(0) @binding(4) var<storage, read> twists: array<vec2f>;
@group(0) @binding(5) var<storage, read_write> links: array<f32>;

fn twisted(site: vec2u, link: u32, orbital: u32) -> vec2f {
    return times(twists[link * mesh.orbitals + orbital], states[at(0u, site, orbital)]);
}

fn measure(p: Point) -> vec4f {
    let next = ahead(p.site, mesh.links[p.layer].step, mesh.size);
    var overlap = vec2f();
    for (var orbital = 0u; orbital < mesh.orbitals; orbital++) {
        overlap += times(conj(states[at(0u, p.site, orbital)]), twisted(next, p.layer, orbital));
    }
    var deficit = 0.0;
    for (var orbital = 0u; orbital < mesh.orbitals; orbital++) {
        let rest = twisted(next, p.layer, orbital) - times(overlap, states[at(0u, p.site, orbital)]);
        deficit += dot(rest, rest);
    }
    links[at(2u, p.site, p.layer)] = -arg(overlap);
    return vec4f(deficit, 0.0, deficit, 0.0);
}
