// Spreads a density on a coarse grid along one AXIS. Along the axis 0 it also parts a box into tail and core, and along
// the axis 1 it takes those parts.
//
// Each thread walks along one line for a SEGMENT of nodes. It holds the ORDER nodes that the present site reaches, and so
// loads each site once. The grid counts those segments along the AXIS, and the lines across it.

struct Args {
    // The sites that this dispatch has, and the box's core, in the input's rows and columns.
    sites: Window,
    core: Window,
    corner: vec2u,
    // The nodes that this dispatch writes.
    first_node: u32,
    end_node: u32,
    spacing: u32,
    places: u32,
    // Whether an earlier dispatch has left the part of other sites.
    adds: u32,
    // The column of `nodes` that the first line is written to.
    first_column: u32,
}

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> input: array<Real>;
// For each place: its `Stencil`'s lead, and then the taps.
@group(0) @binding(4) var<storage, read> stencils: array<Real>;
@group(0) @binding(5) var<storage, read_write> nodes: array<Real>;

var<workgroup> taps: array<Real, TAPS>;

fn density(site: vec2u, layer: u32) -> Real {
    let part = part_of(layer, args.places);
    let in_part = select(AXIS == 1u || !holds(args.core, site), holds(args.core, site), part.of_core);
    if !holds(args.sites, site) || !in_part { return 0.0; }
    return input[at(0u, site, select(layer, part.density_layer, AXIS == 0u))];
}

fn work(thread: Thread) {
    let place = thread.layer % args.places;
    for (var m = thread.lane; m < TAPS; m += WORKGROUP) {
        taps[m] = stencils[entry(1u, m + 1u, place)];
    }
    workgroupBarrier();
    var node = tile_site(thread, thread.lane);
    if !inside(node) { return; }
    let first = args.first_node + node[AXIS] * SEGMENT;
    var site = args.corner + node;
    let beside_core = site.y < args.core.start.y || site.y >= args.core.end.y;
    if AXIS == 0u && beside_core && part_of(thread.layer, args.places).of_core { return; }
    node.y += args.first_column;
    // Sites before the box wrap around to large numbers, which no window holds.
    site[AXIS] = args.corner[AXIS] + first * args.spacing - u32(stencils[entry(1u, 0u, place)]);

    // The sites of block b reach the nodes b, b − 1, … and finish the node b − (ORDER − 1).
    var sums: array<Real, ORDER>;
    for (var block = first; block < min(first + SEGMENT, args.end_node) + ORDER - 1u; block++) {
        for (var within = 0u; within < args.spacing; within++) {
            let rho = density(site, thread.layer);
            for /*unroll*/ (var back = 0u; back < ORDER; back++) {
                sums[back] += taps[back * args.spacing + within] * rho;
            }
            site[AXIS]++;
        }
        if block >= first + ORDER - 1u {
            node[AXIS] = block - (ORDER - 1u);
            if args.adds != 0u { sums[ORDER - 1u] += nodes[at(2u, node, thread.layer)]; }
            nodes[at(2u, node, thread.layer)] = sums[ORDER - 1u];
        }
        for /*unroll*/ (var back = 1u; back < ORDER; back++) {
            sums[ORDER - back] = sums[ORDER - back - 1u];
        }
        sums[0] = 0.0;
    }
}
