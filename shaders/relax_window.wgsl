// Several steps of relaxation in workgroup memory. The window is the tile with a halo around it. Each step spoils the
// halo by one more link from the outside, and the tile stays right.

const HALO = vec2u(HALO_ROWS, HALO_COLUMNS);
const WINDOW_COLUMNS = TILE_COLUMNS + 2u * HALO_COLUMNS;
const WINDOW = POINTS_EACH * WORKGROUP;

var<workgroup> window: array<Real, WINDOW>;

// The mesh's point under the window's nth.
fn window_site(thread: Thread, n: u32) -> vec2u {
    let size = args.mesh.size;
    return (thread.corner + vec2u(n / WINDOW_COLUMNS, n % WINDOW_COLUMNS) + size - HALO % size) % size;
}

// Whether the window's nth point is within the halo of a part of the tile that this dispatch covers.
fn matters(thread: Thread, n: u32) -> bool {
    return thread.corner.x + n / WINDOW_COLUMNS < call.end.x + 2u * HALO_ROWS;
}

fn neighbour(n: u32, stride: i32) -> Real {
    return window[clamp(i32(n) + stride, 0, i32(WINDOW) - 1)];
}

fn work(thread: Thread) {
    var sources: array<Real, POINTS_EACH>;
    var velocities: array<Real, POINTS_EACH>;
    var residuals: array<Real, POINTS_EACH>;
    for /*unroll*/ (var own = 0u; own < POINTS_EACH; own++) {
        let n = own * WORKGROUP + thread.lane;
        window[n] = 0.0;
        if matters(thread, n) {
            let site = window_site(thread, n);
            window[n] = phase[at(1u, site, thread.layer)];
            sources[own] = source[at(0u, site, thread.layer)];
            velocities[own] = last_velocity(site, thread.layer);
        }
    }

    for (var step = 0u; step < args.steps; step++) {
        workgroupBarrier();
        for /*unroll*/ (var own = 0u; own < POINTS_EACH; own++) {
            let n = own * WORKGROUP + thread.lane;
            residuals[own] = sources[own];
            for /*unroll*/ (var link = 0u; link < LINKS; link++) {
                let forward = neighbour(n, args.strides[link]) - window[n];
                let backward = neighbour(n, -args.strides[link]) - window[n];
                residuals[own] -= args.mesh.links[link].share * (forward + backward);
            }
            velocities[own] = args.momentum * velocities[own] - args.rate * residuals[own];
        }
        workgroupBarrier();
        for /*unroll*/ (var own = 0u; own < POINTS_EACH; own++) {
            window[own * WORKGROUP + thread.lane] += velocities[own];
        }
    }

    var largest = Real();
    for /*unroll*/ (var own = 0u; own < POINTS_EACH; own++) {
        let n = own * WORKGROUP + thread.lane;
        let on_tile = vec2u(n / WINDOW_COLUMNS, n % WINDOW_COLUMNS) - HALO;
        let site = thread.corner + on_tile;
        if all(on_tile < vec2u(TILE_ROWS, TILE_COLUMNS)) && inside(site) {
            next_phase[at(3u, site, thread.layer)] = window[n];
            next_velocity[at(4u, site, thread.layer)] = velocities[own];
            largest = max(largest, abs(residuals[own]));
        }
    }
    reduce(thread, array(largest));
}
