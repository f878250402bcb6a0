// Adds the densities of the orbitals of each place. The layers run over the functions of a batch, and within each over
// its places. `members` holds where each place's orbitals start in it, and then those orbitals.

struct Args { places: u32, orbitals: u32 }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> by_orbital: array<Real>;
@group(0) @binding(4) var<storage, read> members: array<u32>;
@group(0) @binding(5) var<storage, read_write> by_place: array<Real>;

fn work(thread: Thread) {
    let site = tile_site(thread, thread.lane);
    if !inside(site) { return; }
    let place = thread.layer % args.places;
    let end = members[entry(1u, place + 1u, 0u)];
    var sum = Real();
    for (var member = members[entry(1u, place, 0u)]; member < end; member++) {
        sum += by_orbital[at(0u, site, thread.layer / args.places * args.orbitals + members[entry(1u, member, 0u)])];
    }
    by_place[at(2u, site, thread.layer)] = sum;
}
