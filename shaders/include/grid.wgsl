// How every kernel is called. It works on a grid of rows, layers and columns, of which each workgroup has one tile in
// one layer. The host puts WORKGROUP, TILE_ROWS, TILE_COLUMNS and the kernel's own constants in front.
//
// Binding 1 is a kernel's `args`, and its arrays, the operands, follow from binding 3. A loop that is marked /*unroll*/
// is written out by the host, so that the arrays which it indexes stay in registers on every driver.

// An array indexed by row, layer and column. The bound buffer starts at `first_row`, and rows wrap around.
struct Operand {
    first_row: u32,
    rows: u32,
    row_stride: u32,
    layer_stride: u32,
    // What to take off an index if the buffer holds only later layers or columns.
    skipped: u32,
    words_each: u32,
    elements: u32,
    unused: u32,
}

// The part of the grid that one dispatch covers.
struct Call {
    first: vec2u,
    end: vec2u,
    tiles: vec2u,
    first_layer: u32,
    @align(16) operands: array<Operand, 7>,
}

@group(0) @binding(0) var<uniform> call: Call;

// `corner` is the first row and column of the workgroup's tile, and `tile` its number in the dispatch.
struct Thread { corner: vec2u, layer: u32, lane: u32, tile: vec2u }

@compute @workgroup_size(WORKGROUP)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
    let corner = call.first + group.yx * vec2u(TILE_ROWS, TILE_COLUMNS);
    work(Thread(corner, call.first_layer + group.z, lane, vec2u(group.y * call.tiles.y + group.x, group.z)));
    report_accesses((group.x + group.y + group.z) * WORKGROUP + lane);
}

// The row and the column of a tile's nth point. Neighbours in n are neighbours in memory.
fn tile_site(thread: Thread, n: u32) -> vec2u {
    return thread.corner + vec2u(n / TILE_COLUMNS, n % TILE_COLUMNS);
}

fn inside(site: vec2u) -> bool {
    return all(site < call.end);
}

// Where an element of an operand is in its buffer. Each load and each store asks once, and so can be counted.
fn at(operand: u32, site: vec2u, layer: u32) -> u32 {
    let shape = call.operands[operand];
    let row = site.x - shape.first_row + select(0u, shape.rows, site.x < shape.first_row);
    let index = row * shape.row_stride + layer * shape.layer_stride + site.y - shape.skipped;
    note_access(shape.words_each, index < shape.elements);
    return index;
}

// Where an element is in the buffer of an operand that has one row.
fn entry(operand: u32, n: u32, layer: u32) -> u32 {
    return at(operand, vec2u(0u, n), layer);
}

// Two numbers below 2¹⁶, from one word.
fn unpacked(word: u32) -> vec2u {
    return vec2u(word & 0xffffu, word >> 16u);
}

// The mesh's links. Each step is reduced to the mesh's size.
struct Link { step: vec2u, @size(8) share: Real }
struct Mesh { links: array<Link, 3>, size: vec2u, link_count: u32, orbitals: u32 }

fn ahead(site: vec2u, step: vec2u, size: vec2u) -> vec2u {
    return select(site + step, site + step - size, site + step >= size);
}

fn behind(site: vec2u, step: vec2u, size: vec2u) -> vec2u {
    return ahead(site, size - step, size);
}
