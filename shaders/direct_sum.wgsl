// The paper's double sum Σ ρρ' Ṽ(r − r') for the function of each layer, at one multiply-add for each unordered pair.
//
// All pairs that are d rows apart, in the columns j and j', have the same Ṽ. The sum of their ρρ' is an entry of a matrix
// product. A workgroup has one d, two places, and a block of BLOCK x BLOCK entries. Each thread keeps EACH x EACH of them
// in registers, and weighs them at the end with a table of Ṽ that the workgroup makes.
//
// The grid's rows are the values of d, and its columns run over the two places and the two blocks.

const BLOCK = SIDE * EACH;

struct Args {
    lattice: Real4,
    // The constants c and d² in Ṽ, which is r²/(√(c² + d²r²) + c) up to a factor.
    potential: Real2,
    // The first and the end row of the later and of the earlier sites, and the columns of both.
    later_rows: vec2u,
    earlier_rows: vec2u,
    columns: vec2u,
    least_apart: u32,
    blocks: u32,
    places: u32,
}

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> later: array<Real>;
@group(0) @binding(4) var<storage, read> earlier: array<Real>;
@group(0) @binding(5) var<storage, read> offsets: array<Real2>;

// The densities in DEPTH rows of the two blocks.
var<workgroup> staged: array<Real2, DEPTH * BLOCK>;
// Ṽ against j − j' + BLOCK − 1 within the blocks.
var<workgroup> potential: array<Real, 2u * BLOCK>;
var<workgroup> between_places: Real2;
// The first and the end row of the later sites that have an earlier row d before them.
var<workgroup> paired_rows: vec2u;

fn work(thread: Thread) {
    let apart = args.least_apart + thread.corner.x;
    let choice = thread.corner.y / (args.blocks * args.blocks);
    let places = vec2u(choice / args.places, choice % args.places);
    let layers = thread.layer * args.places + places;
    let starts = args.columns.x + BLOCK * (vec2u(thread.corner.y / args.blocks, thread.corner.y) % args.blocks);
    if thread.lane == 0u {
        between_places = offsets[entry(2u, places.x, 0u)] - offsets[entry(2u, places.y, 0u)];
        let shifted = args.earlier_rows + apart;
        paired_rows = vec2u(max(args.later_rows.x, shifted.x), min(args.later_rows.y, shifted.y));
    }
    // The loop over rows has barriers, so WGSL asks that its ends are loaded as uniform values.
    let rows = workgroupUniformLoad(&paired_rows);

    let own = vec2u(thread.lane / SIDE, thread.lane % SIDE);
    var products: array<Real, EACH * EACH>;
    for (var top = rows.x; top < rows.y; top += DEPTH) {
        for (var n = thread.lane; n < DEPTH * BLOCK; n += WORKGROUP) {
            let row = top + n / BLOCK;
            let columns = starts + n % BLOCK;
            var pair = Real2();
            if row < rows.y && columns.x < args.columns.y { pair.x = later[at(0u, vec2u(row, columns.x), layers.x)]; }
            if row < rows.y && columns.y < args.columns.y { pair.y = earlier[at(1u, vec2u(row - apart, columns.y), layers.y)]; }
            staged[n] = pair;
        }
        workgroupBarrier();
        for (var row = 0u; row < DEPTH; row++) {
            var second: array<Real, EACH>;
            for /*unroll*/ (var b = 0u; b < EACH; b++) {
                second[b] = staged[row * BLOCK + b * SIDE + own.y].y;
            }
            for /*unroll*/ (var a = 0u; a < EACH; a++) {
                let first = staged[row * BLOCK + a * SIDE + own.x].x;
                for /*unroll*/ (var b = 0u; b < EACH; b++) {
                    products[a * EACH + b] = fma(first, second[b], products[a * EACH + b]);
                }
            }
        }
        workgroupBarrier();
    }

    workgroupBarrier();
    let c = args.potential.x;
    for (var n = thread.lane; n < 2u * BLOCK; n += WORKGROUP) {
        let across = Real(starts.x + n) - Real(starts.y + BLOCK - 1u);
        let r = Real(apart) * args.lattice.xy + across * args.lattice.zw + between_places;
        potential[n] = dot(r, r) / (sqrt(c * c + args.potential.y * dot(r, r)) + c);
    }
    workgroupBarrier();
    var sum = Real();
    for /*unroll*/ (var a = 0u; a < EACH; a++) {
        var part = Real();
        for /*unroll*/ (var b = 0u; b < EACH; b++) {
            part += products[a * EACH + b] * potential[a * SIDE + own.x + BLOCK - 1u - (b * SIDE + own.y)];
        }
        sum += part;
    }
    reduce(thread, array(select(Real(2.0), 1.0, apart == 0u) * sum));
}
