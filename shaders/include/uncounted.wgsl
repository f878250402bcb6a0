// An ordinary run counts nothing.

fn note_access(words: u32, in_bounds: bool) {}

fn report_accesses(serial: u32) {}
