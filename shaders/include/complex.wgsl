// Complex numbers as vec2f.
//
// WGSL promises only about 2^-11 for sin and cos, and little more for atan2, so none of them is used.

const PI = 3.141592653589793;
const TAU = 6.283185307179586;

fn times(a: vec2f, b: vec2f) -> vec2f {
    return vec2f(a.x * b.x - a.y * b.y, a.x * b.y + a.y * b.x);
}

fn conj(z: vec2f) -> vec2f {
    return vec2f(z.x, -z.y);
}

fn over(a: vec2f, b: vec2f) -> vec2f {
    return times(a, conj(b)) / dot(b, b);
}

// The product i z.
fn times_i(z: vec2f) -> vec2f {
    return vec2f(-z.y, z.x);
}

// exp(i x) times some quarter turns, from Taylor series for |x| ≤ π/4.
fn quarter_turns(quarters: i32, x: f32) -> vec2f {
    let y = x * x;
    let cosine = 1.0 + y * (-1.0 / 2.0 + y * (1.0 / 24.0 + y * (-1.0 / 720.0 + y * (1.0 / 40320.0 - y / 3628800.0))));
    let sine = x + x * y * (-1.0 / 6.0 + y * (1.0 / 120.0 + y * (-1.0 / 5040.0 + y / 362880.0)));
    let z = select(vec2f(cosine, sine), vec2f(-sine, cosine), (quarters & 1) != 0);
    return select(z, -z, (quarters & 2) != 0);
}

// The phase factor exp(2πi turns).
fn cis(turns: f32) -> vec2f {
    let quarters = round(4.0 * turns);
    return quarter_turns(i32(quarters), TAU * (turns - 0.25 * quarters));
}

// The root of unity exp(2πi n/length) for n < length. The angle is reduced in integers, so this is as good as a table, and
// needs no memory.
fn root(n: u32, length: u32) -> vec2f {
    let quarters = (4u * n + length / 2u) / length;
    return quarter_turns(i32(quarters), (f32(4u * n) - f32(quarters * length)) * (0.5 * PI / f32(length)));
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
