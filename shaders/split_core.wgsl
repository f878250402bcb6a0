// Parts the density in a box into its tail and its core.

struct Args { core: Window, corner: vec2u, places: u32 }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> density: array<Real>;
@group(0) @binding(4) var<storage, read_write> parts: array<Real>;

fn work(thread: Thread) {
    let site = tile_site(thread, thread.lane);
    if !inside(site) { return; }
    let part = part_of(thread.layer, args.places);
    var value = Real();
    if holds(args.core, args.corner + site) == part.of_core {
        value = density[at(0u, args.corner + site, part.density_layer)];
    }
    parts[at(1u, site, thread.layer)] = value;
}
