//! Models: a lattice with orbitals and hoppings between them, or with plane waves.

pub(crate) mod bond_fit;
pub(crate) mod brillouin;
pub(crate) mod centres;
pub(crate) mod coefficients;
pub(crate) mod crystal;
pub(crate) mod expression;
mod far_spectrum;
mod flavours;
mod from_states;
pub(crate) mod given_bands;
pub(crate) mod hofstadter;
pub(crate) mod lattice;
mod lowdin;
mod parts;
pub(crate) mod plane_waves;
pub(crate) mod polynomial;
pub(crate) mod position;
pub(crate) mod rotation;
pub(crate) mod structure;
pub(crate) mod subject;
mod supercell;

use std::fmt;
use std::sync::Arc;

use self::coefficients::{Coefficients, Key};
use self::given_bands::GivenBands;
pub use self::lattice::Lattice;
pub use self::parts::{Hopping, Orbital};
pub use self::plane_waves::Component;
use self::plane_waves::{Counting, PlaneWaves};
use self::structure::Structure;
use crate::error::{Error, Result, unknown};
pub(crate) use crate::model::parts::{
    BOHR, HoppingRegister, OperatorError, Units, check_orbital, check_orbital_count,
};
use crate::vector::Reduced;

/// Named real values, in the order of their definition.
pub(crate) type Parameters = Vec<(String, f64)>;

/// Whether what another program's files leave out or get wrong is mended.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Reading {
    Mended,
    AsWritten,
}

/// A model as a function of its parameters.
pub(crate) trait Family: Send + Sync {
    /// The member where `settings` replace the defaults. Their names are known to be parameters.
    fn member(&self, settings: &Parameters, reading: Reading) -> Result<Model>;

    fn parameter_names(&self) -> Vec<&str>;
}

/// A model in two dimensions: a tight-binding one, or plane waves in a periodic potential.
///
/// [`Model::load`] reads one, and [`Model::new`] makes a tight-binding one from its parts.
#[derive(Clone)]
pub struct Model {
    name: String,
    lattice: Lattice,
    orbitals: Vec<Orbital>,
    /// Shared between copies, since there may be millions.
    hoppings: Arc<Vec<Hopping>>,
    /// The plane-wave Hamiltonian, which takes the place of orbitals and hoppings.
    pub(crate) plane_waves: Option<Arc<PlaneWaves>>,
    /// The energies and the states on a mesh, if the model is a mean field or has no Hamiltonian.
    pub(crate) given_bands: Option<Arc<GivenBands>>,
    pub(crate) parameters: Parameters,
    pub(crate) warnings: Vec<String>,
    pub(crate) notes: Notes,
    origin: Option<(Arc<dyn Family>, Parameters, Reading)>,
}

/// What a model's files say beside its Hamiltonian and its geometry.
#[derive(Clone, Default)]
pub(crate) struct Notes {
    pub units: Option<Units>,
    pub structure: Arc<Structure>,
    /// How much the rounding of the printed elements could change a gap.
    pub rounding: f64,
    /// The number of occupied bands.
    pub occupied: Option<usize>,
    /// The x and y parts of the position operator that are not on its diagonal, as the hoppings of two models.
    pub off_diagonal: Option<Arc<[Model; 2]>>,
    /// Whether results are to include the `off_diagonal` parts.
    pub uses_off_diagonal: bool,
    /// Whether the user has said how much of the position operator to use.
    pub is_position_chosen: bool,
    /// The error that finite differences have left in the `off_diagonal` parts.
    pub operator_error: Option<OperatorError>,
    /// Why the orbitals' centres cannot be right.
    pub centres_fault: Option<String>,
    /// Why a position operator that the files have cannot be used.
    pub position_fault: Option<String>,
}

type Change = dyn Fn(&Model) -> Result<Model> + Send + Sync;

/// Another family, with the same change to each member.
struct Changed {
    family: Arc<dyn Family>,
    change: Box<Change>,
}

impl Family for Changed {
    fn member(&self, settings: &Parameters, reading: Reading) -> Result<Model> {
        (self.change)(&self.family.member(settings, reading)?)
    }

    fn parameter_names(&self) -> Vec<&str> {
        self.family.parameter_names()
    }
}

