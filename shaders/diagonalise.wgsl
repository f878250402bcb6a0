// Builds H(k) from the line of a row, and writes one band's state with a real, positive projection on the trial vector.
// H has ENTRIES numbers, from which the function `eigenvector` finds the state.

struct Args { trial: array<Real4, ORBITALS>, columns: u32, shift_count: u32, band: u32 }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> lines: array<Complex>;
@group(0) @binding(4) var<storage, read_write> states: array<Complex>;

// The line's term of one R2, which all threads need.
var<workgroup> term: array<Complex, ENTRIES + 1u>;

fn work(thread: Thread) {
    let site = tile_site(thread, thread.lane);
    var h: array<Complex, ENTRIES>;
    for (var shift = 0u; shift < args.shift_count; shift++) {
        for (var n = thread.lane; n <= ENTRIES; n += WORKGROUP) {
            term[n] = lines[at(0u, vec2u(site.x, shift), n)];
        }
        workgroupBarrier();
        let wave = root(site.y * u32(term[0].y) % args.columns, args.columns);
        for /*unroll*/ (var n = 0u; n < ENTRIES; n++) {
            h[n] += times(term[n + 1u], wave);
        }
        workgroupBarrier();
    }
    if !inside(site) { return; }

    let state = eigenvector(&h, args.band);
    var projection = Complex();
    var norm_squared = Real();
    for /*unroll*/ (var n = 0u; n < ORBITALS; n++) {
        projection += times(conj(args.trial[n].xy), state[n]);
        norm_squared += dot(state[n], state[n]);
    }
    projection /= sqrt(norm_squared);
    let direction = select(Complex(1.0, 0.0), conj(projection), dot(projection, projection) > 1e-30);
    let factor = direction / (length(direction) * sqrt(norm_squared));
    for /*unroll*/ (var n = 0u; n < ORBITALS; n++) {
        states[at(1u, site, n)] = times(state[n], factor);
    }
}
