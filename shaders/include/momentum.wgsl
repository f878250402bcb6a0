// Relaxation with momentum: v → β v − α div(a − Δθ), then θ → θ + v. A kernel's total is the residual at its last step.

struct Args {
    mesh: Mesh,
    // How far each link's other end is in a window of `relax_window`, row by row.
    strides: vec3i,
    steps: u32,
    rate: Real,
    momentum: Real,
    // Whether there are no velocities yet.
    at_rest: u32,
}

@group(0) @binding(1) var<uniform> args: Args;
@group(0) @binding(3) var<storage, read> source: array<Real>;
@group(0) @binding(4) var<storage, read> phase: array<Real>;
@group(0) @binding(5) var<storage, read> velocity: array<Real>;
@group(0) @binding(6) var<storage, read_write> next_phase: array<Real>;
@group(0) @binding(7) var<storage, read_write> next_velocity: array<Real>;

fn last_velocity(site: vec2u, gauge: u32) -> Real {
    if args.at_rest != 0u { return 0.0; }
    return velocity[at(2u, site, gauge)];
}
