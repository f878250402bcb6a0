// All eigenvectors in the model's basis, one after another. `args.end` is the room that each has among the results.

fn run() {
    for (var band = 0u; band < args.bands; band++) {
        let state = in_model_basis(eigenvector(band));
        if row < args.end { write_result(band * args.end + row, state); }
    }
}