impl Model {
    /// A model from its parts. List each hopping once, without its conjugate.
    ///
    /// ```
    /// use chernier::{Hopping, Lattice, Model, Orbital};
    ///
    /// let honeycomb = Lattice::new([[1.0, 0.0], [0.5, 0.75_f64.sqrt()]])?;
    /// let sites = vec![Orbital::new("B", [1. / 3.; 2], 1.0), Orbital::new("N", [2. / 3.; 2], -1.0)];
    /// let bonds = [[0, 0], [-1, 0], [0, -1]].map(|cell| Hopping::new(0, 1, cell, -1.0));
    /// let model = Model::new("boron nitride", honeycomb, sites, bonds.to_vec())?;
    /// assert_eq!(model.orbitals().len(), 2);
    /// # Ok::<(), chernier::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a number is not finite, an index is out of range, or a hopping is listed twice or with its conjugate.
    pub fn new(
        name: impl Into<String>,
        lattice: Lattice,
        orbitals: Vec<Orbital>,
        hoppings: Vec<Hopping>,
    ) -> Result<Self> {
        check_orbital_count(orbitals.len())?;
        orbitals.iter().try_for_each(check_orbital)?;
        let mut register = HoppingRegister::new(&orbitals);
        hoppings.iter().try_for_each(|&hopping| register.admit(hopping))?;
        Ok(Self { orbitals, hoppings: Arc::new(hoppings), ..Self::empty(name.into(), lattice) })
    }

    pub(crate) fn of_plane_waves(name: impl Into<String>, lattice: Lattice, plane_waves: PlaneWaves) -> Self {
        Self { plane_waves: Some(Arc::new(plane_waves)), ..Self::empty(name.into(), lattice) }
    }

    fn empty(name: String, lattice: Lattice) -> Self {
        Self {
            name,
            lattice,
            orbitals: Vec::new(),
            hoppings: Arc::default(),
            plane_waves: None,
            given_bands: None,
            parameters: Vec::new(),
            warnings: Vec::new(),
            notes: Notes::default(),
            origin: None,
        }
    }

    pub(crate) fn of_family(family: Arc<dyn Family>, settings: Parameters, reading: Reading) -> Result<Self> {
        let names = family.parameter_names();
        for (index, (name, value)) in settings.iter().enumerate() {
            if !names.contains(&name.as_str()) {
                return Err(Error::Input(unknown("parameter", name, names)));
            }
            if !value.is_finite() {
                return Err(Error::Input(format!("the parameter {name} must be finite, not {value}")));
            }
            if settings[..index].iter().any(|(earlier, _)| earlier == name) {
                return Err(Error::Input(format!("the parameter {name} is set twice; keep one value")));
            }
        }
        let model = family.member(&settings, reading)?;
        Ok(Self { origin: Some((family, settings, reading)), ..model })
    }

    /// The model after a `change`, which is made again whenever a parameter is set.
    fn changed(&self, change: impl Fn(&Model) -> Result<Model> + Send + Sync + 'static) -> Result<Self> {
        let model = change(self)?;
        let origin = self.origin.clone().map(|(family, settings, reading)| {
            (Arc::new(Changed { family, change: Box::new(change) }) as Arc<dyn Family>, settings, reading)
        });
        Ok(Self { origin, ..model })
    }

    /// This model with one parameter changed. No file is read again.
    ///
    /// # Errors
    /// If the model has no such parameter, or makes no sense at that value.
    pub fn with_parameter(&self, name: &str, value: f64) -> Result<Self> {
        self.with_parameters(&[(name, value)])
    }

    /// This model with several parameters changed at once, since they may only make sense together.
    ///
    /// # Errors
    /// As [`Model::with_parameter`].
    pub fn with_parameters(&self, parameters: &[(&str, f64)]) -> Result<Self> {
        let Some((first, _)) = parameters.first() else { return Ok(self.clone()) };
        let (family, settings, reading) =
            self.origin.as_ref().ok_or_else(|| Error::Input(unknown("parameter", first, [])))?;
        let kept = settings.iter().filter(|(old, _)| parameters.iter().all(|(name, _)| name != old)).cloned();
        Self::of_family(
            family.clone(),
            kept.chain(parameters.iter().map(|&(name, value)| (name.to_owned(), value))).collect(),
            *reading,
        )
    }

    /// This model as its files have it. No centre is moved to fit the hoppings, the replicas of a missing `_wsvec.dat` are not
    /// computed, and Wannier90's position operator keeps its finite differences.
    ///
    /// # Errors
    /// If the model was changed in a way that its files do not allow as they are.
    pub fn as_written(&self) -> Result<Self> {
        let reread = |(family, settings, _)| Self::of_family(family, settings, Reading::AsWritten);
        self.origin.clone().map_or_else(|| Ok(self.clone()), reread)
    }

    /// The first and the last band that the command takes if it is given none: the occupied ones if the model's file names
    /// them, and otherwise band 1.
    pub fn default_bands(&self) -> [usize; 2] {
        [1, self.notes.occupied.unwrap_or(1)]
    }

