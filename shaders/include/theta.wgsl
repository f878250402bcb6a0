// Jacobi's θ₁ for the kernels of the singular phase. Points of k space are complex numbers w, in units of the
// shortest period, and the other period is T.
//
// σ differs from θ₁ by a Gaussian factor, which the paper's terms in α cancel. Up to a constant, that leaves
//
//     θ_s = Σ turns · (Im ln θ₁(π(w − w_v)) − 2π Re w_v Im w/Im T).

struct Args {
    // The first two components of each are a link's step.
    steps: array<Real4, 3>,
    origin: Complex,
    row_step: Complex,
    column_step: Complex,
    shape: Complex,
    link_count: u32,
    // The singularities of this dispatch. The table has a layer of them for each gauge.
    first: u32,
    end: u32,
}
struct Singularity { place: Complex, turns: Real, unused: Real }

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> singularities: array<Singularity>;

fn place(site: vec2u) -> Complex {
    return args.origin + Real(site.x) * args.row_step + Real(site.y) * args.column_step;
}

// The nome exp(2πi z).
fn nome(z: Complex) -> Complex {
    return decay(-TAU * z.y) * cis(z.x);
}

// Im ln θ₁(πw) up to a constant, the derivative of ln θ₁(πw), and w reduced to the cell around the origin.
struct LogTheta { phase: Real, slope: Complex, reduced: Complex }

fn log_theta(w: Complex) -> LogTheta {
    let n = round(w.y / args.shape.y);
    let m = round(w.x - n * args.shape.x);
    let reduced = w - n * args.shape - Complex(m, 0.0);
    // θ₁ is odd, and its product does not overflow in the upper half plane.
    let parity = select(Real(1.0), -1.0, reduced.y < 0.0);
    let z = parity * reduced;
    let one = Complex(1.0, 0.0);
    var product = one - nome(z);
    var sum = 0.5 * one + over(nome(z), product);
    // Im T ≥ √3/2, so a fourth pair of factors would differ from 1 by less than 1e-8, and an eighth by less than 1e-17.
    for (var pair = 1u; pair <= select(3u, 7u, DOUBLE); pair++) {
        let power = Real(pair);
        let up = nome(power * args.shape + z);
        let down = nome(power * args.shape - z);
        product = times(product, times(one - up, one - down));
        sum += over(up, one - up) - over(down, one - down);
    }
    let half_turns = m + n - n * n * args.shape.x - 2.0 * n * reduced.x + 0.5 * (1.0 - parity) - z.x;
    return LogTheta(arg(product) + PI * half_turns, times(Complex(0.0, -TAU), parity * sum + n * one), reduced);
}
