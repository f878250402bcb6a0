// Counts the words that a kernel loads and stores, and the accesses that miss their buffer. The threads are spread over many
// counters of 64 bits, since those that add to the same one must take turns.

struct Counter { low: atomic<u32>, high: atomic<u32> }
struct Counts { counters: array<Counter, COUNTERS>, strays: atomic<u32> }

@group(0) @binding(10) var<storage, read_write> counts: Counts;

var<private> words_moved: u32;
var<private> strayed: bool;

fn note_access(words: u32, in_bounds: bool) {
    words_moved += words;
    strayed = strayed || !in_bounds;
}

// `serial` numbers the threads of a dispatch.
fn report_accesses(serial: u32) {
    let own = serial % COUNTERS;
    if atomicAdd(&counts.counters[own].low, words_moved) > ~words_moved { atomicAdd(&counts.counters[own].high, 1u); }
    if strayed { atomicAdd(&counts.strays, 1u); }
}
