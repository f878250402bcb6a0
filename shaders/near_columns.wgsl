// The row transforms of a scan's functions, in the columns from FIRST on. The layers run over the functions of a batch, and
// within each over the orbitals.

@group(0) @binding(5) var<storage, read_write> near: array<Complex>;

fn work(thread: Thread) {
    let site = tile_site(thread, thread.lane);
    let row = select(ROWS, site.x, site.x < call.end.x);
    let value = amplitude(thread.lane, row, FIRST + thread.corner.y, thread.layer / ORBITALS, thread.layer % ORBITALS);
    if inside(site) { near[at(2u, site, thread.layer)] = value; }
}
