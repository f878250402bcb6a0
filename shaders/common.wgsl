// What all kernels share. The host puts the constants WORKGROUP, TILE and RADIX in front.
//
// WGSL promises only about 2^-11 for sin and cos, and little more for atan2, so none of them is used.

const PI = 3.141592653589793;
const TAU = 6.283185307179586;

// An array indexed by row, layer and column. The bound buffer starts at `first_row`, and rows wrap around.
struct Operand { first_row: u32, rows: u32, layers: u32, columns: u32 }

// The part of a kernel's grid that one dispatch covers: `count` points of whole rows, in some layers.
struct Call {
    first_row: u32,
    first_layer: u32,
    columns: u32,
    count: u32,
    operands: array<Operand, 6>,
    first_partial: u32,
}

@group(0) @binding(0) var<uniform> call: Call;
// Binding 1 is a kernel's own `args`, and its operands follow from binding 3.
@group(0) @binding(2) var<storage, read_write> partials: array<vec4f>;

// `site` is the row and the column. Neighbouring invocations have neighbouring columns.
struct Point { site: vec2u, layer: u32, inside: bool }

fn point(id: vec3u) -> Point {
    let site = vec2u(call.first_row + id.x / call.columns, id.x % call.columns);
    return Point(site, call.first_layer + id.y, id.x < call.count);
}

// Where an element of an operand is in its buffer.
fn at(operand: u32, site: vec2u, layer: u32) -> u32 {
    let shape = call.operands[operand];
    let row = site.x - shape.first_row + select(0u, shape.rows, site.x < shape.first_row);
    return (row * shape.layers + layer) * shape.columns + site.y;
}

// The mesh's links. Each step is reduced to the mesh's size.
struct Link { step: vec2u, share: f32, unused: f32 }
struct Mesh { links: array<Link, 3>, size: vec2u, link_count: u32, orbitals: u32 }

fn ahead(site: vec2u, step: vec2u, size: vec2u) -> vec2u {
    return select(site + step, site + step - size, site + step >= size);
}

fn behind(site: vec2u, step: vec2u, size: vec2u) -> vec2u {
    return ahead(site, size - step, size);
}

fn times(a: vec2f, b: vec2f) -> vec2f {
    return vec2f(a.x * b.x - a.y * b.y, a.x * b.y + a.y * b.x);
}

fn conj(z: vec2f) -> vec2f {
    return vec2f(z.x, -z.y);
}

fn over(a: vec2f, b: vec2f) -> vec2f {
    return times(a, conj(b)) / dot(b, b);
}

// exp(2πi turns), from Taylor series within an eighth of a turn.
fn cis(turns: f32) -> vec2f {
    let quarters = round(4.0 * turns);
    let x = TAU * (turns - 0.25 * quarters);
    let y = x * x;
    let cosine = 1.0 + y * (-1.0 / 2.0 + y * (1.0 / 24.0 + y * (-1.0 / 720.0 + y * (1.0 / 40320.0 - y / 3628800.0))));
    let sine = x + x * y * (-1.0 / 6.0 + y * (1.0 / 120.0 + y * (-1.0 / 5040.0 + y / 362880.0)));
    let z = select(vec2f(cosine, sine), vec2f(-sine, cosine), (i32(quarters) & 1) != 0);
    return select(z, -z, (i32(quarters) & 2) != 0);
}

// The turns of the plane wave `wave` at a mesh point. The products are reduced as integers, and so exactly.
fn wave_turns(site: vec2u, wave: vec2u, size: vec2u) -> f32 {
    let turns = vec2f(site * wave % size) / vec2f(size);
    return turns.x + turns.y;
}

// The argument of z, from the series of the arctangent within π/8 of an axis or a diagonal.
fn arg(z: vec2f) -> f32 {
    let small = min(abs(z.x), abs(z.y));
    let large = max(max(abs(z.x), abs(z.y)), 1e-30);
    let diagonal = small > 0.41421356 * large;
    let t = select(small / large, (small - large) / (small + large), diagonal);
    let y = t * t;
    let high = -1.0 / 11.0 + y * (1.0 / 13.0 + y * (-1.0 / 15.0 + y / 17.0));
    let series = t + t * y * (-1.0 / 3.0 + y * (1.0 / 5.0 + y * (-1.0 / 7.0 + y * (1.0 / 9.0 + y * high))));
    let octant = series + select(0.0, 0.25 * PI, diagonal);
    let quadrant = select(octant, 0.5 * PI - octant, abs(z.y) > abs(z.x));
    let half = select(quadrant, PI - quadrant, z.x < 0.0);
    return select(half, -half, z.y < 0.0);
}

var<workgroup> tree: array<vec4f, WORKGROUP>;

// A tally holds two sums and two maxima of magnitudes.
fn join(a: vec4f, b: vec4f) -> vec4f {
    return vec4f(a.xy + b.xy, max(a.zw, b.zw));
}

// Joins the values of a workgroup pairwise, so that rounding grows only with the depth of the tree. All its
// invocations must call this.
fn tally(id: vec3u, value: vec4f) {
    let lane = id.x % WORKGROUP;
    tree[lane] = value;
    for (var half = WORKGROUP / 2u; half > 0u; half /= 2u) {
        workgroupBarrier();
        if lane < half {
            tree[lane] = join(tree[lane], tree[lane + half]);
        }
    }
    if lane == 0u {
        let groups = (call.count + WORKGROUP - 1u) / WORKGROUP;
        partials[call.first_partial + id.y * groups + id.x / WORKGROUP] = tree[0];
    }
}
