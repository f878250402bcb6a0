//! From the flags to the library's models, options and directories.

use std::path::Path;

use chernier::{
    Align, BackendChoice, BenchOptions, ContinuumOptions, Control, ConvergeOptions, Disentanglement, Error,
    HartreeFockOptions, HubbardOptions, InspectOptions, InteractionOptions, Lattice, Method, Model,
    OutputDir, PolarizationOptions, Potential, Reduced, Result, ScanOptions, Sweep, SweepOptions,
    WannierOptions,
};

use super::arguments::{
    Adapter, BandStudy, Bench, Continuum, Converge, Entangled, Functions, HartreeFock, Hubbard, Inspect,
    Interaction, MeshStudy, ModelSource, Output, Phases, Polarization, Position, Route, Scan, Solver,
    Vortices, Wannier,
};

impl ModelSource {
    pub fn load(&self) -> Result<Model> {
        self.load_at_start(&[])
    }

    /// Loads the model with the first value of each of some `sweeps`.
    fn load_at_start(&self, sweeps: &[Sweep]) -> Result<Model> {
        let mut settings: Vec<(&str, f64)> =
            self.set.iter().map(|(name, value)| (name.as_str(), *value)).collect();
        for Sweep { parameter, start, .. } in sweeps {
            if self.set.iter().any(|(other, _)| other == parameter) {
                return Err(set_and_swept(parameter));
            }
            settings.retain(|(name, _)| name != parameter);
            settings.push((parameter, *start));
        }
        let mut model = Model::load_with(&self.model, &settings)?;
        if self.as_written {
            model = model.as_written()?;
        }
        model = match self.position {
            Some(Position::Full) => model.with_full_position()?,
            Some(Position::Diagonal) => model.with_diagonal_position(),
            None => model,
        };
        model = model.with_valleys(self.valleys)?;
        self.supercell.map_or_else(|| Ok(model.clone()), |size| model.supercell(size))
    }
}

impl BandStudy {
    /// The first and the last band of a `model`, in a study with this `control`.
    pub fn bands(&self, model: &Model, control: &Control) -> Result<[usize; 2]> {
        self.band.map_or_else(|| control.default_bands(model), Ok)
    }
}

impl Vortices {
    fn reduced(&self, lattice: &Lattice) -> Vec<Reduced> {
        let zone = lattice.reciprocal();
        self.vortex.iter().copied().chain(self.vortex_k.iter().map(|&k| zone.reduced(k))).collect()
    }
}

impl Adapter {
    fn method(&self, backend: Option<BackendChoice>) -> Method {
        let mut method = Method::default();
        method.backend = backend.or(self.device.as_ref().map(|_| BackendChoice::Gpu)).unwrap_or_default();
        method.device.clone_from(&self.device);
        method.precision = self.precision;
        method
    }
}

impl Solver {
    fn method(&self) -> Method {
        self.adapter.method(self.backend)
    }
}

impl Route {
    fn method(&self, backend: Option<BackendChoice>) -> Method {
        let mut method = self.adapter.method(backend);
        method.gauge = self.gauge;
        method.max_iterations = self.max_iterations;
        method.sum = self.sum;
        method
    }
}

impl MeshStudy {
    fn method(&self) -> Method {
        self.route.method(self.backend)
    }
}

impl Functions {
    /// What is to be disentangled, if anything, from a model or from a `file` of overlaps.
    pub fn disentanglement(&self, file: Option<&Path>) -> Result<Option<Disentanglement>> {
        let Entangled { functions, disentangle, window, frozen, orbitals, chern } = &self.entangled;
        let mut wanted = match (disentangle, file, functions) {
            (true, Some(file), _) => Disentanglement::of_run(file)?,
            (true, None, _) => {
                return Err(Error::Input(
                    "--disentangle applies to a .mmn; for a model, give --functions J".into(),
                ));
            }
            (false, _, Some(functions)) => Disentanglement::new(*functions),
            (false, _, None) => return Ok(None),
        };
        wanted.overrule(*functions, *window, *frozen, orbitals);
        wanted.bands = self.study.band.band;
        wanted.chern = *chern;
        Ok(Some(wanted))
    }

