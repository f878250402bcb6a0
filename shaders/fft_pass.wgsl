// One pass of Stockham's FFT along the rows of every layer. It joins RADIX transforms of the length `done`. The
// roots of unity come from a table made in f64, which also sets the direction.

struct Args { done: u32 }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> input: array<vec2f>;
@group(0) @binding(4) var<storage, read> roots: array<vec2f>;
@group(0) @binding(5) var<storage, read_write> output: array<vec2f>;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = point(id);
    if !p.inside { return; }
    let stride = call.columns;
    let k = p.site.y % args.done;
    let source = at(0u, p.site, p.layer);
    var values: array<vec2f, RADIX>;
    for (var r = 0u; r < RADIX; r++) {
        values[r] = times(input[source + r * stride], roots[r * k * (stride / args.done)]);
    }
    let destination = at(2u, vec2u(p.site.x, (p.site.y - k) * RADIX + k), p.layer);
    for (var q = 0u; q < RADIX; q++) {
        var sum = values[0];
        for (var r = 1u; r < RADIX; r++) {
            sum += times(values[r], roots[r * q % RADIX * stride]);
        }
        output[destination + q * args.done] = sum;
    }
}
