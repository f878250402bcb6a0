//! A cluster's files for many-body solvers: an FCIDUMP in the Wannier basis, and arrays and DiagHam's files in the Bloch basis.

use std::collections::BTreeMap;
use std::io::{self, Write};

use num_complex::Complex64;

use crate::error::Result;
use crate::observables::hubbard::bloch::BlochModel;
use crate::observables::hubbard::integral::{Integral, forms};
use crate::observables::hubbard::torus::WannierIndex;
use crate::report::staging::Staging;
use crate::study::hubbard::result::{ClusterModel, Particles};
use crate::vector::Reduced;

/// Writes the files of a `cluster` that has some `integrals`, which may be only its `leading_terms`.
pub fn write(
    staging: &mut Staging,
    cluster: &ClusterModel,
    integrals: &[Integral],
    leading_terms: bool,
) -> Result<()> {
    let fcidump = Fcidump { cluster, functions: cluster.hoppings.orbitals().len() };
    let remarks =
        [(leading_terms, " LEADING_TERMS_ONLY=1,\n"), (!staging.is_converged(), " NOT_CONVERGED=1,\n")];
    let remarks: String = remarks.into_iter().filter_map(|(holds, key)| holds.then_some(key)).collect();
    staging.file("FCIDUMP", |out| fcidump.write(out, integrals, &remarks))?;
    let orbitals =
        cluster.torus.all().flat_map(|cell| (1..=fcidump.functions).map(move |function| (function, cell)));
    staging.table("FCIDUMP_orbitals.csv", &["orbital", "function", "r1", "r2"], (1..).zip(orbitals))?;

    let Some(bloch) = &cluster.bloch else { return Ok(()) };
    let name = |what: &str| format!("{}_{what}", cluster.particles);
    staging.array(&name("momenta.npy"), bloch.momenta.view())?;
    staging.array(&name("energies.npy"), bloch.energies.view())?;
    staging.array(&name("form_factors.npy"), bloch.form_factors.view())?;
    bloch.waves.iter().try_for_each(|waves| staging.array(&name("waves.npy"), waves.view()))?;
    staging.array(&name("potential.npy"), bloch.potential.view())?;
    staging.array(&name("integrals.npy"), bloch.integrals.view())?;
    if fcidump.functions > 1 {
        return Ok(());
    }
    let (rows, columns, _) = bloch.energies.dim();
    let title =
        format!("# Written by chernier for {}, with Nx = {rows} and Ny = {columns}", cluster.particles);
    let energies = bloch.energies.indexed_iter().map(|((x, y, _), energy)| format!("{x} {y} {energy:e}\n"));
    staging.titled_file(
        &name("diagham_energies.dat"),
        &format!("{title}\n# kx ky energy\n{}", energies.collect::<String>()),
    )?;
    let heading = "# kx1 ky1 kx2 ky2 kx3 ky3 kx4 ky4 (re,im), the factor on c+1 c+2 c3 c4";
    staging.titled_file(
        &name("diagham_interaction.dat"),
        &format!("{title}\n{heading}\n{}", diagham_interaction(bloch)),
    )
}

/// The rows of DiagHam's interaction for one band. They include the Hamiltonian's factor ½.
fn diagham_interaction(bloch: &BlochModel) -> String {
    let (rows, columns, _) = bloch.energies.dim();
    let row = |((k1, k2, k3), value): ((usize, usize, usize), &Complex64)| {
        let [[x1, y1], [x2, y2], [x3, y3]] = [k1, k2, k3].map(|k| [k / columns, k % columns]);
        let [x4, y4] = [(x1 + x2 + rows - x3) % rows, (y1 + y2 + columns - y3) % columns];
        format!("{x1} {y1} {x2} {y2} {x3} {y3} {x4} {y4} ({:e},{:e})\n", 0.5 * value.re, 0.5 * value.im)
    };
    ndarray::indices([rows * columns; 3]).into_iter().zip(&bloch.integrals).map(row).collect()
}

