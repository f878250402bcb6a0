// Lays a field's density on the fine lattice of its sites, and adds its components. The sites of a cell are a grid of
// `sides`, and the layers of `by_site` run over functions, components and the grid's rows and columns.
//
// The grid's rows are those of cells, and its columns those of the fine lattice. Its layers run over the rows within a
// cell, and within each over the functions. That is the order of the fine lattice's rows in memory.

struct Args { sides: vec2u, components: u32, functions: u32 }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> by_site: array<Real>;
@group(0) @binding(4) var<storage, read_write> fine: array<Real>;

fn work(thread: Thread) {
    let site = tile_site(thread, thread.lane);
    if !inside(site) { return; }
    let in_cell = thread.layer / args.functions * args.sides.y + site.y % args.sides.y;
    var sum = Real();
    for (var component = 0u; component < args.components; component++) {
        let sheet = thread.layer % args.functions * args.components + component;
        sum += by_site[at(0u, vec2u(site.x, site.y / args.sides.y), sheet * args.sides.x * args.sides.y + in_cell)];
    }
    fine[at(1u, site, thread.layer)] = sum;
}
