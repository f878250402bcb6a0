// What all kernels of the eigensolver share. A workgroup solves one k point, and each of its threads has one row of the matrices. So a vector
// is one number in each thread, which is zero beyond the matrix's size. All threads must call the functions that take a vector.
//
// A point's memory has the eigenvectors, then the factors of H, and then the operators, of which the first is H.

struct Args {
    // Where the factors and the first operator start in a point's memory, and the entries of an operator.
    factors: u32,
    operators: u32,
    operator_entries: u32,
    // The number of eigenvectors that are sought.
    bands: u32,
    // The eigenvectors, the eigenvalues or the reflections that this launch is for.
    first: u32,
    end: u32,
}

@group(0) @binding(1) var<uniform> args: Args;
// One row for each workgroup, with the members of a `Task`.
@group(0) @binding(3) var<storage, read> tasks: array<Real>;
// The tables of all operators in the batch. Each starts with the size of its matrices.
@group(0) @binding(4) var<storage, read> tables: array<u32>;
@group(0) @binding(5) var<storage, read_write> memory: array<Complex>;
@group(0) @binding(6) var<storage, read_write> results: array<Complex>;

struct Task {
    point: u32,
    // Where the table of the point's operator starts.
    table: u32,
    // The σ of H − σ.
    shift: Real,
    // The eigenvalue, once it is known.
    energy: Real,
    // Whether the present eigenvector is worth starting from.
    is_warm: bool,
}

var<private> task: Task;
var<private> task_number: u32;
var<private> row: u32;
var<private> size: u32;

// A vector whose entries all threads can read.
var<workgroup> common_vector: array<Complex, WORKGROUP>;
// WORKGROUP is a multiple of 16.
var<workgroup> partial_sums: array<Complex, 16>;

fn work(thread: Thread) {
    task_number = thread.corner.x;
    row = thread.lane;
    task = Task(u32(given(0u)), u32(given(1u)), given(2u), given(3u), given(4u) != 0.0);
    size = table(0u);
    run();
}

fn given(member: u32) -> Real {
    return tasks[at(0u, vec2u(task_number, member), 0u)];
}

fn table(index: u32) -> u32 {
    return tables[entry(1u, task.table + index, 0u)];
}

fn load(index: u32) -> Complex {
    return memory[at(2u, vec2u(task.point, index), 0u)];
}

fn store(index: u32, value: Complex) {
    memory[at(2u, vec2u(task.point, index), 0u)] = value;
}

fn write_result(index: u32, value: Complex) {
    results[at(3u, vec2u(task_number, index), 0u)] = value;
}

fn operator_entry(number: u32, index: u32) -> Complex {
    return load(args.operators + number * args.operator_entries + index);
}

// Waits until every thread sees what the others have stored.
fn synchronise() {
    storageBarrier();
    workgroupBarrier();
}

// Makes a vector the common one.
fn publish(x: Complex) {
    workgroupBarrier();
    common_vector[row] = x;
    workgroupBarrier();
}

// The sum of a vector's entries, which all threads get.
fn total(x: Complex) -> Complex {
    publish(x);
    if row < 16u {
        var part = Complex();
        for /*unroll*/ (var n = 0u; n < WORKGROUP / 16u; n++) {
            part += common_vector[16u * n + row];
        }
        partial_sums[row] = part;
    }
    workgroupBarrier();
    var sum = Complex();
    for /*unroll*/ (var n = 0u; n < 16u; n++) {
        sum += partial_sums[n];
    }
    return sum;
}

fn braket(bra: Complex, ket: Complex) -> Complex {
    return total(times(conj(bra), ket));
}

fn length_squared(x: Complex) -> Real {
    return braket(x, x).x;
}

fn eigenvector(band: u32) -> Complex {
    return load(band * WORKGROUP + row);
}

// A vector without its parts along the first `bands` eigenvectors.
fn projected(x: Complex, bands: u32) -> Complex {
    var rest = x;
    for (var band = 0u; band < bands; band++) {
        let state = eigenvector(band);
        rest -= times(state, braket(state, rest));
    }
    return rest;
}
