//! Builds a model in code, and follows its optimal vortex as the mass changes.
//!
//! Run it with `cargo run --release --example own_model`.

use chernier::{
    Complex64, Control, Hopping, Lattice, Model, Orbital, Report, Source, WannierOptions, localize,
};

/// H = sin kx σx + sin ky σy + (mass + cos kx + cos ky) σz.
fn two_band_model(mass: f64) -> chernier::Result<Model> {
    let orbitals = vec![Orbital::new("up", [0.0, 0.0], mass), Orbital::new("down", [0.0, 0.0], -mass)];
    let bond = |cell: [i32; 2], mixing: Complex64| {
        [
            Hopping::new(0, 0, cell, 0.5),
            Hopping::new(1, 1, cell, -0.5),
            Hopping::new(0, 1, cell, mixing),
            Hopping::new(1, 0, cell, -mixing.conj()),
        ]
    };
    let hoppings = [bond([1, 0], Complex64::new(0.0, -0.5)), bond([0, 1], Complex64::new(-0.5, 0.0))];
    Model::new("two bands", Lattice::new([[1.0, 0.0], [0.0, 1.0]])?, orbitals, hoppings.concat())
}

fn main() -> chernier::Result<()> {
    let mut options = WannierOptions::default();
    options.mesh = [128, 128];
    for mass in [-1.5, -0.5, 0.5, 1.5] {
        let result = localize(Source::Model(&two_band_model(mass)?), &options, &Control::default())?;
        result.check()?;
        let continuum = result.continuum.expect("a model has continuum results");
        let vortex = continuum.vortices[0];
        let spread = continuum.finite_spread;
        println!("mass {mass:4}: C = {:2}, vortex at {vortex}, finite spread {spread:.6}", result.chern);
    }
    Ok(())
}