struct Fcidump<'a> {
    cluster: &'a ClusterModel,
    /// The number of functions in a cell.
    functions: usize,
}

impl Fcidump<'_> {
    /// The number from 0 of the orbital that a function is in its cell after a `shift`, and the torus's vector that leads there.
    fn orbital(&self, (function, cell): WannierIndex, shift: [i32; 2]) -> (usize, [i32; 2]) {
        let (number, around) = self.cluster.torus.wrapped([cell[0] + shift[0], cell[1] + shift[1]]);
        (number * self.functions + function, around)
    }

    /// The electrons' matrix element of this `value` for the cluster's particles, if its kets have gone `around` the torus further than
    /// its bras.
    fn element(&self, value: Complex64, around: [i32; 2]) -> Complex64 {
        let twisted = value * Complex64::cis(self.cluster.twist.phase(Reduced::of_cell(around)));
        if self.cluster.particles == Particles::Holes { twisted.conj() } else { twisted }
    }

    /// Writes the file, with some `remarks` in its header. The number of particles is left to the solver.
    fn write(&self, out: &mut dyn Write, integrals: &[Integral], remarks: &str) -> io::Result<()> {
        let ClusterModel { torus, particles, hoppings, twist, .. } = self.cluster;
        let count = torus.count() * self.functions;
        writeln!(
            out,
            " &FCI NORB={count},NELEC=0,MS2=0,\n ORBSYM={}\n ISYM=1,\n IGENERAL=1,\n ITGENERAL=1,",
            "1,".repeat(count)
        )?;
        writeln!(out, " PARTICLES={particles},\n{remarks} &END")?;
        let labels: Vec<String> = (1..=count).map(|orbital| format!(" {orbital}")).collect();
        let number = |value: Complex64| format!("{:.13e} {:.13e}", value.re, value.im);
        let mut lines = String::new();
        for integral in integrals.iter().filter(|integral| integral.value != Complex64::ZERO) {
            let forms = forms(integral.indices());
            let translates = forms.map(|form| form.map(|index| self.orbital(index, form[0].1.map(|n| -n)).0));
            for n in (0..4).filter(|&n| !translates[..n].contains(&translates[n])) {
                let value = if n < 2 { integral.value } else { integral.value.conj() };
                // The translates of an integral differ only by the twist's phase, so most have the text of the one before.
                let mut last: Option<([i32; 2], String)> = None;
                for shift in torus.all() {
                    let orbitals @ [a, b, c, d] = forms[n].map(|index| self.orbital(index, shift));
                    let around = [0, 1].map(|axis| b.1[axis] + d.1[axis] - a.1[axis] - c.1[axis]);
                    last.take_if(|(known, _)| *known != around && *twist != Reduced::default());
                    lines += &last.get_or_insert_with(|| (around, number(self.element(value, around)))).1;
                    orbitals.iter().for_each(|&(orbital, _)| lines += &labels[orbital]);
                    lines.push('\n');
                }
            }
            out.write_all(lines.as_bytes())?;
            lines.clear();
        }

        let sign = if *particles == Particles::Holes { -1.0 } else { 1.0 };
        let mut one_body: BTreeMap<[usize; 2], Complex64> = BTreeMap::new();
        for (t, shift) in hoppings.elements().flat_map(|t| torus.all().map(move |shift| (t, shift))) {
            let [(bra, _), (ket, around)] =
                [(t.bra, [0, 0]), (t.ket, t.cell)].map(|index| self.orbital(index, shift));
            *one_body.entry([bra, ket]).or_default() += sign * self.element(t.amplitude, around);
        }
        one_body.into_iter().try_for_each(|([i, j], value)| {
            writeln!(out, "{}{}{} 0 0", number(value), labels[i], labels[j])
        })?;
        writeln!(out, "0.0 0.0 0 0 0 0")
    }
}
