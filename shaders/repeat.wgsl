// Copies an array's layers again and again.

struct Args { layers: u32 }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> one: array<Real>;
@group(0) @binding(4) var<storage, read_write> copies: array<Real>;

fn work(thread: Thread) {
    let site = tile_site(thread, thread.lane);
    if !inside(site) { return; }
    copies[at(1u, site, thread.layer)] = one[at(0u, site, thread.layer % args.layers)];
}