    /// All bands, if the model has a last one, and otherwise the default ones. It serves the Python package, and is no part of the API.
    #[doc(hidden)]
    pub fn natural_bands(&self) -> [usize; 2] {
        match (self.interpolated_bands(), self.orbitals.len()) {
            (Some(given), _) => [given.skipped + 1, given.skipped + given.energies.dim().2],
            (None, 0) => self.default_bands(),
            (None, orbitals) => [1, orbitals],
        }
    }

    /// This model with its first band this many `more` bands below neutrality, if it counts from there.
    pub(crate) fn numbered_from_lower(&self, more: usize) -> Self {
        let mut model = Self { origin: None, ..self.clone() };
        if let Some(Counting::BelowNeutrality(bands)) =
            model.plane_waves.as_mut().map(|waves| &mut Arc::make_mut(waves).counting)
        {
            *bands += more;
        }
        model
    }

    pub(crate) fn named(self, name: &str) -> Self {
        Self { name: name.into(), ..self }
    }

    /// This model with names for its units of `length` and of `energy`, such as "nm" and "meV".
    #[must_use]
    pub fn with_units(&self, length: &str, energy: &str) -> Self {
        let units = Some(Units { length: length.into(), energy: energy.into() });
        let named = move |model: &Self| {
            Ok(Self { notes: Notes { units: units.clone(), ..model.notes.clone() }, ..model.clone() })
        };
        self.changed(named).expect("naming units cannot fail")
    }

    /// The names of the model's units of length and of energy, if it has them.
    pub fn unit_names(&self) -> Option<[&str; 2]> {
        self.notes.units.as_ref().map(|units| [units.length.as_str(), units.energy.as_str()])
    }

    /// The model's name.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The parameters and their values.
    pub fn parameters(&self) -> impl Iterator<Item = (&str, f64)> {
        self.parameters.iter().map(|(name, value)| (name.as_str(), *value))
    }

    /// The lattice, in the basis that the model was given in.
    pub fn lattice(&self) -> &Lattice {
        &self.lattice
    }

    /// The orbitals of the home cell. A plane-wave model has none.
    pub fn orbitals(&self) -> &[Orbital] {
        &self.orbitals
    }

    /// The hoppings, each without its conjugate.
    pub fn hoppings(&self) -> &[Hopping] {
        &self.hoppings
    }

    /// The components of a plane-wave model. A tight-binding model has none.
    pub fn components(&self) -> &[Component] {
        self.plane_waves.as_ref().map_or(&[], |plane_waves| &plane_waves.components)
    }

    /// Warnings that arose in reading the model. Every result repeats them.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Every matrix element of H: the on-site ones, then each hopping followed by its conjugate.
    pub(crate) fn elements(&self) -> impl Iterator<Item = Hopping> {
        let on_site = self.orbitals.iter().enumerate().map(|(n, o)| Hopping::new(n, n, [0, 0], o.energy));
        on_site.chain(self.hoppings.iter().flat_map(|&hopping| [hopping, hopping.conjugate()]))
    }

    pub(crate) fn coefficients(&self) -> Coefficients {
        if let Some(plane_waves) = &self.plane_waves {
            return plane_waves.coefficients(&self.lattice);
        }
        let one_of_each_pair = self.elements().filter(|t| t.key() >= t.conjugate().key());
        one_of_each_pair.map(|t| (Key::of_hopping(t.bra, t.ket, t.cell), t.amplitude)).collect()
    }

    /// The vector that a hopping spans, R + τ_ket − τ_bra.
    pub(crate) fn reach(&self, hopping: &Hopping) -> Reduced {
        Reduced::of_cell(hopping.cell) + self.orbitals[hopping.ket].position
            - self.orbitals[hopping.bra].position
    }

    pub(crate) fn positions(&self) -> Vec<Reduced> {
        self.orbitals.iter().map(|orbital| orbital.position).collect()
    }
}

impl fmt::Debug for Model {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Model")
            .field("name", &self.name)
            .field("parameters", &self.parameters)
            .field("lattice", &self.lattice)
            .field("orbitals", &self.orbitals)
            .field("components", &self.components())
            .finish_non_exhaustive()
    }
}

/// The value that `settings` give to a parameter.
pub(crate) fn setting(settings: &Parameters, name: &str) -> Option<f64> {
    settings.iter().find(|(known, _)| known == name).map(|(_, value)| *value)
}

pub(crate) fn mean_position(positions: &[Reduced]) -> Reduced {
    positions.iter().copied().sum::<Reduced>() * (1.0 / positions.len() as f64)
}
