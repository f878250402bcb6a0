// The sum over R1 in a two-band Hamiltonian d·σ. The grid's rows are k1, its layers the components of d, and its
// columns the values of R2.

// R1 is reduced to the mesh's size.
struct Term { r1: u32, unused: u32, d: array<vec2f, 3> }
struct Args { rows: u32 }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> terms: array<Term>;
@group(0) @binding(4) var<storage, read> starts: array<u32>;
@group(0) @binding(5) var<storage, read> roots: array<vec2f>;
@group(0) @binding(6) var<storage, read_write> lines: array<vec2f>;

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let p = point(id);
    if !p.inside { return; }
    var sum = vec2f();
    for (var term = starts[p.site.y]; term < starts[p.site.y + 1u]; term++) {
        sum += times(terms[term].d[p.layer], roots[p.site.x * terms[term].r1 % args.rows]);
    }
    lines[at(3u, p.site, p.layer)] = sum;
}
