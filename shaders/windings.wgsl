// Lists the faces whose circulation exceeds their flux by whole turns, for the gauge of each layer. The total is the
// largest flux.

struct Side { offset: vec2u, link: u32, sign: i32 }
// Each kind of face has room for four sides.
struct Args { sides: array<Side, 8>, size: vec2u, link_count: u32, side_count: u32, kinds: u32, capacity: u32 }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> links: array<Real>;
@group(0) @binding(4) var<storage, read_write> count: array<atomic<u32>>;
// The faces that hold a vortex. Each entry is a row, a column, twice the gauge plus the kind, and the turns.
@group(0) @binding(5) var<storage, read_write> faces: array<vec4i>;

fn work(thread: Thread) {
    let site = tile_site(thread, thread.lane);
    var largest_flux = Real();
    for (var kind = 0u; kind < args.kinds && inside(site); kind++) {
        var circulation = Real();
        for (var index = 0u; index < args.side_count; index++) {
            let side = args.sides[4u * kind + index];
            circulation += Real(side.sign) * links[at(0u, ahead(site, side.offset, args.size), thread.layer * args.link_count + side.link)];
        }
        let turns = round(circulation / TAU);
        largest_flux = max(largest_flux, abs(circulation - TAU * turns));
        if turns != 0.0 {
            let slot = atomicAdd(&count[entry(1u, 0u, 0u)], 1u);
            if slot < args.capacity {
                faces[entry(2u, slot, 0u)] = vec4i(vec2i(site), i32(2u * thread.layer + kind), i32(turns));
            }
        }
    }
    reduce(thread, array(largest_flux));
}
