// Complex numbers, and the elementary functions. The host writes f32 or f64 for Real, and sets DOUBLE to say which. Complex and Real2 are
// vectors of two of those, and Real3 and Real4 of three and four.
//
// WGSL promises only about 2^-11 for sin and cos, and little more for atan2. In f64 it has none of them, and no exp. So these are
// Taylor series, of which the host sets the number of terms for each precision.

const PI = 3.141592653589793;
const TAU = 6.283185307179586;

// 1/n!, for n from 0.
const INVERSE_FACTORIALS = array<Real, 19>(
    1.0, 1.0, 1.0 / 2.0, 1.0 / 6.0, 1.0 / 24.0, 1.0 / 120.0, 1.0 / 720.0, 1.0 / 5040.0, 1.0 / 40320.0, 1.0 / 362880.0, 1.0 / 3628800.0,
    1.0 / 39916800.0, 1.0 / 479001600.0, 1.0 / 6227020800.0, 1.0 / 87178291200.0, 1.0 / 1307674368000.0, 1.0 / 20922789888000.0,
    1.0 / 355687428096000.0, 1.0 / 6402373705728000.0,
);

fn times(a: Complex, b: Complex) -> Complex {
    return Complex(a.x * b.x - a.y * b.y, a.x * b.y + a.y * b.x);
}

fn conj(z: Complex) -> Complex {
    return Complex(z.x, -z.y);
}

fn over(a: Complex, b: Complex) -> Complex {
    return times(a, conj(b)) / dot(b, b);
}

// The product i z.
fn times_i(z: Complex) -> Complex {
    return Complex(-z.y, z.x);
}

// exp(i x) times some quarter turns, from Taylor series for |x| ≤ π/4.
fn quarter_turns(quarters: i32, x: Real) -> Complex {
    let y = -x * x;
    // The cosine has one more term, since a bias of the phase factors' size would add up over a transform's stages.
    var cosine = INVERSE_FACTORIALS[2u * SINE_TERMS - 2u] + y * INVERSE_FACTORIALS[2u * SINE_TERMS];
    var sine = INVERSE_FACTORIALS[2u * SINE_TERMS - 1u];
    for /*unroll*/ (var back = 2u; back < SINE_TERMS; back++) {
        cosine = INVERSE_FACTORIALS[2u * (SINE_TERMS - back)] + y * cosine;
        sine = INVERSE_FACTORIALS[2u * (SINE_TERMS - back) + 1u] + y * sine;
    }
    cosine = 1.0 + y * cosine;
    sine = x + x * y * sine;
    let z = select(Complex(cosine, sine), Complex(-sine, cosine), (quarters & 1) != 0);
    return select(z, -z, (quarters & 2) != 0);
}

// The phase factor exp(2πi turns).
fn cis(turns: Real) -> Complex {
    let quarters = round(4.0 * turns);
    return quarter_turns(i32(quarters), TAU * (turns - 0.25 * quarters));
}

// The root of unity exp(2πi n/length) for n < length. The angle is reduced in integers, so this is as good as a table, and
// needs no memory.
fn root(n: u32, length: u32) -> Complex {
    let quarters = (4u * n + length / 2u) / length;
    return quarter_turns(i32(quarters), (Real(4u * n) - Real(quarters * length)) * (0.5 * PI / Real(length)));
}

// The argument of z, from the series of the arctangent within π/8 of an axis or a diagonal.
fn arg(z: Complex) -> Real {
    let small = min(abs(z.x), abs(z.y));
    let large = max(max(abs(z.x), abs(z.y)), 1e-30);
    let diagonal = small > 0.41421356 * large;
    let t = select(small / large, (small - large) / (small + large), diagonal);
    let y = -t * t;
    var rest = 1.0 / Real(2u * ARCTANGENT_TERMS - 1u);
    for /*unroll*/ (var back = 2u; back < ARCTANGENT_TERMS; back++) {
        rest = 1.0 / Real(2u * (ARCTANGENT_TERMS - back) + 1u) + y * rest;
    }
    let series = t + t * y * rest;
    let octant = series + select(Real(0.0), 0.25 * PI, diagonal);
    let quadrant = select(octant, 0.5 * PI - octant, abs(z.y) > abs(z.x));
    let half = select(quadrant, PI - quadrant, z.x < 0.0);
    return select(half, -half, z.y < 0.0);
}

// exp(x) for x ≤ 0, as a power of two times the series. What is below 2⁻¹²⁰ counts as that.
fn decay(x: Real) -> Real {
    const LN_2 = 0.6931471805599453;
    let bounded = max(x, -120.0 * LN_2);
    let halvings = round(bounded / LN_2);
    let rest = bounded - halvings * LN_2;
    var series = INVERSE_FACTORIALS[2u * SINE_TERMS - 1u];
    for /*unroll*/ (var back = 2u; back < SINE_TERMS + SINE_TERMS + 1u; back++) {
        series = INVERSE_FACTORIALS[2u * SINE_TERMS - back] + rest * series;
    }
    return series * Real(ldexp(1.0f, i32(halvings)));
}