    fn options(
        &self,
        lattice: &Lattice,
        bands: [usize; 2],
        wanted: Option<Disentanglement>,
    ) -> WannierOptions {
        let mut options = WannierOptions::default();
        options.disentangle = wanted;
        options.set_bands(bands);
        options.tolerance = self.study.band.tolerance;
        options.cutoff = self.study.cutoff;
        options.method = self.study.method();
        options.mesh = self.mesh.unwrap_or(options.mesh);
        options.vortices = self.vortices.reduced(lattice);
        options.rotation = self.symmetry.rotation;
        options.time_reversal = self.symmetry.time_reversal;
        options.share_vortices = self.share_vortices;
        options
    }

    fn is_of_one_band(&self, [first, last]: [usize; 2]) -> bool {
        first == last && self.entangled.functions.is_none() && !self.entangled.disentangle
    }

    /// Refuses flags that a file of overlaps cannot use. Overlaps come with their mesh and have no Hamiltonian, so most
    /// flags cannot apply to them.
    pub fn check_for_overlaps(&self, bands: [usize; 2], given: impl Fn(&str) -> bool) -> Result<()> {
        let others = [
            "set",
            "supercell",
            "valleys",
            "mesh",
            "align",
            "screening",
            "tolerance",
            "cutoff",
            "device",
            "precision",
            "gauge",
            "sum",
        ];
        let for_groups = self.is_of_one_band(bands).then_some("max_iterations");
        let on_a_gpu = (self.study.backend == Some(BackendChoice::Gpu)).then_some("backend gpu");
        refuse_for_overlaps(others.into_iter().chain(for_groups).find(|flag| given(flag)).or(on_a_gpu))
    }
}

impl Wannier {
    pub fn options(
        &self,
        lattice: &Lattice,
        bands: [usize; 2],
        wanted: Option<Disentanglement>,
    ) -> WannierOptions {
        let mut options = self.functions.options(lattice, bands, wanted);
        options.align =
            self.align.unwrap_or(if self.screening.is_some() { Align::Vortex } else { Align::Gamma });
        options.keep_function = self.output.out.is_some();
        options.all_arrays = self.all_arrays;
        let mut interactions = InteractionOptions::default();
        interactions.screening = self.screening;
        options.interactions = self.screening.map(|_| interactions);
        options
    }
}

impl Interaction {
    fn potential(&self) -> Potential {
        let mut potential = Potential::default();
        potential.on_site = self.on_site;
        potential.neighbours.clone_from(&self.neighbours);
        potential.screening = self.screening;
        potential.gates = self.gates;
        potential.coulomb = self.coulomb;
        potential.epsilon = self.epsilon;
        potential
    }
}

impl HartreeFock {
    /// The model in one valley, and the options, which have the number of valleys.
    pub fn load(&self) -> Result<(Model, HartreeFockOptions)> {
        if let Some(sweep) =
            self.sweep.iter().find(|sweep| self.model.set.iter().any(|(name, _)| *name == sweep.parameter))
        {
            return Err(set_and_swept(&sweep.parameter));
        }
        let swept = self.sweep.iter().find(|sweep| sweep.parameter == "filling").map(|sweep| sweep.start);
        let filling = self
            .filling
            .or(swept)
            .ok_or_else(|| Error::Input("give the number of particles in a cell, with --filling".into()))?;
        let mut options = HartreeFockOptions::new(self.interaction.potential(), filling);
        options.set_bands(self.band.unwrap_or([1, 1]));
        options.reference = self.reference;
        options.valleys = self.model.valleys;
        options.spins = self.spins;
        options.mesh = self.mesh;
        options.max_iterations = self.max_iterations;
        Ok((ModelSource { valleys: 1, ..self.model.clone() }.load()?, options))
    }
}

impl Hubbard {
    pub fn options(&self, model: &Model, bands: [usize; 2]) -> Result<HubbardOptions> {
        let mut options = HubbardOptions::new(self.interaction.potential());
        options.wannier =
            self.functions.options(model.lattice(), bands, self.functions.disentanglement(None)?);
        options.align = self.align;
        options.cluster = self.cluster;
        options.twist = self.twist;
        options.range = self.range;
        options.threshold = self.threshold;
        Ok(options)
    }
}

