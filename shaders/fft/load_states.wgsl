// The states in a gauge, times the plane wave that puts the Wannier function in the box's order, and the transform's
// norm. The layers run over the functions of a batch, and within each over the orbitals.
//
// In a scan the gauge is a lattice vortex that is translated to a site, by the formula of `LatticeVortex`. Otherwise that
// site is (0, 0), where the formula's ramp vanishes.

const SIZE = vec2u(ROWS, COLUMNS);

// `site` and `corner` each hold a row in their low 16 bits and a column in their high ones.
struct Placement { site: u32, corner: u32, phase_layer: u32, sign: i32 }

@group(0) @binding(1) var<uniform> placements: array<Placement, MOST_FUNCTIONS>;
@group(0) @binding(3) var<storage, read> states: array<Complex>;
@group(0) @binding(4) var<storage, read> phase: array<Real>;

fn load(site: vec2u, layer: u32) -> Complex {
    let to = placements[layer / ORBITALS];
    let vortex = unpacked(to.site);
    let relative = behind(site, vortex, SIZE);

    let fractions = Real2(vec2u(site.x, vortex.y)) / Real2(SIZE);
    let seam = select(0.0, Real(relative.y) / Real(COLUMNS), site.x < vortex.x);
    // The plane wave's products are reduced as integers, and so exactly.
    let wave = Real2(site * unpacked(to.corner) % SIZE) / Real2(SIZE);
    let turns = phase[at(1u, relative, to.phase_layer)] / TAU + Real(to.sign) * (fractions.x * fractions.y - seam) + wave.x + wave.y;
    return times(states[at(0u, site, layer % ORBITALS)], cis(turns) / (Real(ROWS) * Real(COLUMNS)));
}
