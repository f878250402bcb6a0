// Tallies Σ Re[K(q) S_a(q)* S_b(q)] for the function of each layer, without the pairs of core and core. Those
// would cancel to far below the size of K, which single precision cannot follow.

struct Args { channels: u32, first_term: u32, end_term: u32 }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> channels: array<vec2f>;
@group(0) @binding(4) var<storage, read> tables: array<vec2f>;
@group(0) @binding(5) var<storage, read> terms: array<u32>;

fn measure(p: Point) -> vec4f {
    let tails = 2u * p.layer * args.channels;
    let cores = tails + args.channels;
    var sum = 0.0;
    for (var term = args.first_term; term < args.end_term; term++) {
        let a = terms[3u * term];
        let b = terms[3u * term + 1u];
        let tail = channels[at(0u, p.site, tails + b)];
        let whole = tail + channels[at(0u, p.site, cores + b)];
        let product = times(conj(channels[at(0u, p.site, tails + a)]), whole)
            + times(conj(channels[at(0u, p.site, cores + a)]), tail);
        sum += times(tables[at(1u, p.site, terms[3u * term + 2u])], product).x;
    }
    return vec4f(sum, 0.0, 0.0, 0.0);
}