impl Continuum {
    pub fn options(&self, model: &Model, bands: [usize; 2]) -> ContinuumOptions {
        let mut options = ContinuumOptions::default();
        options.set_bands(bands);
        options.tolerance = self.band.tolerance;
        options.method = self.solver.method();
        options.rotation = self.rotation;
        options.vortices = self.vortices.reduced(model.lattice());
        options
    }
}

impl Inspect {
    pub fn check_for_overlaps(&self) -> Result<()> {
        let given = [
            ("set", !self.model.set.is_empty()),
            ("supercell", self.model.supercell.is_some()),
            ("valleys", self.model.valleys != 1),
            ("at", !self.at.is_empty()),
            ("window", self.window.is_some()),
            ("path", self.path.is_some()),
            ("backend gpu", self.solver.method().backend == BackendChoice::Gpu),
        ];
        refuse_for_overlaps(given.into_iter().find(|(_, given)| *given).map(|(flag, _)| flag))
    }

    pub fn options(&self) -> InspectOptions {
        let mut options = InspectOptions::default();
        options.at.clone_from(&self.at);
        options.bands = self.band;
        options.method = self.solver.method();
        options.window = self.window;
        options.path = self.path.clone().map_or(Vec::new(), |path| path.0);
        options
    }
}

impl Scan {
    pub fn options(&self, bands: [usize; 2]) -> ScanOptions {
        let mut options = ScanOptions::default();
        options.set_bands(bands);
        options.tolerance = self.study.band.tolerance;
        options.cutoff = self.study.cutoff;
        options.method = self.study.method();
        options.mesh = self.mesh.unwrap_or(options.mesh);
        options.grid = self.grid;
        options
    }
}

impl Converge {
    pub fn options(&self, model: &Model, bands: [usize; 2]) -> ConvergeOptions {
        let mut options = ConvergeOptions::default();
        options.set_bands(bands);
        options.tolerance = self.study.band.tolerance;
        options.cutoff = self.study.cutoff;
        options.method = self.study.method();
        options.meshes.clone_from(&self.meshes);
        options.rotation = self.symmetry.rotation;
        options.time_reversal = self.symmetry.time_reversal;
        options.vortices = self.vortices.reduced(model.lattice());
        options
    }
}

impl Polarization {
    /// The model at the sweep's start, and the options but for their bands.
    pub fn load(&self) -> Result<(Model, PolarizationOptions)> {
        let mut options = PolarizationOptions::new(self.sweep.clone());
        options.tolerance = self.band.tolerance;
        options.method = self.solver.method();
        options.ribbon = self.ribbon;
        Ok((self.model.load_at_start(std::slice::from_ref(&self.sweep))?, options))
    }
}

impl Phases {
    /// The model at the first point, and the options but for their bands.
    pub fn load(&self) -> Result<(Model, SweepOptions)> {
        let mut options = SweepOptions::new(self.sweep.clone());
        options.tolerance = self.band.tolerance;
        options.method = self.solver.method();
        Ok((self.model.load_at_start(&self.sweep)?, options))
    }
}

impl Bench {
    pub fn options(&self, model: &Model) -> BenchOptions {
        let mut options = BenchOptions::default();
        options.set_bands(self.band.unwrap_or(model.default_bands()));
        options.meshes.clone_from(&self.meshes);
        options.grid = self.grid;
        options.rounds = self.rounds;
        options.count_bytes = !self.no_count;
        options.method = self.route.method(Some(self.backend));
        options
    }
}

impl Output {
    /// A command without a journal has nothing to resume, and just starts.
    pub fn claim(&self, has_journal: bool) -> Result<Option<OutputDir>> {
        let claim = |path| match (self.force, self.resume && has_journal) {
            (true, _) => OutputDir::overwrite(path),
            (false, true) => OutputDir::resume(path),
            (false, false) => OutputDir::new(path),
        };
        self.out.as_ref().map(claim).transpose()
    }
}

fn set_and_swept(parameter: &str) -> Error {
    Error::Input(format!("the parameter {parameter} is both set and swept; leave it out of --set"))
}

fn refuse_for_overlaps(flag: Option<&str>) -> Result<()> {
    flag.map_or(Ok(()), |flag| {
        Err(Error::Input(format!("--{} does not apply to overlaps; leave it out", flag.replace('_', "-"))))
    })
}
