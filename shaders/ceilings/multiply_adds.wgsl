// Measures the device's peak of multiply-adds. Each thread makes ROUND of them in each of its rounds, on four independent vectors
// that stay in registers. The results are stored, so that no compiler can leave the work out.

struct Args { rounds: u32, factor: f32 }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read_write> results: array<vec4f>;

fn work(thread: Thread) {
    let site = tile_site(thread, thread.lane);
    let factor = vec4(Real(args.factor));
    var chains: array<vec4<Real>, 4>;
    for /*unroll*/ (var n = 0u; n < 4u; n++) {
        chains[n] = vec4<Real>(vec4(site.y + 4u * n) + vec4u(0u, 1u, 2u, 3u));
    }
    for (var done = 0u; done < args.rounds; done++) {
        for /*unroll*/ (var n = 0u; n < ROUND / 4u; n++) {
            chains[n % 4u] = fma(chains[n % 4u], factor, factor);
        }
    }
    if inside(site) { results[at(0u, site, 0u)] = vec4f(chains[0] + chains[1] + chains[2] + chains[3]); }
}
