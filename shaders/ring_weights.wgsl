// The weight in each ring of each function. The layers run over the functions, and within each over the rings.

// Ring n is what core n + 1 has and core n has not. The first core is empty.
struct Args { rings: u32, places: u32, @align(16) cores: array<Window, MOST_RINGS + 1u> }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> density: array<Real>;

fn work(thread: Thread) {
    let inner = args.cores[thread.layer % args.rings];
    let outer = args.cores[thread.layer % args.rings + 1u];
    let first_row = max(thread.corner.x, outer.start.x);
    let end_row = max(first_row, min(min(thread.corner.x + TILE_ROWS, call.end.x), outer.end.x));
    let width = outer.end.y - outer.start.y;
    var sum = Real();
    for (var n = thread.lane; n < (end_row - first_row) * width; n += WORKGROUP) {
        let site = vec2u(first_row + n / width, outer.start.y + n % width);
        for (var place = 0u; place < args.places && !holds(inner, site); place++) {
            sum += density[at(0u, site, thread.layer / args.rings * args.places + place)];
        }
    }
    reduce(thread, array(sum));
}
