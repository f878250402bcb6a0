// Σ Re[K(q) S_a(q)* S_b(q)] for the function of each layer, without the pairs of core and core. Those would cancel to far
// below the size of K, where rounding would swamp them.
//
// The grid's rows are the padded grid's first frequencies, and its columns the second ones that are kept. A band-limited
// K may reach past the padded grid. Each further lap around it is another stretch of columns.

struct Args {
    padded: Real2,
    // The first frequency of row 0 on the first lap, and the highest one.
    lowest: Real,
    highest: Real,
    second_frequencies: u32,
    places: u32,
    first_term: u32,
    end_term: u32,
}

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> spectra: array<Complex>;
@group(0) @binding(4) var<storage, read> tables: array<Complex>;
// The two places and the table of each term.
@group(0) @binding(5) var<storage, read> terms: array<u32>;
@group(0) @binding(6) var<storage, read> offsets: array<Real2>;

// The tail's and the core's spectrum of one place.
fn parts(site: vec2u, function: u32, place: u32) -> Real4 {
    let tail = 2u * function * args.places + place;
    return Real4(spectra[at(0u, site, tail)], spectra[at(0u, site, tail + args.places)]);
}

fn with_tail(kernel: Complex, a: Real4, b: Real4) -> Real {
    return times(kernel, times(conj(a.xy), b.xy + b.zw) + times(conj(a.zw), b.xy)).x;
}

// One term of a band-limited sum. All places are one channel, in which each has the phase of its position.
fn band_limited(site: vec2u, function: u32) -> Real {
    let lap = site.y / args.second_frequencies;
    let wave = vec2u(site.x, site.y % args.second_frequencies);
    let frequency = Real2(wave) + Real2(args.lowest + Real(lap) * args.padded.x, 0.0);
    if abs(frequency.x) > args.highest { return 0.0; }
    var channel = Real4();
    for (var place = 0u; place < args.places; place++) {
        let phase = cis(-dot(frequency / args.padded, offsets[entry(3u, place, 0u)]));
        let own = parts(wave, function, place);
        channel += Real4(times(phase, own.xy), times(phase, own.zw));
    }
    return with_tail(tables[at(1u, site, 0u)], channel, channel);
}

// One term of a sampled sum. Each pair of places has its own table.
fn sampled(site: vec2u, function: u32) -> Real {
    if args.places == 1u {
        let only = parts(site, function, 0u);
        return with_tail(tables[at(1u, site, 0u)], only, only);
    }
    var sum = Real();
    for (var term = args.first_term; term < args.end_term; term++) {
        let a = parts(site, function, terms[entry(2u, term, 0u)]);
        let b = parts(site, function, terms[entry(2u, term, 1u)]);
        sum += with_tail(tables[at(1u, site, terms[entry(2u, term, 2u)])], a, b);
    }
    return sum;
}

fn work(thread: Thread) {
    let site = tile_site(thread, thread.lane);
    var sum = Real();
    if inside(site) {
        if args.highest > 0.0 { sum = band_limited(site, thread.layer); } else { sum = sampled(site, thread.layer); }
    }
    reduce(thread, array(sum));
}
