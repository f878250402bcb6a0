// a = −arg M with M = ⟨u(k)|u(k + e)⟩. With δ = u' − u, M is 1 + ⟨u|δ⟩, and 1 − |M|² is |δ|² − |⟨u|δ⟩|², which does not
// cancel on a fine mesh. The totals are the largest of that, and its sum with each link's share.

@group(0) @binding(1) var<uniform> mesh: Mesh;
@group(0) @binding(3) var<storage, read> states: array<Complex>;
@group(0) @binding(4) var<storage, read> orbital_phases: array<Complex>;
@group(0) @binding(5) var<storage, read_write> links: array<Real>;

// One orbital on the tile, where most threads find their neighbours, and its phase exp(−i e·τ) along each link.
var<workgroup> tile: array<Complex, WORKGROUP>;
var<workgroup> phase: array<Complex, 3>;

fn state(thread: Thread, site: vec2u, orbital: u32) -> Complex {
    let on_tile = site - thread.corner;
    if all(on_tile < vec2u(TILE_ROWS, TILE_COLUMNS)) && inside(site) {
        return tile[on_tile.x * TILE_COLUMNS + on_tile.y];
    }
    return states[at(0u, site, orbital)];
}

fn work(thread: Thread) {
    let site = tile_site(thread, thread.lane);
    var along: array<Complex, 3>;
    var distance: array<Real, 3>;
    for (var orbital = 0u; orbital < mesh.orbitals; orbital++) {
        if inside(site) { tile[thread.lane] = states[at(0u, site, orbital)]; }
        if thread.lane < mesh.link_count { phase[thread.lane] = orbital_phases[entry(1u, orbital, thread.lane)]; }
        workgroupBarrier();
        for /*unroll*/ (var link = 0u; link < 3u; link++) {
            if inside(site) && link < mesh.link_count {
                let u = tile[thread.lane];
                let delta = times(phase[link], state(thread, ahead(site, mesh.links[link].step, mesh.size), orbital)) - u;
                along[link] += times(conj(u), delta);
                distance[link] += dot(delta, delta);
            }
        }
        workgroupBarrier();
    }

    var largest = Real();
    var sum = Real();
    for /*unroll*/ (var link = 0u; link < 3u; link++) {
        if inside(site) && link < mesh.link_count {
            links[at(2u, site, link)] = -arg(Complex(1.0, 0.0) + along[link]);
            let deficit = distance[link] - dot(along[link], along[link]);
            largest = max(largest, deficit);
            sum += mesh.links[link].share * deficit;
        }
    }
    reduce(thread, array(largest, sum));
}
